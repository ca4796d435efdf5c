"""Derivatives of the residuals in β, and their sums over time.

With m regressors r_t, D_t = -∂Z_t/∂β' is the inverse MA filter of r_t' ⊗ I. It has three forms:

- (N, d, m, d) in general.
- (N, m, d) without an MA part, where each residual depends on its own equation alone.
- (N, m, 1) if the equations also share their regressors, which saves a factor d² in work.
"""

import numpy as np

from jaxvarma._engine import Array, namespace
from jaxvarma._process.recursion import recurse


def instruments(ma: Array, regressors: Array) -> Array:
    """D_t, for MA matrices of shape (q, d, d) and regressors of shape (N, m)."""
    if len(ma) == 0:
        return regressors[:, :, None]
    spread = in_each_equation(regressors, ma.shape[-1])
    return recurse(-ma, _merged(spread)).reshape(spread.shape)


def in_each_equation(regressors: Array, d: int) -> Array:
    """r_t' ⊗ I, shape (N, d, m, d)."""
    (n, m), identity = regressors.shape, np.eye(d, dtype=regressors.dtype)
    repeated = namespace(regressors).repeat(regressors, d, axis=1)
    return (repeated[:, None] * np.tile(identity, m)).reshape(n, d, m, d)


def row_terms(left: Array, vectors: Array) -> Array:
    """L_t' v_t, shape (N, K), for vectors of shape (N, d)."""
    if left.ndim == 3:
        return _merged(left * vectors[:, None])
    return namespace(left, vectors).small_matmul(vectors[:, None], _merged(left))[:, 0]


def weighted_sum(left: Array, vectors: Array) -> Array:
    """Σ L_t' v_t, shape (K,)."""
    if left.ndim == 4:
        return vectors.ravel() @ _stacked(_merged(left))
    if left.shape[2] == 1:
        return (left[:, :, 0].T @ vectors).ravel()
    return namespace(left, vectors).sum(row_terms(left, vectors), 0)


def gram(left: Array, middle: Array, right: Array) -> Array:
    """Σ L_t' M R_t, shape (K, K), for a (d, d) matrix M."""
    if left.ndim == 4:
        mixed = namespace(middle, right).small_matmul(middle, _merged(right))
        return _stacked(_merged(left)).T @ _stacked(mixed)
    products = (_merged(left).T @ _merged(right)).reshape(left.shape[1:] + right.shape[1:])
    d = len(middle)
    return (products * middle[:, None]).reshape(left.shape[1] * d, right.shape[1] * d)


def scale_rows(left: Array, weights: Array) -> Array:
    """w_t L_t, for weights of shape (N,)."""
    return left * weights.reshape(-1, *[1] * (left.ndim - 1))


def scale_series(left: Array, weights: Array) -> Array:
    """diag(w_t) L_t, for weights of shape (N, d)."""
    return left * (weights[:, None] if left.ndim == 3 else weights[:, :, None, None])


def own_equations(left: Array) -> Array:
    """Each residual's derivative in the coefficients of its own equation, in a shorter form."""
    return left if left.ndim == 3 else left.diagonal(0, 1, 3)


def _merged(array: Array) -> Array:
    return array.reshape(*array.shape[:-2], array.shape[-2] * array.shape[-1])


def _stacked(array: Array) -> Array:
    return array.reshape(array.shape[0] * array.shape[1], array.shape[2])
