"""Derivatives of the residuals in β, and their sums over time.

With regressors r_t, D_t = -∂Z_t/∂β' is the inverse MA filter of r_t' ⊗ I, shape (N, d, K).
Without an MA part the filter is the identity, and the (N, K / d) regressors stand for it:
that saves a factor d² in memory and d³ in work.
"""

import jax
import jax.numpy as jnp

from jaxvarma._process.filters import recurse


def instruments(ma: jax.Array, regressors: jax.Array) -> jax.Array:
    """D_t, for MA matrices of shape (q, d, d)."""
    if len(ma) == 0:
        return regressors
    return recurse(-ma, expand(regressors, ma.shape[-1]))


def expand(regressors: jax.Array, d: int) -> jax.Array:
    """r_t' ⊗ I written out, shape (N, d, K)."""
    identity = jnp.eye(d, dtype=regressors.dtype)
    return (regressors[:, None, :, None] * identity[:, None, :]).reshape(len(regressors), d, -1)


def weighted_sum(left: jax.Array, vectors: jax.Array) -> jax.Array:
    """Σ L_t' v_t, shape (K,), for vectors of shape (N, d)."""
    if left.ndim == 2:
        return (left.T @ vectors).ravel()
    return jnp.tensordot(vectors, left, axes=2)


def gram(left: jax.Array, middle: jax.Array, right: jax.Array) -> jax.Array:
    """Σ L_t' M R_t, shape (K, K), for a (d, d) matrix M."""
    if left.ndim == 2:
        return jnp.kron(left.T @ right, middle)
    mixed = (middle[:, :, None] * right[:, None]).sum(axis=2)
    return jnp.tensordot(left, mixed, axes=[(0, 1), (0, 1)])


def scale_rows(left: jax.Array, weights: jax.Array) -> jax.Array:
    """w_t L_t, for weights of shape (N,)."""
    return left * jnp.expand_dims(weights, range(1, left.ndim))
