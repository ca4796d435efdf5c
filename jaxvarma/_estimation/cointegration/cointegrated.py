"""A VAR in levels with a cointegrating rank: Johansen's fit, refined as any model is."""

import dataclasses
from typing import Any

import jax

from jaxvarma._engine import Array, namespace
from jaxvarma._estimation.any_model.function import Functions, ModelFit, fit_model
from jaxvarma._estimation.cointegration.correction import Placement, error_correction
from jaxvarma._estimation.cointegration.johansen import Reduced, reduce_rank
from jaxvarma._estimation.design import Sample
from jaxvarma._estimation.details import Details
from jaxvarma._estimation.estimate import Estimate, Status, first_failure, is_fatal
from jaxvarma._estimation.linear import inverse_positive
from jaxvarma._estimation.ranks.set_up import Ranks
from jaxvarma._estimation.rows import Rows
from jaxvarma._estimation.treatment import Treatment
from jaxvarma._process.model import unpack

REDUCED_FUNCTIONS = Functions(
    lambda at, model: model.residuals(at), lambda at, model: model.slopes(at)
)


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, eq=False)
class Cointegrated:
    """The settings of the estimator. `ranks` is None for the QMLE."""

    rank: int = dataclasses.field(metadata={"static": True})
    placement: Placement
    ranks: Ranks | None


def fit_cointegrated(
    sample: Sample, _: Any, settings: Cointegrated, treatment: Treatment
) -> Estimate:
    """The estimate in levels. Its covariance comes by the delta method, and is singular."""
    xp, correction = namespace(sample.x), error_correction(sample, settings.placement)
    model, rows = reduce_rank(correction, settings.rank), correction.rows
    if settings.ranks is None and treatment.is_plain:
        fit = _johansen(model, rows)
    else:
        fit = fit_model(REDUCED_FUNCTIONS, model, model.johansen, rows, settings.ranks, treatment)
    coefficients, slopes = model.in_levels(fit.theta)
    slopes = slopes.reshape(coefficients.size, len(fit.theta)) @ _widening(model, fit, rows)
    z, d, k = fit.residuals, sample.x.shape[1], sample.order[0] * sample.x.shape[1]
    cov, sigma = slopes @ fit.cov @ slopes.T, z.T @ z / rows.count(z)
    status = first_failure(
        (~xp.isfinite(correction.changes.T @ correction.changes).all(), Status.NON_FINITE),
        (~xp.isfinite(model.to_levels).all(), Status.SINGULAR),
        (is_fatal(fit.status) | xp.isfinite(cov).all(), fit.status),
        (True, Status.NON_FINITE),
    )
    details = None
    if not treatment.is_plain or fit.choice is not None:
        pooled, used = slopes @ fit.pooled @ slopes.T, xp.asarray(len(fit.theta), z.dtype)
        details = Details(fit.garch, fit.robust, _tidy(pooled), None, used, fit.choice)
    return Estimate(
        model=unpack(coefficients[:k].ravel(), sample.order, d),
        intercept=coefficients[-1] * sample.intercept,
        exog_coef=coefficients[k : len(coefficients) - sample.intercept].T,
        joint_cov=_tidy(cov),
        sigma=sigma,
        residuals=z,
        status=status,
        iterations=fit.iterations,
        volatility=None if fit.garch is None else fit.garch.deviations(z, rows),
        _details=details,
    )


def _johansen(model: Reduced, rows: Rows) -> ModelFit:
    """In orthonormal columns the information has two Kronecker blocks."""
    xp, vector = namespace(model.changes), model.johansen
    z, loadings = model.residuals(vector), model.loadings(vector)
    sigma = z.T @ z / (rows.count(z) - len(vector) / z.shape[1])
    signal = loadings.T @ inverse_positive(sigma) @ loadings
    first = xp.kron(xp.eye(model.columns.shape[1], dtype=z.dtype), sigma)
    second = xp.kron(xp.eye(model.others.shape[1], dtype=z.dtype), inverse_positive(signal))
    cov = xp.pad(first, [(0, len(second))] * 2) + xp.pad(second, [(len(first), 0)] * 2)
    status = first_failure((~xp.isfinite(cov).all(), Status.SINGULAR))
    return ModelFit(vector, cov, cov, xp.asarray(False), z, None, None, status, xp.int32(0))


def _widening(model: Reduced, fit: ModelFit, rows: Rows) -> Array:
    """What the error of the vectors is multiplied by, since the loadings are estimated too.

    The common trends seem to explain some of the residuals, as the next trace shows. The
    likelihood's curvature in B falls short of the information by that much. This is the first
    term of the resulting sandwich; the whole would be unbounded where two eigenvalues meet.
    """
    xp, z = namespace(fit.theta), fit.residuals
    spurious, first = model.others.T @ z, model.columns.shape[1] * z.shape[1]
    noise = spurious @ inverse_positive(z.T @ z / rows.count(z)) @ spurious.T
    excess = fit.pooled[first:, first:] @ xp.kron(noise, xp.eye(model.rank, dtype=z.dtype))
    return xp.eye(len(fit.theta), dtype=z.dtype) + xp.pad(excess, [(first, 0)] * 2)


def _tidy(cov: Array) -> Array:
    """Symmetric, and with no variance that rounding has left below zero."""
    xp = namespace(cov)
    return (cov + cov.T) / 2 - xp.diag(xp.minimum(cov.diagonal(), 0))
