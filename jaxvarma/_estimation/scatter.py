"""A robust scatter of residuals, and the whitening that follows from it."""

from typing import NamedTuple

import jax
import jax.numpy as jnp

from jaxvarma._estimation.linear import inverse_root

T_DEGREES = 4
_REWEIGHTINGS = 12


class Whitening(NamedTuple):
    """y = matrix (z - center) has unit t₄ scatter, whatever the units of z."""

    center: jax.Array
    matrix: jax.Array
    scatter: jax.Array

    def __call__(self, z: jax.Array) -> jax.Array:
        return (z - self.center) @ self.matrix.T

    @property
    def inverse(self) -> jax.Array:
        """The inverse of `matrix`."""
        return self.scatter @ self.matrix.T


def robust_whitening(z: jax.Array) -> Whitening:
    """Reweight toward the t₄ M-estimate a fixed number of times: smooth in z, and enough."""

    def reweight(now: Whitening, _: None) -> tuple[Whitening, None]:
        weights = 1 / (T_DEGREES + (now(z) ** 2).sum(axis=1))
        weights = weights / weights.sum()
        center = weights @ z
        scatter = (weights[:, None] * (z - center)).T @ (z - center)
        return Whitening(center, inverse_root(scatter), scatter), None

    center = z.mean(axis=0)
    spread = jnp.abs(z - center).mean(axis=0)
    first = Whitening(center, jnp.diag(1 / spread), jnp.diag(spread**2))
    return jax.lax.scan(reweight, first, length=_REWEIGHTINGS)[0]
