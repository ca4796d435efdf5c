"""The estimating equations of the default recipe, which the rank tests share."""

from typing import NamedTuple

import jax
import jax.numpy as jnp

from jaxvarma._estimation.adaptive import AdaptiveScores, learn_scores, quantile_knots
from jaxvarma._estimation.design import Design
from jaxvarma._estimation.instruments import gram, instruments, weighted_sum
from jaxvarma._estimation.linear import inverse_positive
from jaxvarma._estimation.rows import Live, centred, covariance, keep, mean
from jaxvarma._estimation.scatter import Whitening, robust_whitening
from jaxvarma._estimation.slope import measure_slope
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


class Equations(NamedTuple):
    """Sums over time: √N Δ, N Υ and N Λ. The intercept's rows are those of least squares."""

    value: jax.Array
    slope: jax.Array
    variance: jax.Array


def prepare_ranking(
    z: jax.Array,
    grid: Grid,
    solver: Solver,
    table: jax.Array,
    shifts: jax.Array | None,
    live: Live = None,
) -> tuple[Ranking, WarmStart]:
    """Whiten the starting residuals and measure the slope of their scores (NaN on failure).

    Adaptive scores have a slope in closed form: they take a `cell_table` and no shifts.
    """
    whitening, (n, d) = robust_whitening(z, live), z.shape
    y = whitening(z)
    scores: RankScores | AdaptiveScores
    if shifts is None:
        cells, warm, *_ = solver._solve(y, grid, table, cold_start(n, y.dtype))
        scores, slope = learn_scores(y, quantile_knots(y, cells), live)
    else:
        # Lagged scores stand in for innovations beside exogenous regressors, so size them alike.
        scores = RankScores(grid, solver, table / jnp.sqrt(mean(table[:, d:] ** 2, live).mean()))
        slope, warm = measure_slope(y, shifts, grid, solver, scores.table[:, :d])
    slope = whitening.matrix.T @ slope @ whitening.matrix
    return Ranking(whitening, scores, slope, inverse_positive(covariance(z, live))), warm


def score_residuals(ranking: Ranking, z: jax.Array, warm: WarmStart, live: Live = None) -> Scored:
    """Score the whitened residuals, and map the scores back."""
    whitening = ranking.whitening
    a, b, warm = ranking.scores(whitening(z), warm)
    return Scored(centred(a, live) @ whitening.matrix, centred(b, live) @ whitening.inverse.T, warm)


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
    return centred(ranked, design.live), keep(observed, design.live)


def rank_equations(
    design: Design, ranking: Ranking, beta: jax.Array, z: jax.Array, scored: Scored
) -> Equations:
    """The equations at β, whose residuals are z."""
    ranked, observed = paired_instruments(design, beta, z, scored.b)
    value = weighted_sum(ranked, scored.a)
    slope = gram(ranked, ranking.slope, observed)
    variance = gram(ranked, covariance(scored.a, design.live), ranked)
    if design.intercept:
        # Ranks ignore a shift, so the mean must come from the residuals themselves.
        d = z.shape[1]
        constant = observed[..., -1:] if observed.ndim == 2 else observed[..., -d:]
        pull = z @ ranking.precision
        moments = covariance(jnp.hstack([scored.a, pull]), design.live)
        cross = gram(constant, moments[d:, :d], ranked)[:, :-d]
        own = gram(constant, moments[d:, d:], constant)
        value = value.at[-d:].set(weighted_sum(constant, pull))
        slope = slope.at[-d:].set(gram(constant, ranking.precision, observed))
        variance = jnp.block([[variance[:-d, :-d], cross.T], [cross, own]])
    return Equations(jnp.where(design.free, value, 0), slope, variance)
