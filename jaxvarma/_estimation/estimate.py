"""What every estimator returns."""

import dataclasses
import enum

import jax
import numpy as np

from jaxvarma._engine import Array, namespace
from jaxvarma._estimation.details import Details
from jaxvarma._process.model import Varma


class Status(enum.IntEnum):
    """How an estimator ended. After NON_FINITE, SINGULAR and COUPLING_FAILED its numbers are NaN.

    Attributes:
        OK: Converged.
        NON_FINITE: The data or the start hold NaN or infinity, or the variances overflow.
        SINGULAR: The series are collinear or fit exactly, or the information is singular.
        COUPLING_FAILED: A coupling was not certified, or Sinkhorn did not converge.
        NOT_CONVERGED: The iterations ended short of a solution; the best point is returned.
        RUNAWAY: The paper's recipe ended at a point that its own rank test rejects.
        BOUNDARY: An MA root lies on the unit circle, where standard errors do not hold.
    """

    OK = 0
    NON_FINITE = 1
    SINGULAR = 2
    COUPLING_FAILED = 3
    NOT_CONVERGED = 4
    RUNAWAY = 5
    BOUNDARY = 6


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, eq=False)
class Estimate:
    """A fit of X_t = c + D u_t + Σ A_i X_{t-i} + ε_t + Σ B_j ε_{t-j}, as a pytree.

    Attributes:
        model: The coefficients A and B.
        intercept: c, shape (d,); zero unless it was asked for.
        exog_coef: D, shape (d, e), for e exogenous regressors u.
        joint_cov: The covariance of (model.theta, vec D, c); c only if it was estimated.
        sigma: The innovations' covariance (d, d); a robust one for `rmlts`.
        residuals: Shape (n, d), or (n - p, d) when the first p rows were conditioned on.
        status: A `Status` code.
        iterations: The number of steps tried.
        volatility: The conditional standard deviation of each residual; None with
            volatility="constant".
        corrections: Shape (n, d): what was taken off each value as a recording error, so that
            the fit is that of `x - corrections`; None with outliers="keep".
    """

    model: Varma
    intercept: jax.Array
    exog_coef: jax.Array
    joint_cov: jax.Array
    sigma: jax.Array
    residuals: jax.Array
    status: jax.Array
    iterations: jax.Array
    volatility: jax.Array | None = None
    _details: Details | None = dataclasses.field(default=None, repr=False)
    corrections: jax.Array | None = None

    @property
    def cov(self) -> jax.Array:
        """The covariance of `model.theta`, shape (k, k)."""
        k = sum(self.model.order) * self.sigma.shape[-1] ** 2
        return self.joint_cov[..., :k, :k]

    @property
    def ok(self) -> jax.Array:
        """Whether the status is `Status.OK`."""
        return self.status == int(Status.OK)


def first_failure(*checks: tuple[Array, Array]) -> Array:
    """The code of the first check that is true, or zero, which is OK."""
    xp = namespace(*(part for check in checks for part in check))
    status = np.int32(Status.OK)
    for failed, code in reversed(checks):
        status = xp.either(failed, np.int32(code) if isinstance(code, int) else code, status)
    return status


def is_fatal(status: Array) -> Array:
    """Whether the status leaves no number worth reporting."""
    return (status >= int(Status.NON_FINITE)) & (status <= int(Status.COUPLING_FAILED))
