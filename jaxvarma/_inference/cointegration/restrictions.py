"""Tests that the cointegrating vectors, or their loadings, lie in the span of given columns."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import linalg

from jaxvarma._data.cointegration import LongRun
from jaxvarma._estimation.cointegration.correction import Correction
from jaxvarma._estimation.cointegration.johansen import canonical
from jaxvarma._fitting.fitted import Fitted
from jaxvarma._fitting.problem import Problem
from jaxvarma._fitting.request import Request
from jaxvarma._fitting.runtime.blas import on_numpy
from jaxvarma._inference.cointegration.draws import draw, observed_products
from jaxvarma._inference.cointegration.null_fit import Setting
from jaxvarma._inference.hypotheses import HypothesisTest, chi_square_test

# The mean of so many χ² values errs by 6% at most.
_DRAWS = 500


def restriction_test(fit: Fitted, long_run: LongRun, vectors: Any, loadings: Any) -> HypothesisTest:
    """The work of `Cointegration.test`."""
    given = [
        name for name, span in (("vectors", vectors), ("loadings", loadings)) if span is not None
    ]
    if not given:
        raise ValueError(
            "Give vectors=, loadings= or both: the columns whose span is to hold them."
        )
    names, rank = fit.data.names, long_run.rank
    spans = (
        _span(vectors, "vectors", names, long_run.restricted_names, rank),
        _span(loadings, "loadings", names, (), rank),
    )
    df = rank * sum(len(span) - span.shape[1] for span in spans)
    if not df:
        raise ValueError(
            "These columns span everything, so they restrict nothing. Give fewer columns than rows."
        )
    textbook = fit.method.gaussian and not (fit.robust or fit.volatility)
    with on_numpy():
        problem = Problem(fit.data, fit.order, fit.has_intercept, None)
        setting = Setting.of(problem, long_run, Request.of(fit))
        model, restriction = setting.model, _Restriction(setting.model, long_run, *spans)
        table = model.rows.keep(np.hstack([model.short, model.long, model.changes]))
        statistic = fit.count * restriction.loss(table.T @ table)
        if np.isfinite(statistic) and not textbook:
            null = setting.fit_null(0, restriction.long_run_matrix(table.T @ table))
            drawn = draw(restriction.loss, model, null, _DRAWS, 0)
            # Bartlett's correction: the statistic gets the mean of its χ² law.
            statistic = df * restriction.loss(observed_products(model, null))
            statistic *= len(drawn) / drawn.sum()
    if not np.isfinite(statistic):
        raise ValueError(
            "Under these restrictions the model is singular or explosive, so they cannot be "
            "tested. Test fewer, or lower the order."
        )
    name = "likelihood ratio test" if textbook else f"corrected ratio test ({fit.procedure.method})"
    held = f"the {' and the '.join(given)} lie in the span of the given columns"
    return chi_square_test(f"Restrictions on cointegration, {name}", held, statistic, df)


class _Restriction:
    """Johansen and Juselius's regression, in which the changes that do not adjust are regressors.

    Its methods take the cross products of [short, long, response].
    """

    def __init__(
        self, model: Correction, long_run: LongRun, vectors: np.ndarray, loadings: np.ndarray
    ) -> None:
        self.vectors, self.loadings, self.rank = vectors.copy(), loadings, long_run.rank
        if "const" in long_run.restricted_names:  # The long columns have lost their means.
            self.vectors[-1] -= model.to_long[-1, :-1] @ vectors[:-1]
        ends = np.cumsum([model.short.shape[1], len(vectors), len(loadings)])
        short, long, response = np.split(np.eye(ends[-1]), ends[:-1], axis=1)
        unmoved = response @ linalg.null_space(loadings.T)
        self.columns = np.hstack([short, unmoved, long @ self.vectors, response @ loadings])

    def loss(self, products: np.ndarray) -> np.ndarray:
        """The likelihood ratio over N."""
        free = canonical(products, len(self.vectors), len(self.loadings))
        bound = canonical(self.columns.T @ products @ self.columns, *self._widths)
        return np.maximum(free.gain(slice(self.rank)) - bound.gain(slice(self.rank)), 0)

    def long_run_matrix(self, products: np.ndarray) -> np.ndarray:
        """The restricted estimate of β α'."""
        products, (long, moved) = self.columns.T @ products @ self.columns, self._widths
        relations = canonical(products, long, moved).basis[:, -long:][:, : self.rank]
        on_relations = relations.T @ products[:-moved, -moved:] @ np.linalg.pinv(self.loadings)
        return self.vectors @ relations[-long:] @ on_relations

    @property
    def _widths(self) -> tuple[int, int]:
        return self.vectors.shape[1], self.loadings.shape[1]


def _span(
    given: Any, name: str, series: Sequence[str], terms: Sequence[str], rank: int
) -> np.ndarray:
    """Checked columns. With rows for the series alone, any restricted term is left free."""
    labels = [*series, *terms]
    if given is None:
        return np.eye(len(labels))
    if isinstance(given, pd.DataFrame | pd.Series) and not isinstance(given.index, pd.RangeIndex):
        rows = [str(label) for label in given.index]
        if sorted(rows) not in (sorted(series), sorted(labels)):
            raise ValueError(
                f"The rows of {name} must be {', '.join(labels)}, not {', '.join(rows)}."
            )
        given = given.iloc[[rows.index(label) for label in labels[: len(rows)]]]
    try:
        columns = np.array(given, float)
    except (TypeError, ValueError):
        raise TypeError(f"{name} must be a matrix of numbers, not {given!r}.") from None
    columns = columns[:, None] if columns.ndim == 1 else columns
    if columns.ndim != 2 or len(columns) not in (len(series), len(labels)):
        raise ValueError(
            f"{name} needs a row for each of {', '.join(labels)}, and has shape {columns.shape}. "
            "Its columns span the space under test: transpose it if its rows do."
        )
    if len(columns) < len(labels):
        columns = linalg.block_diag(columns, np.eye(len(terms)))
    sizes = np.abs(columns).max(axis=0)
    usable = np.isfinite(sizes).all() and sizes.all()
    if not usable or np.linalg.matrix_rank(columns := columns / sizes) < columns.shape[1]:
        raise ValueError(f"The columns of {name} must be finite and linearly independent.")
    if np.linalg.matrix_rank(columns[: len(series)]) < rank:
        raise ValueError(f"{name} needs at least {rank} columns, to hold that many relations.")
    return columns
