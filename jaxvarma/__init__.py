"""Center-outward rank-based estimation of VARMA models, in JAX."""

import importlib
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

# Names load on first use, so that `jaxvarma --help` starts without JAX and the core without pandas.
_EXPORTS = {
    "Varma": "_process.model",
    "residuals": "_process.filters",
    "simulate": "_process.filters",
    "impulse_responses": "_process.filters",
    "Grid": "_transport.grid",
    "make_grid": "_transport.grid",
    "Coupling": "_transport.coupling",
    "couple": "_transport.coupling",
    "quantile_contours": "_transport.contours",
    "Exact": "_transport.exact",
    "Annealed": "_transport.annealed",
    "Sinkhorn": "_transport.sinkhorn",
    "Estimate": "_estimation.estimate",
    "Status": "_estimation.estimate",
    "Score": "_estimation.scores",
    "central_sequence": "_estimation.central_sequence",
    "r_estimate": "_estimation.r_estimate",
    "rank_loss": "_estimation.rank_loss",
    "mahalanobis_ranks": "_estimation.mahalanobis",
    "parametric_central_sequence": "_estimation.parametric",
    "information": "_estimation.parametric",
    "cramer_rao_bound": "_estimation.parametric",
    "qmle": "_estimation.qmle",
    "t_qmle": "_estimation.t_qmle",
    "rmlts": "_estimation.rmlts",
    "Law": "_study.laws",
    "monte_carlo": "_analysis.monte_carlo",
    "Study": "_analysis.study_result",
    "read": "_analysis.reading",
    "fit": "_analysis.fit",
    "Results": "_analysis.results",
    "load": "_analysis.storage",
    "select_order": "_analysis.order_selection",
}
__all__ = sorted(_EXPORTS)


def __getattr__(name: str) -> Any:
    if name not in _EXPORTS:
        raise AttributeError(f"module 'jaxvarma' has no attribute {name!r}")
    return getattr(importlib.import_module(f"jaxvarma.{_EXPORTS[name]}"), name)
