"""The estimating equations of the default recipe, which the rank tests share."""

from typing import NamedTuple

import jax
import jax.numpy as jnp

from jaxvarma._estimation.design import Design
from jaxvarma._estimation.instruments import instruments
from jaxvarma._estimation.linear import inverse_positive
from jaxvarma._estimation.ranks.adaptive import AdaptiveScores, learn_scores, quantile_knots
from jaxvarma._estimation.ranks.set_up import Ranks
from jaxvarma._estimation.ranks.slope import measure_slope
from jaxvarma._estimation.rows import EVERY_ROW, Rows
from jaxvarma._estimation.sandwich import Sums, Terms, add_up
from jaxvarma._estimation.scatter import Whitening, robust_whitening
from jaxvarma._process.filters import apply_ratio, lagged
from jaxvarma._transport.grid import Grid
from jaxvarma._transport.solver import Solver, WarmStart, cold_start


class RankScores(NamedTuple):
    """Scores that are read off the table [a b], shape (n, 2 d), through a coupling."""

    grid: Grid
    solver: Solver
    table: jax.Array

    def __call__(self, y: jax.Array, warm: WarmStart) -> tuple[jax.Array, jax.Array, WarmStart]:
        found = self.solver._solve(y, self.grid, self.table, warm)
        a, b = jnp.split(found.values, 2, axis=1)
        return a, b, found.warm


class Ranking(NamedTuple):
    """All that is fixed at the start and turns residuals into scores.

    Attributes:
        slope: C = E[∂a/∂Z'], shape (d, d).
        precision: The inverse covariance of the starting residuals, for the intercept.
    """

    whitening: Whitening
    scores: RankScores | AdaptiveScores
    slope: jax.Array
    precision: jax.Array


class Scored(NamedTuple):
    """The scores of each residual in the residuals' own coordinates, shape (N, d) each."""

    a: jax.Array
    b: jax.Array
    warm: WarmStart


def prepare_ranking(z: jax.Array, ranks: Ranks, rows: Rows) -> tuple[Ranking, WarmStart]:
    """Whiten the starting residuals and measure the slope of their scores (NaN on failure).

    Adaptive scores have a slope in closed form: they take a `cell_table` and no shifts.
    """
    grid, solver, table, shifts = ranks.grid, ranks.solver, ranks.table, ranks.shifts
    whitening, (n, d) = robust_whitening(z, rows, ranks.oriented), grid.points.shape
    y = whitening(z)
    scores: RankScores | AdaptiveScores
    if shifts is None:
        cells, warm, *_ = solver._solve(y, grid, table, cold_start(n, y.dtype))
        scores, slope = learn_scores(y, quantile_knots(y, cells), rows)
    else:
        # Lagged scores stand in for innovations beside exogenous regressors, so size them alike.
        size = jnp.sqrt((table[:, d:] ** 2).sum() / (d * rows.count(y)))
        scores = RankScores(grid, solver, table / size)
        slope, warm = measure_slope(y, shifts, grid, solver, scores.table[:, :d])
    slope = whitening.matrix.T @ slope @ whitening.matrix
    return Ranking(whitening, scores, slope, inverse_positive(rows.covariance(z))), warm


def score_residuals(
    ranking: Ranking, z: jax.Array, warm: WarmStart, rows: Rows = EVERY_ROW
) -> Scored:
    """Score the whitened residuals, and map the scores back."""
    whitening = ranking.whitening
    a, b, warm = ranking.scores(whitening(z), warm)
    return Scored(rows.centred(a) @ whitening.matrix, rows.centred(b) @ whitening.inverse.T, warm)


def paired_instruments(
    design: Design, beta: jax.Array, z: jax.Array, b: jax.Array
) -> tuple[jax.Array, jax.Array]:
    """-∂Z/∂β' on the series whose innovations are the scores b, centred; and on the data."""
    (p, q), model = design.order, design.model(beta)
    series = apply_ratio(model.ma, model.ar, b)
    if design.extra.shape[1] > design.intercept:
        series += apply_ratio(model.ma[:0], model.ar, design.extra_effect(beta))
    simulated = jnp.concatenate([lagged(series, p), lagged(b, q), design.extra], axis=1)
    both = instruments(model.ma, jnp.concatenate([simulated, design.regressors(z)], axis=1))
    ranked, observed = jnp.split(both, 2, axis=-1)
    return design.rows.centred(ranked), design.rows.keep(observed)


def rank_equations(
    design: Design, ranking: Ranking, beta: jax.Array, z: jax.Array, scored: Scored
) -> Sums:
    """The equations at β, whose residuals are z."""
    ranked, observed = paired_instruments(design, beta, z, scored.b)
    terms = [Terms(ranked, scored.a, ranking.slope)]
    if design.intercept:
        # Ranks ignore a shift, so the mean must come from the residuals themselves.
        width = 1 if observed.ndim == 2 else z.shape[1]
        level = Terms(observed[..., -width:], z @ ranking.precision, ranking.precision)
        terms = [terms[0]._replace(instruments=ranked[..., :-width]), level]
    moments = design.rows.covariance(jnp.hstack([part.scores for part in terms]))
    sums = add_up(terms, observed, moments)
    return sums._replace(value=jnp.where(design.free, sums.value, 0))
