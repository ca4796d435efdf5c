"""Derivatives of the residuals in β, and their sums over time.

With m regressors r_t, D_t = -∂Z_t/∂β' is the inverse MA filter of r_t' ⊗ I. It has three forms:

- (N, d, m, d) in general.
- (N, m, d) without an MA part, where each residual depends on its own equation alone.
- (N, m, 1) if the equations also share their regressors, which saves a factor d² in work.
"""

import jax
import jax.numpy as jnp

from jaxvarma._process.filters import recurse


def instruments(ma: jax.Array, regressors: jax.Array) -> jax.Array:
    """D_t, for MA matrices of shape (q, d, d) and regressors of shape (N, m)."""
    if len(ma) == 0:
        return regressors[:, :, None]
    identity = jnp.eye(ma.shape[-1], dtype=regressors.dtype)
    spread = regressors[:, None, :, None] * identity[:, None, :]
    return recurse(-ma, _merged(spread)).reshape(spread.shape)


def row_terms(left: jax.Array, vectors: jax.Array) -> jax.Array:
    """L_t' v_t, shape (N, K), for vectors of shape (N, d)."""
    if left.ndim == 3:
        return _merged(left * vectors[:, None])
    return (_merged(left) * vectors[:, :, None]).sum(axis=1)


def weighted_sum(left: jax.Array, vectors: jax.Array) -> jax.Array:
    """Σ L_t' v_t, shape (K,)."""
    if left.ndim == 4:
        return jnp.tensordot(vectors, _merged(left), axes=2)
    if left.shape[2] == 1:
        return (left[:, :, 0].T @ vectors).ravel()
    return row_terms(left, vectors).sum(axis=0)


def gram(left: jax.Array, middle: jax.Array, right: jax.Array) -> jax.Array:
    """Σ L_t' M R_t, shape (K, K), for a (d, d) matrix M."""
    if left.ndim == 4:
        mixed = (middle[:, :, None] * _merged(right)[:, None]).sum(axis=2)
        return jnp.tensordot(_merged(left), mixed, axes=[(0, 1), (0, 1)])
    products = (_merged(left).T @ _merged(right)).reshape(left.shape[1:] + right.shape[1:])
    d = len(middle)
    return (products * middle[:, None]).reshape(left.shape[1] * d, right.shape[1] * d)


def scale_rows(left: jax.Array, weights: jax.Array) -> jax.Array:
    """w_t L_t, for weights of shape (N,)."""
    return left * jnp.expand_dims(weights, range(1, left.ndim))


def scale_series(left: jax.Array, weights: jax.Array) -> jax.Array:
    """diag(w_t) L_t, for weights of shape (N, d)."""
    return left * (weights[:, None] if left.ndim == 3 else weights[:, :, None, None])


def own_equations(left: jax.Array) -> jax.Array:
    """Each residual's derivative in the coefficients of its own equation, in a shorter form."""
    return left if left.ndim == 3 else jnp.diagonal(left, axis1=1, axis2=3)


def _merged(array: jax.Array) -> jax.Array:
    return array.reshape(*array.shape[:-2], array.shape[-2] * array.shape[-1])
