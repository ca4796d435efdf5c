"""Centre points and scale them to a typical norm of ½, so that potentials carry no units."""

import jax
import jax.numpy as jnp


def by_medians(z: jax.Array) -> tuple[jax.Array, jax.Array]:
    """Put the median at zero and the median norm of the other points at ½.

    Returns:
        The points, shape (n, d), and whether they are finite. If not, they are all zero.
    """
    centre, scale = _median_and_scale(z)
    return _finite_or_zero((z - centre) / scale)


def _median_and_scale(z: jax.Array) -> tuple[jax.Array, jax.Array]:
    n = len(z)
    centre = jax.lax.sort(z, dimension=0, is_stable=False)[n // 2]
    # Squares of the raw values could overflow or vanish.
    largest = jnp.abs(z - centre).max(axis=1)
    shrunk = (z - centre) / jnp.where(largest > 0, largest, 1)[:, None]
    norms = jax.lax.sort(largest * jnp.sqrt(jnp.sum(shrunk**2, axis=1)), is_stable=False)
    typical = jax.lax.dynamic_index_in_dim(norms, (n - 1 + jnp.sum(norms == 0)) // 2, 0, False)
    return centre, jnp.where(typical > 0, 2 * typical, 1)


def _finite_or_zero(z: jax.Array) -> tuple[jax.Array, jax.Array]:
    finite = jnp.all(jnp.isfinite(z))
    return jnp.where(finite, z, 0), finite
