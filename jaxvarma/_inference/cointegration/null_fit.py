"""The fit under one null of the rank test, with its residuals' scales and scores."""

from typing import NamedTuple

import numpy as np

from jaxvarma._estimation.cointegration.correction import Correction
from jaxvarma._estimation.cointegration.johansen import reduce_rank
from jaxvarma._estimation.design import Design, Sample, make_design
from jaxvarma._estimation.details import Choice
from jaxvarma._estimation.estimate import Status
from jaxvarma._estimation.linear import inverse
from jaxvarma._estimation.ranks import caution
from jaxvarma._estimation.ranks.equations import prepare_ranking, score_residuals
from jaxvarma._estimation.ranks.set_up import Ranks
from jaxvarma._estimation.volatility.weigh import Weighted, weigh


class NullFit(NamedTuple):
    """X_t = Σ A_i X_{t-i} + drive_t + scales_t shocks_t, each of shape (N, d).

    Attributes:
        errors: C⁻¹a_t: the shocks' scores, sized so that they move with the shocks one for one,
            and with the shocks' mean.
        weights: Shape (N,): one over each row's typical scale, and zero on dead rows.
    """

    rank: int
    ar: np.ndarray
    drive: np.ndarray
    scales: np.ndarray
    shocks: np.ndarray
    errors: np.ndarray
    weights: np.ndarray


def fit_null(
    sample: Sample, model: Correction, rank: int, ranks: Ranks | None, volatility: str
) -> NullFit:
    """Johansen's fit, weighted if need be. The test's regression is a Newton step from it."""
    reduced, rows, (p, d) = (
        reduce_rank(model, rank),
        model.rows,
        (sample.order[0], sample.x.shape[1]),
    )
    given = Sample(reduced.changes, reduced.columns, None, (0, 0), False, True, rows)
    design, vector = make_design(given), reduced.johansen
    size = len(design.free)
    first = weigh(
        design,
        vector[:size] / design.units,
        np.int32(Status.OK),
        volatility,
    )
    vector[:size] = first.beta * design.units
    coefficients = reduced.in_levels(vector)[0]
    drive = np.zeros_like(model.changes) + coefficients[-1] * sample.intercept
    if sample.exog is not None:
        drive += sample.exog[p:] @ coefficients[p * d :][: sample.exog.shape[1]]
    shocks = first.design.residuals(first.beta)
    errors = shocks if ranks is None else _errors(first, shocks, ranks)
    scales = first.design.unscaled(np.ones_like(shocks))
    weights = rows.keep(np.exp(-np.log(scales).mean(axis=1)))
    ar = coefficients[: p * d].reshape(p, d, d).mT
    return NullFit(rank, ar, drive, scales * design.scale, shocks, errors, weights)


def _errors(first: Weighted, shocks: np.ndarray, ranks: Ranks) -> np.ndarray:
    design: Design = first.design
    scale_free = first.garch.persistence > 0 if ranks.cautious and first.garch else None
    ranking, warm = prepare_ranking(shocks, ranks, design, scale_free)
    if ranks.cautious and caution.first_choice(design, ranking, shocks) != Choice.LEARNED:
        return shocks
    scores = score_residuals(ranking, shocks, warm, design.rows).a
    return design.rows.keep(scores @ inverse(ranking.slope).T + design.rows.mean(shocks))
