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
from jaxvarma._engine import Array, namespace
from jaxvarma._engine.lags import lagged
from jaxvarma._estimation.estimate import Estimate
from jaxvarma._estimation.gaps import Bridge, build_bridge
from jaxvarma._estimation.instruments import instruments, scale_series
from jaxvarma._estimation.prior.minnesota import Penalty, Prior
from jaxvarma._estimation.prior.tightness import choose_tightness
from jaxvarma._estimation.prior.wall import rest_of_hessian, wall_weight
from jaxvarma._estimation.residual_model import ResidualModel
from jaxvarma._estimation.rows import EVERY_ROW, Rows
from jaxvarma._process.model import Varma, as_order, unpack
from jaxvarma._process.recursion import recurse, spectral_radius

_MANY_COEFFICIENTS = 64


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, eq=False)
class Sample:
    """An estimator's checked arguments, in the user's units.

    `gaps`, shape (n,), marks the rows of x that are placeholders, for a VARMA to carry over.
    """

    x: Array
    exog: Array | None
    mask: Array | None
    order: tuple[int, int] = dataclasses.field(metadata={"static": True})
    intercept: bool = dataclasses.field(metadata={"static": True})
    conditional: bool = dataclasses.field(metadata={"static": True})
    rows: Rows = EVERY_ROW
    gaps: Any = None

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

    def shortened(self, order: tuple[int, int]) -> "Sample":
        """The same residuals of a conditional, unrestricted model with no more AR lags."""
        dropped = self.order[0] - order[0]
        return dataclasses.replace(jax.tree.map(lambda rows: rows[dropped:], self), order=order)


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
@dataclasses.dataclass(frozen=True, eq=False, kw_only=True)
class Design(ResidualModel):
    """Responses and regressors for N residuals.

    Attributes:
        lags: The lags of y, shape (N, p d).
        extra: The exogenous regressors, then a column of ones if there is an intercept.
        scale: Shape (d,): the unit of each series.
        regressor_scale: The unit of each of the K / d regressors.
        center: Shape (d,): what was taken off each series.
        regressor_center: What was taken off each regressor.
        finite: Whether the data are.
        bridge: What carries a VARMA's recursion over its gaps, if it has any.
        prior: What shrinks θ, and keeps an MA part invertible.
    """

    lags: Array
    extra: Array
    scale: Array
    regressor_scale: Array
    center: Array
    regressor_center: Array
    finite: Array
    order: tuple[int, int] = dataclasses.field(metadata={"static": True})
    intercept: bool = dataclasses.field(metadata={"static": True})
    restricted: bool = dataclasses.field(metadata={"static": True})
    bridge: Bridge | None = None
    prior: Prior | None = None

    @property
    def has_prior(self) -> bool:
        return self.prior is not None

    @property
    def is_linear(self) -> bool:
        return not self.order[1]

    @property
    def shares_regressors(self) -> bool:
        return not (self.order[1] or self.restricted or self.has_prior) and self.scales is None

    @property
    def is_large_var(self) -> bool:
        return not self.order[1] and len(self.free) > _MANY_COEFFICIENTS

    @property
    def k(self) -> int:
        """The length of θ."""
        return sum(self.order) * self.y.shape[1] ** 2

    @property
    def ma_lags(self) -> np.ndarray:
        (p, q), d = self.order, self.y.shape[1]
        return np.pad(np.repeat(np.arange(1, q + 1), d * d), (p * d * d, len(self.free) - self.k))

    def model(self, beta: Array) -> Varma:
        """The A and B in β."""
        return unpack(beta[: self.k], self.order, self.y.shape[1])

    def extra_effect(self, beta: Array) -> Array:
        """D u_t + c, shape (N, d)."""
        return self.extra @ beta[self.k :].reshape(-1, self.y.shape[1])

    def misfit(self, beta: Array) -> Array:
        """X_t - Σ A_i X_{t-i} - D u_t - c, shape (N, d)."""
        d = self.y.shape[1]
        autoregression = self.lags @ beta[: self.order[0] * d * d].reshape(-1, d)
        return self.y - autoregression - self.extra_effect(beta)

    def residuals(self, beta: Array) -> Array:
        z = self.misfit(beta)
        if self.order[1]:
            model = self.model(beta)
            z = (
                recurse(-model.ma, z)
                if self.bridge is None
                else self.bridge.residuals(model.ar, model.ma, z, self.rows.live)
            )
        return self.scaled(z)

    def instruments(self, beta: Array, regressors: Array) -> Array:
        """What the residuals' derivative would be with these regressors, and no gaps."""
        return self.scaled_slopes(instruments(self.model(beta).ma, regressors))

    def derivative(self, beta: Array, z: Array) -> Array:
        if self.bridge is None:
            return self.instruments(beta, self.regressors(z))
        model, known = self.model(beta), (self.misfit(beta), self.rows.live)
        return self.scaled_slopes(
            self.bridge.derivative(model.ar, model.ma, self.lags, self.extra, *known)
        )

    def full_slopes(self, beta: Array, z: Array, regressors: Array | None = None) -> Array:
        """Shape (N, d, m d): `derivative`, or that in the coefficients of m further regressors."""
        model, d = self.model(beta), z.shape[1]
        if regressors is None:
            slopes = self.derivative(beta, z)
        elif self.bridge is None:
            slopes = self.instruments(beta, regressors)
        else:
            slopes = self.scaled_slopes(
                self.bridge.slopes(model.ar, model.ma, regressors, self.rows.live)
            )
        if slopes.ndim == 3:
            slopes = slopes[:, None] * np.eye(d, dtype=bool)[:, None]
        return slopes.reshape(len(z), d, slopes.shape[2] * d)

    def curvature(self, beta: Array, derivative: Array, pull: Array) -> Array | None:
        xp, (p, q), (n, d), ma = self.xp, self.order, pull.shape, self.model(beta).ma
        edges, parts = (p * d * d, len(beta) - self.k), []
        if q and self.bridge is None:
            weights, plain = pull, derivative
            if self.scales is not None:
                weights, plain = pull / self.scales, scale_series(derivative, self.scales)
            ahead = lagged(recurse(-ma.mT, weights[::-1]), q)[::-1]
            cross = (ahead.T @ plain.reshape(n, -1)).reshape(q, d, d, -1).swapaxes(1, 2)
            cross = xp.pad(cross.reshape(q * d * d, -1), [edges, (0, 0)])
            parts.append(cross + cross.T)
        if q and self.has_prior:
            parts.append(xp.pad(wall_weight(ma.shape[-1]) * rest_of_hessian(ma), [edges] * 2))
        return sum(parts) if parts else None

    def ma_radius(self, beta: Array) -> Array:
        return spectral_radius(-self.model(beta).ma)

    def penalty(self, beta: Array) -> Penalty | None:
        return self.prior and self.prior.penalty(beta, self.model(beta).ma, self.free)

    def attuned(self, beta: Array) -> "Design":
        if self.prior is None:
            return self
        sizes = self.rows.mean(abs(self.unscaled(self.residuals(beta))))
        return dataclasses.replace(self, prior=self.prior.sized(sizes, self.order))

    def advised(self, beta: Array, score: Array, information: Array) -> "Design":
        prior = self.prior and choose_tightness(self.prior, beta, score, information, self.free)
        return dataclasses.replace(self, prior=prior)

    def bridged(self, beta: Array) -> "Design":
        """With any gaps filtered by the model at β."""
        if self.bridge is None:
            return self
        model, z = self.model(beta), self.unscaled(self.residuals(beta))
        bridge = build_bridge(model.ar, model.ma, z.T @ z / self.count, self.bridge.missing)
        return dataclasses.replace(self, bridge=bridge)

    def regressors(self, z: Array) -> Array:
        """Shape (N, K / d): the lags of y, the lags of the residuals z, and `extra`."""
        xp = namespace(z)
        shocks = lagged(self.unscaled(z), self.order[1])
        return self.rows.keep(xp.hstack([self.lags, shocks, self.extra]))

    def begin(self, start: Estimate | Varma) -> tuple["Design", Array]:
        """The design, with any gaps filtered by a first estimate, and that estimate's β."""
        beta = self.encode(start)
        return self.bridged(beta), beta

    def encode(self, start: Estimate | Varma) -> Array:
        """β from a fit or a model in the user's units. A model alone gets a centred intercept."""
        xp = self.xp
        d, dtype = self.y.shape[1], self.y.dtype
        known = start.model.theta if isinstance(start, Estimate) else start.theta
        if isinstance(start, Estimate):
            known = xp.concatenate([known, start.exog_coef.T.ravel()])
        rows = xp.pad(known.astype(dtype), (0, len(self.free) - len(known))).reshape(-1, d)
        if self.intercept and isinstance(start, Estimate):
            level = start.intercept.astype(dtype) - self.center + self.regressor_center @ rows
            rows = xp.put(rows, -1, level)
        return xp.where(self.free, rows.ravel() / self.units, 0)

    @property
    def units(self) -> Array:
        """Shape (K,): the factor from each entry of β to the user's units."""
        return (self.scale / self.regressor_scale[:, None]).ravel()


def make_design(sample: Sample, *, standardise: bool = True, centre: bool = True) -> Design:
    """Centre the columns if there is an intercept, scale them, and line up the lags."""
    xp = namespace(sample.x)
    (p, q), d = sample.order, sample.x.shape[1]
    table = sample.x if sample.exog is None else xp.concatenate([sample.x, sample.exog], axis=1)
    ones, zeros = (functools.partial(fill, dtype=table.dtype) for fill in (xp.ones, xp.zeros))
    center = sample.rows.mean(table) if sample.intercept and centre else zeros(table.shape[1])
    spread = sample.rows.mean(xp.abs(table - center))
    scale = spread if standardise else ones(table.shape[1])
    if not q:  # Only the wall of an MA part depends on the units, and so adds to a derivative.
        scale = xp.stop_gradient(scale)
    table = (table - center) / scale
    constant, first = int(sample.intercept), len(table) - sample.length
    regressor_scale = xp.concatenate([*[scale[:d]] * (p + q), scale[d:], ones(constant)])
    free = xp.ones(len(regressor_scale) * d, bool)
    if sample.mask is not None:
        free = xp.put(free, slice(sample.mask.size), sample.mask.mT.ravel() != 0)
    rows = EVERY_ROW if sample.rows.live is None else Rows(sample.rows.live[first:])
    keep, bridge = rows.keep, None
    if q and sample.gaps is not None:
        # The filter needs the rows of a gap too. At first it takes each for its prediction.
        keep, white = EVERY_ROW.keep, (zeros((p, d, d)), zeros((q, d, d)), xp.diag(ones(d)))
        bridge = build_bridge(*white, xp.asarray(sample.gaps[first:]))
    return Design(
        y=keep(table[first:, :d]),
        lags=keep(lagged(table[:, :d], p)[first:]),
        extra=keep(xp.hstack([table[first:, d:], ones((sample.length, constant))])),
        free=free,
        scale=scale[:d],
        regressor_scale=regressor_scale,
        center=center[:d],
        regressor_center=xp.concatenate(
            [*[center[:d]] * p, zeros(q * d), center[d:], zeros(constant)]
        ),
        finite=xp.isfinite(spread).all(),
        rows=rows,
        order=sample.order,
        intercept=sample.intercept,
        restricted=sample.mask is not None,
        bridge=bridge,
    )
