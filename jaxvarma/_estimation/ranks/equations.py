"""The estimating equations of the default recipe."""

from typing import NamedTuple

from jaxvarma._engine import Array
from jaxvarma._engine.lags import lagged
from jaxvarma._estimation.design import Design
from jaxvarma._estimation.linear import inverse, inverse_positive, solve_positive
from jaxvarma._estimation.ranks.adaptive import (
    AdaptiveScores,
    imitate,
    learn_scores,
    quantile_knots,
)
from jaxvarma._estimation.ranks.coupled import RankScores, measure_slope
from jaxvarma._estimation.ranks.scale_free import Axes
from jaxvarma._estimation.ranks.set_up import Ranks
from jaxvarma._estimation.residual_model import ResidualModel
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
        sizing: What multiplies the scores a and b, if anything: see `sized`.
    """

    whitening: Whitening
    scores: RankScores | AdaptiveScores
    slope: Array
    precision: Array
    centring: Array | None = None
    sizing: tuple[Array, Array] | None = None


class Scored(NamedTuple):
    """The scores of each residual in the residuals' own coordinates, shape (N, d) each."""

    a: Array
    b: Array
    warm: WarmStart


def prepare_ranking(
    z: Array, ranks: Ranks, design: ResidualModel, scale_free: Array | None = None
) -> tuple[Ranking, WarmStart]:
    """Whiten the starting residuals and measure the slope of their scores (NaN on failure).

    Adaptive scores have a slope in closed form: they take a `cell_table` and no shifts.
    `scale_free` says whether to constrain them.
    """
    xp, rows = design.xp, design.rows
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
    paired = shifts is not None and isinstance(design, Design)
    precision = inverse_positive(rows.covariance(z))
    return Ranking(whitening, scores, slope, precision, None if paired else True), warm


def sized(design: ResidualModel, ranking: Ranking, z: Array, warm: WarmStart) -> Ranking:
    """With scores sized as the true ones are, where they are added to a prior's or a mean's.

    That gives a its slope for a covariance, and makes b the best linear guess of the residual.
    Alone, the equations have the same root at any size.
    """
    if isinstance(design, Design) and not design.has_prior:
        return ranking
    a, b, _ = score_residuals(ranking, z, warm, design.rows)
    for_a = solve_positive(a.T @ a, ranking.slope) * design.count
    return ranking._replace(sizing=(for_a, solve_positive(b.T @ b, b.T @ z)))


def score_residuals(ranking: Ranking, z: Array, warm: WarmStart, rows: Rows) -> Scored:
    """Score the whitened residuals, and map the scores back."""
    whitening = ranking.whitening
    a, b, warm = ranking.scores(whitening(z), warm)
    return Scored(rows.centred(a) @ whitening.matrix, rows.centred(b) @ whitening.inverse.T, warm)


def rank_equations(
    design: ResidualModel, ranking: Ranking, beta: Array, z: Array, scored: Scored
) -> Equations:
    """The equations at β, whose residuals are z."""
    xp, a, b, slope = design.xp, scored.a, scored.b, ranking.slope
    if ranking.sizing is not None:
        a, b, slope = a @ ranking.sizing[0], b @ ranking.sizing[1], ranking.sizing[0].T @ slope
    if ranking.centring is None:
        assert isinstance(design, Design)
        ranked, observed = _paired_instruments(design, beta, z, b)
    else:
        observed = design.derivative(beta, z)
        ranked = xp.either(ranking.centring, design.rows.centred(observed), observed)
    # Ranks ignore a shift, so the mean must come from the residuals themselves: for a VARMA
    # through its intercept, and for any other model through whatever moves the mean.
    terms, summed = [Terms(ranked, a, slope)], not isinstance(design, Design)
    level = Terms(observed, z @ ranking.precision, ranking.precision)
    if not isinstance(design, Design):
        terms.append(level._replace(instruments=observed - ranked))
    elif design.intercept:
        terms = [
            Terms(ranked[..., :-1, :], a, slope),
            level._replace(instruments=observed[..., -1:, :]),
        ]
    moments = design.rows.covariance(xp.hstack([part.scores for part in terms]))
    return Equations(tuple(terms), observed, moments, design.penalty(beta), summed)


def row_by_row(
    design: ResidualModel,
    ranking: Ranking,
    beta: Array,
    z: Array,
    scored: Scored,
    equations: Equations | None = None,
) -> Equations:
    """The equations with each row's own steepness; for ranks, that of a smooth imitation."""
    whitening, smooth = ranking.whitening, ranking.scores
    y = whitening(z)
    if not isinstance(smooth, AdaptiveScores):
        smooth = imitate(y, scored.a @ whitening.inverse, design.rows)
    slopes = smooth.slopes(y, inverse(ranking.slope) @ whitening.matrix.T, whitening.matrix)
    equations = equations or rank_equations(design, ranking, beta, z, scored)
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
