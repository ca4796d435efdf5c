"""Refit a draw without learning its scores, its model of volatility or its prior again.

To first order an estimator with scores a, of slope C, errs as least squares would if each
standardised shock η were C⁻¹a(η). A draw knows its η and its scales. So its refit is weighted least
squares, with C⁻¹a(η) - η added to the residuals. For the QMLE that shift is zero.
"""

import dataclasses
from typing import Any, NamedTuple

import numpy as np

from jaxvarma._estimation.any_model.function import FunctionModel
from jaxvarma._estimation.cointegration.cointegrated import REDUCED_FUNCTIONS, Cointegrated
from jaxvarma._estimation.cointegration.correction import error_correction
from jaxvarma._estimation.cointegration.johansen import Reduced, reduce_rank
from jaxvarma._estimation.design import Design, Sample, make_design
from jaxvarma._estimation.details import Choice
from jaxvarma._estimation.estimate import Estimate
from jaxvarma._estimation.likelihood.log_det import evaluate, least_squares, minimise
from jaxvarma._estimation.linear import inverse, pin, solve_positive
from jaxvarma._estimation.prior.minnesota import Prior
from jaxvarma._estimation.prior.wall import BOUNDARY_MA_RADIUS
from jaxvarma._estimation.ranks.equations import prepare_ranking, score_residuals
from jaxvarma._estimation.residual_model import ResidualModel
from jaxvarma._fitting.dispatch import Specification
from jaxvarma._fitting.fitted import Fitted
from jaxvarma._process.model import Varma, unpack

# From the truth, undamped Newton steps mostly end in half the turns of the damped search, which
# takes over if they do not. They end with a move of less than so many standard errors.
_PLAIN_STEPS, _LAST_MOVE = 5, 0.2


class Held(NamedTuple):
    """What every draw keeps of a fit.

    Attributes:
        shifts: Shape (n, d): C⁻¹a(η) - η for each residual that counts.
        weighted: Whether the fit divides by scales.
        tightness: That of any prior.
        long_run: Any cointegration.
    """

    shifts: np.ndarray
    weighted: bool
    tightness: Any
    long_run: Cointegrated | None


def hold(fit: Fitted, sample: Sample, step: Specification, volatile: bool) -> Held | None:
    """None unless the score is linear or learned, and sees the shocks that are resampled."""
    long_run = step.settings if isinstance(step.settings, Cointegrated) else None
    choice = None if fit.details is None else fit.details.choice
    learned = fit.method.learns and (choice is None or choice == Choice.LEARNED)
    weighted = fit.volatility is not None
    if not (fit.method.gaussian or fit.method.learns) or (learned and volatile and not weighted):
        return None
    tightness, shifts = step.treatment.prior_for(fit.order), np.zeros_like(fit.residuals)
    if learned:
        design, beta = make_design(sample).begin(as_start(fit, fit.ar, fit.ma))
        design = _prepared(design, beta, fit.scales if weighted else None, tightness)
        ranks: Any = step.settings if long_run is None else long_run.ranks
        # As in the fit, the score is learned from least squares, which has not adapted to it.
        first = design.residuals(_solve(design, beta))
        scale_free = np.True_ if weighted and fit.method.cautious else None
        ranking, warm = prepare_ranking(first, ranks, design, scale_free)
        z = design.rows.centred(fit.shocks / design.scale)
        scores = score_residuals(ranking, z, warm, design.rows).a
        shifts = (scores @ inverse(ranking.slope).T - z) * design.scale
    return Held(shifts[fit.live], weighted, tightness, long_run)


def as_start(fit: Fitted, ar: np.ndarray, ma: np.ndarray, change: Any = 0.0) -> Estimate:
    """These matrices, and the fit's coefficients of [u, 1] plus a `change`, a row for each."""
    (p, d, _), e = ar.shape, fit.exog_coef.shape[1]
    terms = fit.beta[fit.k :].reshape(-1, d) + change
    model = unpack(np.concatenate([ar, ma]).mT.ravel(), (p, len(ma)), d)
    unused: list[Any] = [None] * 5
    return Estimate(model, terms[e:].sum(axis=0), terms[:e].T, *unused)


def quick_refit(
    held: Held, sample: Sample, truth: Estimate, shifts: np.ndarray, scales: np.ndarray | None
) -> tuple[Varma, np.ndarray]:
    """The model of a draw and its residuals; NaN if it has none. Arrays have shape (N, d)."""
    scales = scales if held.weighted else None
    if held.long_run is not None:
        return _cointegrated(held.long_run, sample, shifts, scales)
    design, beta = make_design(sample).begin(truth)
    design = _prepared(design, beta, scales, held.tightness)
    beta = _solve(_Shifted(**vars(design), shifts=design.rows.keep(shifts) / design.scale), beta)
    return design.model(beta * design.units), design.unscaled(design.residuals(beta)) * design.scale


@dataclasses.dataclass(frozen=True, eq=False, kw_only=True)
class _Shifted(Design):
    shifts: np.ndarray

    def residuals(self, beta: np.ndarray) -> np.ndarray:
        return super().residuals(beta) + self.shifts

    def derivative(self, beta: np.ndarray, z: np.ndarray) -> np.ndarray:
        return super().derivative(beta, z - self.shifts)


def _prepared(design: Design, beta: np.ndarray, scales: Any, tightness: Any) -> Design:
    prior = None
    if tightness is not None:
        prior = Prior.first(design.y, design.lags, design.order, design.rows, tightness)
    return dataclasses.replace(design, scales=scales, prior=prior).attuned(beta)


def _solve(design: Design, beta: np.ndarray) -> np.ndarray:
    """The Gaussian fit, from a β that is near."""
    if design.shares_regressors:
        z = design.residuals(beta)
        return beta + least_squares(z, design.regressors(z)).ravel()
    if design.is_linear:
        return _step(design, beta)
    near = beta
    for _ in range(_PLAIN_STEPS):
        point = evaluate(design, near)
        move = solve_positive(pin(point.hessian, design.free), point.score)
        near = near + move
        if not design.ma_radius(near) < BOUNDARY_MA_RADIUS:
            break
        if move @ point.score < _LAST_MOVE**2:
            return near
    return minimise(design, beta).point.beta


def _step(model: ResidualModel, beta: np.ndarray) -> np.ndarray:
    point = evaluate(model, beta)
    return beta + solve_positive(pin(point.information, model.free), point.score)


def _cointegrated(
    settings: Cointegrated, sample: Sample, shifts: np.ndarray, scales: np.ndarray | None
) -> tuple[Varma, np.ndarray]:
    """Johansen's fit to the shifted changes, and with scales one Newton step from there."""
    correction, d = error_correction(sample, settings.placement), shifts.shape[1]
    moves = correction.rows.keep(shifts if scales is None else shifts * scales)
    shifted = correction._replace(changes=correction.changes + moves)
    reduced: Reduced = reduce_rank(shifted, settings.rank)
    vector = reduced.johansen
    if scales is not None:
        plain: Any = {
            "origin": 0.0,
            "units": 1.0,
            "sizes": np.ones(d),
            "functions": REDUCED_FUNCTIONS,
        }
        free = np.ones(len(vector), bool)
        model = FunctionModel(
            y=moves, free=free, rows=shifted.rows, scales=scales, inputs=reduced, **plain
        )
        vector = _step(model, vector)
    lags = reduced.in_levels(vector)[0][: sample.order[0] * d]
    return unpack(lags.ravel(), sample.order, d), reduced.residuals(vector) - moves
