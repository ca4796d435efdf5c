"""When "auto" keeps to least squares, and its scores when it does."""

import jax

from jaxvarma._engine import Array
from jaxvarma._estimation.design import Design
from jaxvarma._estimation.details import Choice
from jaxvarma._estimation.estimate import first_failure
from jaxvarma._estimation.linear import inverse
from jaxvarma._estimation.ranks.adaptive import AdaptiveScores
from jaxvarma._estimation.ranks.equations import Ranking
from jaxvarma._estimation.residual_model import ResidualModel
from jaxvarma._estimation.scatter import T_DEGREES, plain_whitening
from jaxvarma._estimation.ties import is_tied

# Learning a score costs about this much under normal shocks.
_LEAST_GAIN = 1.02
# Both fits are consistent, so their distance is at most a χ² with K degrees of freedom.
_MOST_DEVIATIONS = 3


def first_choice(design: ResidualModel, ranking: Ranking, z: Array) -> Array:
    """A `Choice`, from the residuals z of least squares."""
    xp = design.xp
    assert isinstance(ranking.scores, AdaptiveScores)
    a = ranking.scores.field(ranking.whitening(z)) @ ranking.whitening.matrix
    errors = design.rows.covariance(a @ inverse(ranking.slope).T)
    gain = z.shape[1] / (ranking.precision * errors).sum()
    return first_failure(
        (is_tied(design.y, design.unscaled(z), design.rows).any(), Choice.TIES),
        (~xp.isfinite(gain), Choice.UNTRUSTED),
        (gain < _LEAST_GAIN, Choice.NO_GAIN),
    )


def ran_away(design: ResidualModel, ranking: Ranking, before: Array, after: Array) -> Array:
    """Whether the residuals moved further than chance allows, and the bulk of them fits worse.

    Distance alone would blame the learned score where a few huge shocks ruin least squares.
    """

    xp = design.xp

    def misfit(z: Array) -> Array:
        return design.rows.mean(xp.log(T_DEGREES + (ranking.whitening(z) ** 2).sum(axis=1)))

    change, count = after - before, design.free.sum(dtype=before.dtype)
    distance = (change @ ranking.precision * change).sum()
    near = distance < count + _MOST_DEVIATIONS * xp.sqrt(2 * count)
    return ~(near | (misfit(after) < misfit(before)))


def as_chosen(design: ResidualModel, ranking: Ranking, z: Array, choice: Array) -> Ranking:
    """The ranking if the choice is the learned score, and else that of least squares."""
    xp = design.xp
    assert isinstance(ranking.scores, AdaptiveScores)
    whitening, learned = plain_whitening(z, design.rows), choice == int(Choice.LEARNED)
    scores = jax.tree.map(xp.zeros_like, ranking.scores)._replace(
        gaussian=xp.eye(z.shape[1], dtype=z.dtype), widths=ranking.scores.widths
    )
    linear = Ranking(whitening, scores, ranking.precision, ranking.precision)
    sizing = ranking.sizing and tuple(xp.eye(len(each), dtype=z.dtype) for each in ranking.sizing)
    chosen = xp.either(learned, ranking._replace(centring=None), linear._replace(sizing=sizing))
    if not isinstance(design, Design):
        return chosen._replace(centring=True)
    # Beside an intercept that is a constant column, centring changes nothing.
    return chosen._replace(centring=learned | (design.intercept and design.scales is None))
