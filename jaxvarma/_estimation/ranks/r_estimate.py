"""The center-outward R-estimator."""

import dataclasses
import functools

import jax
from jax.typing import ArrayLike

from jaxvarma._engine import Array, compiled, namespace
from jaxvarma._estimation.design import Sample, as_sample
from jaxvarma._estimation.estimate import Estimate
from jaxvarma._estimation.implicit import guard_derivative
from jaxvarma._estimation.likelihood.qmle import fit_qmle
from jaxvarma._estimation.outliers.search import correct_errors
from jaxvarma._estimation.ranks.default_recipe import default_recipe
from jaxvarma._estimation.ranks.paper_recipe import paper_recipe
from jaxvarma._estimation.ranks.scores import ScoreLike
from jaxvarma._estimation.ranks.set_up import Ranks, set_up_ranks
from jaxvarma._estimation.treatment import Shrink, Treatment, check_published, treat
from jaxvarma._process.model import Varma, check_model
from jaxvarma._transport.exact.choice import Exact
from jaxvarma._transport.grid import Grid
from jaxvarma._transport.solver import Solver


def r_estimate(
    x: ArrayLike,
    order: int | tuple[int, int],
    score: ScoreLike = "vdw",
    solver: Solver = Exact(),  # noqa: B008 (immutable)
    *,
    grid: Grid | None = None,
    start: Estimate | Varma | ArrayLike | None = None,
    iterations: int | None = None,
    recipe: str = "default",
    truncation: int | None = None,
    intercept: bool = False,
    conditional: bool = False,
    exog: ArrayLike | None = None,
    mask: ArrayLike | None = None,
    key: jax.Array | None = None,
    volatility: str | None = None,
    cov: str | None = None,
    shrink: Shrink = False,
    outliers: str | None = None,
) -> Estimate:
    """Estimate a VARMA model from the center-outward ranks and signs of its residuals.

    Args:
        x: The series, shape (n, d), oldest row first.
        order: (p, q), or p for a VAR.
        score: "vdw", "spearman", "sign", "adaptive", a pair of functions (J1, J2), or a `Score`.
            "auto" learns a score where it can be trusted, and else keeps to least squares.
        solver: With `Sinkhorn` the estimate is differentiable in the data, epsilon and the
            score's parameters. So are "adaptive" and "auto" with an exact solver; for other
            scores differentiating then raises.
        grid: One point per residual; by default from `make_grid`.
        start: An `Estimate`, a `Varma` or a θ vector; by default the QMLE, under any prior.
        iterations: The most steps that the default recipe tries, or the number that the
            paper's takes (by default 5).
        recipe: "default", or "paper" for the published algorithm, which depends on the data's
            units and can run away.
        truncation: The last lag in the paper's recipe; by default all.
        intercept: As in `qmle`. Ranks ignore a shift, so it comes from the residuals' mean.
        conditional: As in `qmle`.
        exog: As in `qmle`; the paper's recipe takes none.
        mask: As in `qmle`.
        key: Draws the shifts that measure the scores' slope; they are fixed by default.
        volatility: As in `qmle`; by default "constant", and "auto" for that score.
        cov: As in `qmle`; by default "iid", and "robust" for the score "auto".
        shrink: As in `qmle`.
        outliers: As in `qmle`; by default "keep", and "correct" for the score "auto". Once a
            value is corrected, the QMLE of the corrected series replaces any `start`.
    """
    sample = as_sample(x, order, intercept, conditional, exog, mask)
    ranks = set_up_ranks(sample, score, solver, grid, iterations, recipe, truncation, key)
    treatment = treat(volatility, cov, shrink, outliers, cautious=ranks.cautious)
    return fit_ranks(sample, start, ranks, treatment)


def fit_ranks(
    sample: Sample, start: Estimate | Varma | ArrayLike | None, ranks: Ranks, treatment: Treatment
) -> Estimate:
    """`r_estimate` on checked arguments."""
    given = None if start is None else _as_start(start, sample)
    sample, given, ranks = guard_derivative(ranks.differentiable, (sample, given, ranks))
    if ranks.paper is not None:
        check_published(treatment)
        return paper_recipe(sample, fit_qmle(sample) if given is None else given, ranks)
    corrections = None
    if treatment.outliers == "correct":
        sample, errors = correct_errors(sample)
        corrections = errors.amounts
        given = None if given is None else _restarted(given, sample, corrections)
    if given is None and treatment.prior_for(sample.order) is None:
        given = fit_qmle(sample)
    found = default_recipe(sample, given, ranks, treatment)
    return dataclasses.replace(found, corrections=corrections)


@compiled
def _restarted(start: Estimate | Varma, sample: Sample, corrections: Array) -> Estimate | Varma:
    """A start that was fitted to the errors would bring them back."""
    choose, fresh = (
        functools.partial(namespace(sample.x).either, corrections.any()),
        fit_qmle(sample),
    )
    if isinstance(start, Varma):
        return choose(fresh.model, start)
    names = "model", "intercept", "exog_coef", "status"
    return dataclasses.replace(
        start, **{name: choose(getattr(fresh, name), getattr(start, name)) for name in names}
    )


def _as_start(start: Estimate | Varma | ArrayLike, sample: Sample) -> Estimate | Varma:
    d = sample.x.shape[1]
    if not isinstance(start, Estimate | Varma):
        return Varma.from_theta(start, sample.order, d)
    model = start.model if isinstance(start, Estimate) else start
    check_model(model, d)
    if model.order != sample.order:
        raise ValueError(f"start has order {model.order}: give one of order {sample.order}.")
    n_exog = 0 if sample.exog is None else sample.exog.shape[1]
    if isinstance(start, Estimate) and start.exog_coef.shape[1] != n_exog:
        raise ValueError("start was fitted with other exogenous regressors: pass start.model.")
    return start
