"""From the root of an estimator's equations to an `Estimate` in the user's units."""

import dataclasses
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from jax.typing import ArrayLike

from jaxvarma._engine import Array
from jaxvarma._estimation.design import Design
from jaxvarma._estimation.details import Details
from jaxvarma._estimation.estimate import Estimate, Status, first_failure, is_fatal
from jaxvarma._estimation.linear import is_positive_definite
from jaxvarma._estimation.residual_model import ResidualModel
from jaxvarma._estimation.robust import robust_covariance
from jaxvarma._estimation.sandwich import Equations
from jaxvarma._estimation.ties import is_tied
from jaxvarma._estimation.treatment import Treatment
from jaxvarma._estimation.volatility.constancy import LEVEL_FOR_ERRORS, constancy_test
from jaxvarma._estimation.volatility.garch import Garch

# Without it, 95% intervals on rare events miss four times in ten.
_POOLED_SHARE = 0.3


class Root(NamedTuple):
    """Where an estimator ended, in the design's units.

    Attributes:
        z: The residuals, divided by any scales.
        pooled: The covariance of β for i.i.d. shocks, with divisor N.
        equations: Gives each row's terms, if the robust covariance is wanted.
        sigma: A covariance of the shocks to report in place of the residuals' own.
        choice: The score that "auto" took.
        discount: A factor on either covariance.
    """

    beta: Array
    z: Array
    pooled: Array
    equations: Callable[[], Equations] | None
    status: Array
    iterations: ArrayLike
    sigma: Array | None = None
    garch: Garch | None = None
    choice: Array | None = None
    discount: Any = 1


class Covariances(NamedTuple):
    """The one to report, the pooled one, whether they differ, and the effective coefficients."""

    cov: Array
    pooled: Array
    robust: Array
    used: Array


def covariances(
    design: ResidualModel, root: Root, treatment: Treatment, *, inflate: bool = True
) -> Covariances:
    """Those of β, in the design's units."""
    xp, rows, d = design.xp, design.count, root.z.shape[1]
    used, penalty = design.free.sum(dtype=root.z.dtype), design.penalty(root.beta)
    if penalty is not None:
        used = used - penalty.precisions @ root.pooled.diagonal()
    # The divisor of least squares, N less the regressors of an equation, serves every method
    # but the paper's recipe, which is kept as published.
    pooled = root.pooled * (root.discount * (rows / (rows - used / d) if inflate else 1))
    z, robust = design.unscaled(root.z), xp.asarray(treatment.cov == "robust")

    def sandwich() -> Array:
        assert root.equations is not None
        cov = robust_covariance(design, root.equations(), used)
        return root.discount * _raised_on_ties(design, cov, pooled, z)

    if treatment.cov != "auto":
        return Covariances(
            sandwich() if treatment.cov == "robust" else pooled, pooled, robust, used
        )
    robust = constancy_test(z, design.rows)[1] < LEVEL_FOR_ERRORS
    return Covariances(xp.cond(robust, sandwich, lambda: pooled), pooled, robust, used)


def report(design: Design, root: Root, treatment: Treatment, *, inflate: bool = True) -> Estimate:
    """Form the covariance, and undo the standardisation."""
    xp, beta, rows, d = design.xp, root.beta, design.count, root.z.shape[1]
    cov, pooled, robust, used = covariances(design, root, treatment, inflate=inflate)
    z, prior = design.unscaled(root.z), None if treatment.tightness is None else design.prior
    tightness = None if prior is None else prior.tightness
    sigma = z.T @ z / rows if root.sigma is None else root.sigma
    status = _status(design, root.status, cov, sigma)
    design = _spoiled(design, is_fatal(status))
    garch = None if root.garch is None else root.garch.in_units(design.scale)
    details = Details(garch, robust, _in_units(design, pooled), tightness, used, root.choice)
    beta, z = beta * design.units, z * design.scale
    intercept = xp.zeros(d, z.dtype)
    if design.intercept:
        intercept = beta[-d:] + design.center - design.regressor_center @ beta.reshape(-1, d)
    return Estimate(
        model=design.model(beta),
        intercept=intercept,
        exog_coef=beta[design.k : len(beta) - d * design.intercept].reshape(-1, d).T,
        joint_cov=_in_units(design, cov),
        sigma=sigma * design.scale * design.scale[:, None],
        residuals=z,
        status=status,
        iterations=xp.asarray(root.iterations, xp.int32),
        volatility=None if garch is None else garch.deviations(z, design.rows),
        _details=None if treatment.is_plain and root.choice is None else details,
    )


def _raised_on_ties(design: ResidualModel, cov: Array, pooled: Array, z: Array) -> Array:
    """With ties few rows may carry a coefficient, and the sandwich is smallest when it errs most.

    A variance below the pooled one is then raised part of the way to it.
    """
    xp = design.xp
    ratios = xp.diag(pooled) / xp.where(design.free, xp.diag(cov), 1)
    raised = is_tied(design.y, z, design.rows).any() * _POOLED_SHARE * xp.maximum(ratios - 1, 0)
    return cov * xp.sqrt(1 + raised) * xp.sqrt(1 + raised)[:, None]


def _status(design: Design, status: Array, cov: Array, sigma: Array) -> Array:
    xp = design.xp
    degenerate = ~is_positive_definite(sigma) | ~xp.isfinite(xp.diag(cov)).all()
    in_user_units = xp.diag(cov) * design.units**2, xp.diag(sigma) * design.scale**2
    return first_failure(
        (~design.finite, Status.NON_FINITE),
        (is_fatal(status) | (status == int(Status.RUNAWAY)), status),
        (degenerate, Status.SINGULAR),
        (~xp.isfinite(xp.concatenate(in_user_units)).all(), Status.NON_FINITE),
        (True, status),
    )


def _spoiled(design: Design, fatal: Array) -> Design:
    """With units of NaN, a failed fit reports no number."""
    xp = design.xp
    return dataclasses.replace(design, scale=xp.where(fatal, xp.nan, design.scale))


def _in_units(design: Design, cov: Array) -> Array:
    xp = design.xp
    cov, d = cov * design.units * design.units[:, None], len(design.scale)
    if not design.intercept:
        return cov
    # The intercept of the centred series becomes that of the series: a change of its rows.
    shift = xp.tensordot(design.regressor_center, cov.reshape(-1, d, len(cov)), axes=1)
    edge = cov[-d:] - shift
    corner = edge[:, -d:] - design.regressor_center @ edge.reshape(d, -1, d)
    edge = xp.put(edge, np.s_[:, -d:], corner)
    return xp.put(xp.put(cov, np.s_[-d:], edge), np.s_[:, -d:], edge.T)
