"""The center-outward R-estimator."""

import jax
from jax.typing import ArrayLike

from jaxvarma._arrays import as_count
from jaxvarma._estimation.adaptive import cell_table
from jaxvarma._estimation.central_sequence import checked_grid, last_lag
from jaxvarma._estimation.default_recipe import default_recipe, step_limit
from jaxvarma._estimation.design import Sample, as_sample
from jaxvarma._estimation.estimate import Estimate
from jaxvarma._estimation.implicit import guard_derivative
from jaxvarma._estimation.paper_recipe import paper_recipe
from jaxvarma._estimation.qmle import fit_qmle
from jaxvarma._estimation.scores import ScoreLike, score_table
from jaxvarma._estimation.slope import draw_shifts
from jaxvarma._process.model import Varma, check_model
from jaxvarma._transport.exact import Exact
from jaxvarma._transport.grid import Grid
from jaxvarma._transport.solver import Solver

_PAPER_STEPS = 5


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
) -> Estimate:
    """Estimate a VARMA model from the center-outward ranks and signs of its residuals.

    Args:
        x: The series, shape (n, d), oldest row first.
        order: (p, q), or p for a VAR.
        score: "vdw", "spearman", "sign", "adaptive", a pair of functions (J1, J2), or a `Score`.
        solver: With `Sinkhorn` the estimate is differentiable in the data, epsilon and the
            score's parameters. With an exact solver differentiating it raises.
        grid: One point per residual; by default from `make_grid`.
        start: An `Estimate`, a `Varma` or a θ vector; by default the QMLE.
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
    """
    sample = as_sample(x, order, intercept, conditional, exog, mask)
    _check_recipe(recipe, sample, truncation)
    (_, d), rows = sample.x.shape, sample.rows
    grid = checked_grid(grid, solver, rows, d)
    adaptive = recipe == "default" and isinstance(score, str) and score == "adaptive"
    table = cell_table(grid) if adaptive else score_table(score, grid, whitened=recipe == "default")
    given = None if start is None else _as_start(start, sample)
    sample, given, table = guard_derivative(solver, (sample, given, table.astype(sample.x.dtype)))
    first = fit_qmle(sample) if given is None else given
    if recipe == "paper":
        steps = _PAPER_STEPS if iterations is None else as_count(iterations, "iterations")
        return paper_recipe(sample, first, grid, solver, table, steps, last_lag(truncation, rows))
    shifts = None if adaptive else draw_shifts(key, rows, d, sample.x.dtype)
    return default_recipe(
        sample, first, grid, solver, table, shifts, step_limit(solver, iterations)
    )


def _check_recipe(recipe: str, sample: Sample, truncation: int | None) -> None:
    if recipe not in ("default", "paper"):
        raise ValueError(f"Unknown recipe {recipe!r}: use 'default' or 'paper'.")
    if recipe == "paper" and sample.exog is not None:
        raise ValueError("The paper's recipe has no exogenous regressors: use the default one.")
    if recipe == "default" and truncation is not None:
        raise ValueError(
            "The default recipe sums every lag by filtering, so it has nothing to truncate. "
            "Leave truncation out, or pass recipe='paper'."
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
