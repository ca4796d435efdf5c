"""The size of a matrix polynomial's roots."""

import jax
import jax.numpy as jnp

from jaxvarma._base.arrays import full_precision

_SQUARINGS = 30


def companion(matrices: jax.Array) -> jax.Array:
    """The (r d, r d) matrix that advances y_t = Σ C_i y_{t-i}, for C of shape (r, d, d)."""
    lags, d, _ = matrices.shape
    if lags == 0:
        return jnp.zeros((0, 0), matrices.dtype)
    shift = jnp.eye((lags - 1) * d, lags * d, dtype=matrices.dtype)
    return jnp.concatenate([side_by_side(matrices), shift])


def side_by_side(matrices: jax.Array) -> jax.Array:
    """[C_1 … C_r], shape (d, r d)."""
    lags, d, _ = matrices.shape
    return matrices.transpose(1, 0, 2).reshape(d, lags * d)


@jax.jit
@full_precision
def spectral_radius(matrices: jax.Array) -> jax.Array:
    """The largest root modulus, as ‖M^k‖^(1/k) for a huge k.

    Unlike `eigvals`, repeated squaring runs on every accelerator without the host.
    """
    if len(matrices) == 0:
        return jnp.zeros((), matrices.dtype)
    tiny = jnp.finfo(matrices.dtype).tiny

    def square(state: tuple[jax.Array, ...], _: None) -> tuple[tuple[jax.Array, ...], None]:
        power, log_radius, weight = state
        norm = jnp.abs(power).sum() + tiny
        power = power / norm
        return (power @ power, log_radius + weight * jnp.log(norm), weight / 2), None

    one = jnp.ones((), matrices.dtype)
    first: tuple[jax.Array, ...] = (companion(jax.lax.stop_gradient(matrices)), 0 * one, one)
    return jnp.exp(jax.lax.scan(square, first, length=_SQUARINGS)[0][1])
