"""The one way from a method's name to its estimator, for fits, studies and refits."""

import dataclasses
from collections.abc import Callable
from typing import Any, NamedTuple

import jax

from jaxvarma._base.catalogue import SHARED_OPTIONS
from jaxvarma._engine import Array, namespace
from jaxvarma._estimation.cointegration.cointegrated import fit_cointegrated
from jaxvarma._estimation.design import Sample
from jaxvarma._estimation.estimate import Estimate, is_fatal
from jaxvarma._estimation.likelihood.qmle import fit_qmle, qmle
from jaxvarma._estimation.likelihood.rmlts import fit_rmlts, rmlts, set_up_rmlts
from jaxvarma._estimation.likelihood.t_qmle import fit_t, set_up_t, t_qmle
from jaxvarma._estimation.ranks.r_estimate import fit_ranks, r_estimate
from jaxvarma._estimation.ranks.set_up import set_up_ranks
from jaxvarma._estimation.treatment import Treatment, treat
from jaxvarma._transport.exact import host
from jaxvarma._transport.exact.annealed import Annealed
from jaxvarma._transport.exact.choice import Exact
from jaxvarma._transport.smooth.sinkhorn import Sinkhorn
from jaxvarma._transport.solver import Solver


class Estimator(NamedTuple):
    """A public function of the core, and its two halves.

    Attributes:
        set_up: From a sample's shape and the function's keywords to settings, before compiling.
        solve: From a sample, a start, those settings and a `Treatment` to an `Estimate`.
    """

    public: Callable[..., Estimate]
    set_up: Callable[..., Any]
    solve: Callable[..., Estimate]


ESTIMATORS = {
    "qmle": Estimator(qmle, lambda _: None, lambda sample, _, __, how: fit_qmle(sample, how)),
    "t_qmle": Estimator(t_qmle, set_up_t, fit_t),
    "rmlts": Estimator(rmlts, set_up_rmlts, fit_rmlts),
    "r_estimate": Estimator(r_estimate, set_up_ranks, fit_ranks),
}
# It has no public function: `fit` makes its settings from those of another estimator.
COINTEGRATED = "cointegrated"
SOLVERS: dict[str, Callable[..., Solver]] = {
    "exact": Exact,
    "annealed": Annealed,
    "sinkhorn": Sinkhorn,
}


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, eq=False)
class Specification:
    """An estimator, set up for samples with certain rows."""

    estimator: str = dataclasses.field(metadata={"static": True})
    settings: Any
    treatment: Treatment


def specify(estimator: str, sample: Sample, **keywords: Any) -> Specification:
    """Check the keywords of the core's function of that name."""
    shared = {key: keywords.pop(key) for key in SHARED_OPTIONS if key in keywords}
    settings = ESTIMATORS[estimator].set_up(sample, **keywords)
    treatment = treat(**shared, cautious=getattr(settings, "cautious", False))
    return Specification(estimator, settings, treatment)


def run(specification: Specification, sample: Sample, start: Any = None) -> Estimate:
    """Fit. A rank method refines `start`, or else the QMLE."""
    name = specification.estimator
    solve = fit_cointegrated if name == COINTEGRATED else ESTIMATORS[name].solve
    return solve(sample, start, specification.settings, specification.treatment)


def run_in_turn(steps: list[Specification], sample: Sample) -> tuple[Array, Estimate]:
    """The status of the first step that fails, or else of the last; and the last estimate."""
    found = run(steps[0], sample)
    status = found.status
    for step in steps[1:]:
        found = run(step, sample, found)
        status = namespace(sample.x).either(is_fatal(status), status, found.status)
    return status, found


def choose_solver(solver: str | Solver, rows: int) -> Solver:
    """The solver that a name stands for, here and at this size."""
    if solver == "auto":
        solver = "exact" if host.back_end_name(rows) else "annealed"
    return SOLVERS[solver]() if isinstance(solver, str) else solver
