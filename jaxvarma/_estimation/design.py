"""The regression behind every estimator, in standardised units.

The coefficient vector is β = vec [A_1 … A_p, B_1 … B_q, D, c], so that θ is its first k
entries and `β.reshape(-1, d)` has one row per regressor.
"""

import dataclasses
import functools
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike

from jaxvarma._base.arrays import as_rows
from jaxvarma._estimation.estimate import Estimate, Status, first_failure, is_fatal
from jaxvarma._estimation.linear import is_positive_definite
from jaxvarma._estimation.rows import EVERY_ROW, Rows
from jaxvarma._estimation.sandwich import Sums, sandwich
from jaxvarma._process.filters import lagged, recurse
from jaxvarma._process.model import Varma, as_order


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, eq=False)
class Sample:
    """An estimator's checked arguments, in the user's units."""

    x: jax.Array
    exog: jax.Array | None
    mask: jax.Array | None
    order: tuple[int, int] = dataclasses.field(metadata={"static": True})
    intercept: bool = dataclasses.field(metadata={"static": True})
    conditional: bool = dataclasses.field(metadata={"static": True})
    rows: Rows = EVERY_ROW

    @property
    def length(self) -> int:
        """The number of residuals, dead ones included."""
        return len(self.x) - self.order[0] * self.conditional

    @property
    def live(self) -> Any:
        """Shape (length,): which residuals count."""
        return (
            np.ones(self.length, bool) if self.rows.live is None else self.rows.live[-self.length :]
        )


def rows_needed(
    d: int, order: tuple[int, int], *, intercept: bool, conditional: bool, n_exog: int = 0
) -> int:
    """The fewest rows that leave the residual covariance of full rank."""
    return order[0] * conditional + sum(order) * d + n_exog + intercept + d + 1


def as_sample(
    x: ArrayLike,
    order: int | tuple[int, int],
    intercept: bool = False,
    conditional: bool = False,
    exog: ArrayLike | None = None,
    mask: ArrayLike | None = None,
) -> Sample:
    """Check shapes and options, which are known while tracing."""
    x, order = as_rows(x, "x"), as_order(order)
    n, d = x.shape
    if exog is not None:
        exog = as_rows(exog, "exog").astype(x.dtype)
        if len(exog) != n:
            raise ValueError(f"exog has {len(exog)} rows and x has {n}: give one row per period.")
    n_exog = 0 if exog is None else exog.shape[1]
    needed = rows_needed(d, order, intercept=intercept, conditional=conditional, n_exog=n_exog)
    if n < needed:
        remedy = "It looks transposed: pass x.T." if d > n else "Lower the order or add rows."
        raise ValueError(
            f"x has {n} rows, but order {order} in {d} series needs at least {needed}. {remedy}"
        )
    if mask is not None:
        mask = jnp.asarray(mask)
        if mask.shape != (sum(order), d, d):
            raise ValueError(
                f"mask must have shape (p + q, d, d) = {(sum(order), d, d)}, the AR matrices and "
                f"then the MA ones, True where a coefficient is free; it has shape {mask.shape}."
            )
    return Sample(x, exog, mask, order, bool(intercept), bool(conditional))


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, eq=False)
class Design:
    """Responses and regressors for N residuals.

    Attributes:
        y: Shape (N, d).
        lags: The lags of y, shape (N, p d).
        extra: The exogenous regressors, then a column of ones if there is an intercept.
        free: Shape (K,): which entries of β are estimated; the others are zero.
        scale: Shape (d,): the unit of each series.
        regressor_scale: The unit of each of the K / d regressors.
        center: Shape (d,): what was taken off each series.
        regressor_center: What was taken off each regressor.
        finite: Whether the data are.
        rows: Which of the N rows count.
    """

    y: jax.Array
    lags: jax.Array
    extra: jax.Array
    free: jax.Array
    scale: jax.Array
    regressor_scale: jax.Array
    center: jax.Array
    regressor_center: jax.Array
    finite: jax.Array
    rows: Rows
    order: tuple[int, int] = dataclasses.field(metadata={"static": True})
    intercept: bool = dataclasses.field(metadata={"static": True})
    restricted: bool = dataclasses.field(metadata={"static": True})

    @property
    def count(self) -> Any:
        """The number of live residuals: traced, if some may be dead."""
        return self.rows.count(self.y)

    @property
    def k(self) -> int:
        """The length of θ."""
        return sum(self.order) * self.y.shape[1] ** 2

    @property
    def is_intercept(self) -> np.ndarray:
        """Shape (K,): which entries of β are the intercept."""
        size = len(self.free)
        return np.arange(size) >= size - self.y.shape[1] * self.intercept

    @property
    def ma_lags(self) -> np.ndarray:
        """Shape (K,): j for the entries of B_j, and zero for the others."""
        (p, q), d = self.order, self.y.shape[1]
        return np.pad(np.repeat(np.arange(1, q + 1), d * d), (p * d * d, len(self.free) - self.k))

    def model(self, beta: jax.Array) -> Varma:
        """The A and B in β."""
        return Varma.from_theta(beta[: self.k], self.order, self.y.shape[1])

    def extra_effect(self, beta: jax.Array) -> jax.Array:
        """D u_t + c, shape (N, d)."""
        return self.extra @ beta[self.k :].reshape(-1, self.y.shape[1])

    def residuals(self, beta: jax.Array) -> jax.Array:
        """Z_t(β), shape (N, d)."""
        d = self.y.shape[1]
        autoregression = self.lags @ beta[: self.order[0] * d * d].reshape(-1, d)
        z = recurse(-self.model(beta).ma, self.y - autoregression - self.extra_effect(beta))
        return self.rows.keep(z)

    def regressors(self, z: jax.Array) -> jax.Array:
        """Shape (N, K / d): the lags of y, the lags of the residuals z, and `extra`."""
        return self.rows.keep(jnp.hstack([self.lags, lagged(z, self.order[1]), self.extra]))

    def encode(self, start: Estimate | Varma) -> jax.Array:
        """β from a fit or a model in the user's units. A model alone gets a centred intercept."""
        d, dtype = self.y.shape[1], self.y.dtype
        known = start.model.theta if isinstance(start, Estimate) else start.theta
        if isinstance(start, Estimate):
            known = jnp.concatenate([known, start.exog_coef.T.ravel()])
        rows = jnp.pad(known.astype(dtype), (0, len(self.free) - len(known))).reshape(-1, d)
        if self.intercept and isinstance(start, Estimate):
            level = start.intercept.astype(dtype) - self.center + self.regressor_center @ rows
            rows = rows.at[-1].set(level)
        return jnp.where(self.free, rows.ravel() / self.units, 0)

    @property
    def units(self) -> jax.Array:
        """Shape (K,): the factor from each entry of β to the user's units."""
        return (self.scale / self.regressor_scale[:, None]).ravel()

    def report(
        self,
        beta: jax.Array,
        sums: Sums,
        z: jax.Array,
        status: jax.Array,
        iterations: ArrayLike,
        sigma: jax.Array | None = None,
        *,
        inflate: bool = True,
    ) -> Estimate:
        """Carry β, its covariance and its residuals z back to the user's units."""
        cov = sandwich(sums.slope, sums.variance, self.free)
        rows, d = self.count, z.shape[1]
        sigma = z.T @ z / rows if sigma is None else sigma
        degenerate = ~is_positive_definite(sigma) | ~jnp.isfinite(cov).all()
        in_user_units = jnp.diag(cov) * self.units**2, jnp.diag(sigma) * self.scale**2
        overflow = ~jnp.isfinite(jnp.concatenate(in_user_units)).all()
        status = first_failure(
            (~self.finite, Status.NON_FINITE),
            (is_fatal(status) | (status == int(Status.RUNAWAY)), status),
            (degenerate, Status.SINGULAR),
            (overflow, Status.NON_FINITE),
            (True, status),
        )
        units = jnp.where(is_fatal(status), jnp.nan, self.units)
        scale = jnp.where(is_fatal(status), jnp.nan, self.scale)
        # The divisor of least squares, N less the regressors of an equation, serves every method
        # but the paper's recipe, which is kept as published.
        inflation = rows / (rows - self.free.sum(dtype=z.dtype) / d) if inflate else 1
        beta, cov = beta * units, cov * units * units[:, None] * inflation
        intercept = jnp.zeros(d, z.dtype)
        if self.intercept:
            uncenter = -jnp.kron(self.regressor_center[None], jnp.eye(d, dtype=z.dtype))
            intercept = beta[-d:] + self.center + uncenter @ beta
            change = jnp.eye(len(beta), dtype=z.dtype).at[-d:].add(uncenter)
            cov = change @ cov @ change.T
        return Estimate(
            model=self.model(beta),
            intercept=intercept,
            exog_coef=beta[self.k : len(beta) - d * self.intercept].reshape(-1, d).T,
            joint_cov=cov,
            sigma=sigma * scale * scale[:, None],
            residuals=z * scale,
            status=status,
            iterations=jnp.asarray(iterations, jnp.int32),
        )


def make_design(sample: Sample, *, standardise: bool = True) -> Design:
    """Centre the columns if there is an intercept, scale them, and line up the lags."""
    (p, q), d = sample.order, sample.x.shape[1]
    table = sample.x if sample.exog is None else jnp.concatenate([sample.x, sample.exog], axis=1)
    ones, zeros = (functools.partial(fill, dtype=table.dtype) for fill in (jnp.ones, jnp.zeros))
    center = sample.rows.mean(table) if sample.intercept else zeros(table.shape[1])
    spread = sample.rows.mean(jnp.abs(table - center))
    # Estimates are equivariant, so the scale contributes nothing to their derivatives.
    scale = jax.lax.stop_gradient(spread) if standardise else ones(table.shape[1])
    table = (table - center) / scale
    constant, first = int(sample.intercept), len(table) - sample.length
    regressor_scale = jnp.concatenate([*[scale[:d]] * (p + q), scale[d:], ones(constant)])
    free = jnp.ones(len(regressor_scale) * d, bool)
    if sample.mask is not None:
        free = free.at[: sample.mask.size].set(sample.mask.mT.ravel() != 0)
    rows = jax.tree.map(lambda live: live[first:], sample.rows)
    return Design(
        y=rows.keep(table[first:, :d]),
        lags=rows.keep(lagged(table[:, :d], p)[first:]),
        extra=rows.keep(jnp.hstack([table[first:, d:], ones((sample.length, constant))])),
        free=free,
        scale=scale[:d],
        regressor_scale=regressor_scale,
        center=center[:d],
        regressor_center=jnp.concatenate(
            [*[center[:d]] * p, zeros(q * d), center[d:], zeros(constant)]
        ),
        finite=jnp.isfinite(spread).all(),
        rows=rows,
        order=sample.order,
        intercept=sample.intercept,
        restricted=sample.mask is not None,
    )
