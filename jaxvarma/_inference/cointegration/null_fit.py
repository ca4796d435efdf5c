"""The fit under a null hypothesis, with its residuals' scales and scores."""

import dataclasses
from typing import NamedTuple

import numpy as np

from jaxvarma._data.cointegration import LongRun
from jaxvarma._estimation.cointegration.correction import Correction, Placement, error_correction
from jaxvarma._estimation.cointegration.johansen import reduce_rank
from jaxvarma._estimation.design import Sample, make_design
from jaxvarma._estimation.details import Choice
from jaxvarma._estimation.estimate import Status
from jaxvarma._estimation.linear import inverse
from jaxvarma._estimation.ranks import caution
from jaxvarma._estimation.ranks.equations import prepare_ranking, score_residuals
from jaxvarma._estimation.ranks.set_up import Ranks
from jaxvarma._estimation.volatility.weigh import Weighted, weigh
from jaxvarma._fitting.problem import Problem
from jaxvarma._fitting.request import Request


class NullFit(NamedTuple):
    """X_t = Σ A_i X_{t-i} + drive_t + scales_t shocks_t, each of shape (N, d).

    Attributes:
        presample: The p rows before the first.
        errors: C⁻¹a_t: the shocks' scores, sized so that they move with the shocks one for one,
            and with the shocks' mean.
        weights: Shape (N,): one over each row's typical scale, and zero on dead rows.
    """

    ar: np.ndarray
    presample: np.ndarray
    drive: np.ndarray
    scales: np.ndarray
    shocks: np.ndarray
    errors: np.ndarray
    weights: np.ndarray


class Setting(NamedTuple):
    """The regression and the method of a test. `ranks` is None for least squares."""

    sample: Sample
    model: Correction
    ranks: Ranks | None
    volatility: str

    @classmethod
    def of(cls, problem: Problem, long_run: LongRun, request: Request) -> "Setting":
        """On the rows from the first that counts, so that draws start from observed values."""
        data = problem.data.window(int(problem.live.argmax()), None)
        sample, (*_, step) = request.plan(dataclasses.replace(problem, data=data))
        model = error_correction(sample, Placement(*long_run.place_terms(data)))
        return cls(sample, model, step.settings, step.treatment.volatility)

    def fit_null(self, rank: int, known: np.ndarray | None = None) -> NullFit:
        """Johansen's fit, weighted if need be, after any `known` coefficients of the long columns.

        A test's regression is then one Newton step from it.
        """
        sample, model, rows = self.sample, self.model, self.model.rows
        p, d = sample.order[0], sample.x.shape[1]
        known = np.zeros((model.long.shape[1], d)) if known is None else known
        reduced = reduce_rank(model._replace(changes=model.changes - model.long @ known), rank)
        design = make_design(
            Sample(reduced.changes, reduced.columns, None, (0, 0), False, True, rows)
        )
        vector, size = reduced.johansen, len(design.free)
        first = weigh(design, vector[:size] / design.units, np.int32(Status.OK), self.volatility)
        vector[:size] = first.beta * design.units
        coefficients = reduced.in_levels(vector)[0] + model.to_long @ known
        drive = np.zeros_like(model.changes) + coefficients[-1] * sample.intercept
        if sample.exog is not None:
            drive += sample.exog[p:] @ coefficients[p * d :][: sample.exog.shape[1]]
        shocks = first.design.residuals(first.beta)
        errors = shocks if self.ranks is None else _errors(first, shocks, self.ranks)
        scales = first.design.unscaled(np.ones_like(shocks))
        weights = rows.keep(np.exp(-np.log(scales).mean(axis=1)))
        ar = coefficients[: p * d].reshape(p, d, d).mT
        return NullFit(ar, sample.x[:p], drive, scales * design.scale, shocks, errors, weights)


def _errors(first: Weighted, shocks: np.ndarray, ranks: Ranks) -> np.ndarray:
    design = first.design
    scale_free = first.garch.persistence > 0 if ranks.cautious and first.garch else None
    ranking, warm = prepare_ranking(shocks, ranks, design, scale_free)
    if ranks.cautious and caution.first_choice(design, ranking, shocks) != Choice.LEARNED:
        return shocks
    scores = score_residuals(ranking, shocks, warm, design.rows).a
    return design.rows.keep(scores @ inverse(ranking.slope).T + design.rows.mean(shocks))
