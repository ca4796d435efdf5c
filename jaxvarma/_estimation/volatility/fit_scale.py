"""Fit the scale by a Student t likelihood, with Adam."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxvarma._estimation.linear import inverse_root
from jaxvarma._estimation.rows import Rows
from jaxvarma._estimation.volatility.garch import Garch

STEPS = 30
_RATE = 0.3
_FLOOR = 0.1
# The prior's standard deviation about the start, which keeps short samples in hand.
_PRIOR_SPREAD = 2.0
_ASYMMETRY_SPREAD = 0.5


class Unbounded(NamedTuple):
    """What is fitted, for residuals of unit typical size.

    Attributes:
        shared: The logits of κ, α and γ, and the logarithm of the degrees of freedom.
        own: Shape (2, d): the logarithm of each level, and the artanh of each asymmetry.
    """

    shared: jax.Array
    own: jax.Array

    def garch(self) -> Garch:
        """The model that these stand for."""
        level, floor = jnp.exp(self.own[0]), jnp.full_like(self.own[0], _FLOOR)
        return Garch(level, floor, jnp.tanh(self.own[1]), *jax.nn.sigmoid(self.shared[:3]))


def first_guess(d: int, dtype: Any) -> Unbounded:
    """Persistent, slow to react, and mostly each series' own."""
    shared = jnp.asarray([3.0, -1.8, -1.0, 2.0], dtype)
    return Unbounded(shared, jnp.asarray(np.outer([0.2, 0.0], np.ones(d)), dtype))


def fit_scale(z: jax.Array, rows: Rows, start: Unbounded) -> Unbounded:
    """A fixed number of steps, so the result is smooth in z.

    The scatter of the standardised residuals takes one reweighting a step. Adam would make the
    fit depend on the order of the series if it moved a triangular factor.
    """
    import optax  # Slow to import, and most fits do without it.

    count, d, prior = rows.count(z), z.shape[1], first_guess(z.shape[1], z.dtype)
    spreads = np.array([[_PRIOR_SPREAD], [_ASYMMETRY_SPREAD]], z.dtype)

    def loss(at: Unbounded, scatter: jax.Array) -> tuple[jax.Array, jax.Array]:
        # Each series' own scatter is profiled out, so that a level moves the dynamics alone.
        scales, df = at.garch().scales(z, rows), jnp.exp(at.shared[3])
        scales = scales / jnp.exp(rows.mean(jnp.log(scales)))
        eta = z / scales
        distances = ((eta @ inverse_root(scatter).T) ** 2).sum(axis=1)
        constant = jax.lax.lgamma(df / 2) - jax.lax.lgamma((df + d) / 2) + d / 2 * jnp.log(df)
        misfit = (df + d) / 2 * rows.mean(jnp.log1p(distances / df)) + constant
        penalty = ((at.shared - prior.shared) ** 2).sum() / _PRIOR_SPREAD**2
        penalty += (((at.own - prior.own) / spreads) ** 2).sum()
        weights = rows.keep(1 / (df + distances))
        return misfit + penalty / (2 * count), (eta.T * weights) @ eta / weights.sum()

    rates = jnp.asarray(_RATE * (1 - np.arange(STEPS) / STEPS), z.dtype)
    optimiser = optax.scale_by_adam(b1=0.6, b2=0.95, eps_root=1e-8)

    def step(state: tuple[Any, ...], rate: jax.Array) -> tuple[tuple[Any, ...], None]:
        at, moments, scatter = state
        gradient, scatter = jax.grad(loss, has_aux=True)(at, scatter)
        move, moments = optimiser.update(gradient, moments)
        return (jax.tree.map(lambda old, by: old - rate * by, at, move), moments, scatter), None

    weights = rows.keep(1 / (4 + (z**2).sum(axis=1)))
    first = start, optimiser.init(start), (z.T * weights) @ z / weights.sum()
    return jax.lax.scan(step, first, rates)[0][0]
