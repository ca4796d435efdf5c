"""The estimating equations of the default recipe."""

from typing import NamedTuple

from jax.typing import ArrayLike

from jaxvarma._engine import Array, namespace
from jaxvarma._engine.lags import lagged
from jaxvarma._estimation.design import Design
from jaxvarma._estimation.linear import inverse, inverse_positive
from jaxvarma._estimation.ranks.adaptive import (
    AdaptiveScores,
    imitate,
    learn_scores,
    quantile_knots,
)
from jaxvarma._estimation.ranks.coupled import RankScores, measure_slope
from jaxvarma._estimation.ranks.scale_free import Axes
from jaxvarma._estimation.ranks.set_up import Ranks
from jaxvarma._estimation.rows import Rows
from jaxvarma._estimation.sandwich import Equations, Terms
from jaxvarma._estimation.scatter import Whitening, robust_whitening
from jaxvarma._process.recursion import apply_ratio
from jaxvarma._transport.solver import WarmStart, cold_start


class Ranking(NamedTuple):
    """All that is fixed at the start and turns residuals into scores.

    Attributes:
        slope: C = E[∂a/∂Z'], shape (d, d).
        precision: The inverse covariance of the starting residuals, for the intercept.
        centring: None if the instruments are built from the scores b. Otherwise they are the
            data's own, and this says whether to centre them.
    """

    whitening: Whitening
    scores: RankScores | AdaptiveScores
    slope: Array
    precision: Array
    centring: ArrayLike | None = None


class Scored(NamedTuple):
    """The scores of each residual in the residuals' own coordinates, shape (N, d) each."""

    a: Array
    b: Array
    warm: WarmStart


def prepare_ranking(
    z: Array, ranks: Ranks, rows: Rows, scale_free: Array | None = None
) -> tuple[Ranking, WarmStart]:
    """Whiten the starting residuals and measure the slope of their scores (NaN on failure).

    Adaptive scores have a slope in closed form: they take a `cell_table` and no shifts.
    `scale_free` says whether to constrain them.
    """
    xp = namespace(z)
    grid, solver, table, shifts = ranks.grid, ranks.solver, ranks.table, ranks.shifts
    whitening, (n, d) = robust_whitening(z, rows, ranks.oriented), grid.points.shape
    y = whitening(z)
    scores: RankScores | AdaptiveScores
    if shifts is None:
        cells, warm, *_ = solver._couple(y, grid, table, cold_start(n, y.dtype))
        constrained = scale_free is not None and xp.may_hold(scale_free)
        axes = Axes.of(whitening, y, rows, scale_free) if constrained else None
        scores, slope = learn_scores(y, quantile_knots(y, cells), rows, axes)
    else:
        # Lagged scores stand in for innovations beside exogenous regressors, so size them alike.
        size = xp.sqrt((table[:, d:] ** 2).sum() / (d * rows.count(y)))
        scores = RankScores(grid, solver, table / size, ranks.turns)
        slope, warm = measure_slope(y, shifts, scores)
    slope = whitening.matrix.T @ slope @ whitening.matrix
    precision, centring = inverse_positive(rows.covariance(z)), True if shifts is None else None
    return Ranking(whitening, scores, slope, precision, centring), warm


def score_residuals(ranking: Ranking, z: Array, warm: WarmStart, rows: Rows) -> Scored:
    """Score the whitened residuals, and map the scores back."""
    whitening = ranking.whitening
    a, b, warm = ranking.scores(whitening(z), warm)
    return Scored(rows.centred(a) @ whitening.matrix, rows.centred(b) @ whitening.inverse.T, warm)


def rank_equations(
    design: Design, ranking: Ranking, beta: Array, z: Array, scored: Scored
) -> Equations:
    """The equations at β, whose residuals are z."""
    xp = design.xp
    if ranking.centring is None:
        ranked, observed = _paired_instruments(design, beta, z, scored.b)
    else:
        observed = design.derivative(beta, z)
        ranked = xp.either(ranking.centring, design.rows.centred(observed), observed)
    terms = [Terms(ranked, scored.a, ranking.slope)]
    if design.intercept:
        # Ranks ignore a shift, so the mean must come from the residuals themselves.
        level = Terms(observed[..., -1:, :], z @ ranking.precision, ranking.precision)
        terms = [terms[0]._replace(instruments=ranked[..., :-1, :]), level]
    moments = design.rows.covariance(xp.hstack([part.scores for part in terms]))
    return Equations(tuple(terms), observed, moments)


def row_by_row(
    design: Design, ranking: Ranking, beta: Array, z: Array, scored: Scored
) -> Equations:
    """The equations with each row's own steepness; for ranks, that of a smooth imitation."""
    whitening, smooth = ranking.whitening, ranking.scores
    y = whitening(z)
    if not isinstance(smooth, AdaptiveScores):
        smooth = imitate(y, scored.a @ whitening.inverse, design.rows)
    slopes = smooth.slopes(y, inverse(ranking.slope) @ whitening.matrix.T, whitening.matrix)
    equations = rank_equations(design, ranking, beta, z, scored)
    first = equations.terms[0]._replace(steepness=slopes / design.rows.mean(slopes))
    return equations._replace(terms=(first, *equations.terms[1:]))


def _paired_instruments(design: Design, beta: Array, z: Array, b: Array) -> tuple[Array, Array]:
    """-∂Z/∂β' on the series whose innovations are the scores b, centred; and on the data."""
    xp = design.xp
    (p, q), model, b = design.order, design.model(beta), design.unscaled(b)
    series = apply_ratio(model.ma, model.ar, b)
    if design.extra.shape[1] > design.intercept:
        series += apply_ratio(model.ma[:0], model.ar, design.extra_effect(beta))
    simulated = xp.concatenate([lagged(series, p), lagged(b, q), design.extra], axis=1)
    if design.bridge is not None:
        return design.rows.centred(design.instruments(beta, simulated)), design.derivative(beta, z)
    both = design.instruments(beta, xp.concatenate([simulated, design.regressors(z)], axis=1))
    ranked, observed = xp.split(both, 2, axis=-2)
    return design.rows.centred(ranked), observed
