"""Dense linear algebra. A singular matrix gives NaN or infinity, which ends as a status.

Small matrices are eliminated in JAX itself. jaxlib spreads a large batch of LAPACK calls over
XLA's threads and blocks until they finish, so two such batches side by side, as a wide `vmap`
makes them, can leave no thread free and hang. Large matrices only ever come one after another.
"""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

LARGEST_SMALL_MATRIX = 64


def inverse_root(matrix: Any) -> Any:
    """The lower triangular W with W M W' = I. Rescaling M's variables rescales W's columns."""
    if isinstance(matrix, np.ndarray):
        return np.linalg.inv(np.linalg.cholesky(matrix))
    return jax.vmap(inverse_root)(matrix) if matrix.ndim > 2 else _inverse_root(matrix)


@jax.jit
def _inverse_root(matrix: jax.Array) -> jax.Array:
    size = len(matrix)
    identity, rows = jnp.eye(size, dtype=matrix.dtype), np.arange(size)[:, None]
    if not 0 < size <= LARGEST_SMALL_MATRIX:
        root = jax.lax.linalg.cholesky(matrix, symmetrize_input=False)
        return jax.lax.linalg.triangular_solve(root, identity, left_side=True, lower=True)

    def eliminate(j: jax.Array, table: jax.Array) -> jax.Array:
        pivot = _slice(table, j, axis=0)
        factor = jax.lax.rsqrt(_slice(pivot, j, axis=1))
        below = table - _slice(table, j, axis=1) * factor**2 * pivot
        return jnp.where(rows > j, below, jnp.where(rows == j, factor * pivot, table))

    return jax.lax.fori_loop(0, size, eliminate, jnp.hstack([matrix, identity]))[:, size:]


@jax.jit
def inverse(matrix: jax.Array) -> jax.Array:
    """The inverse of any square matrix, with partial pivoting."""
    size = len(matrix)
    if not 0 < size <= LARGEST_SMALL_MATRIX:
        return jnp.linalg.inv(matrix)
    rows = np.arange(size)[:, None]

    def eliminate(j: jax.Array, table: jax.Array) -> jax.Array:
        largest = jnp.where(rows >= j, jnp.abs(_slice(table, j, axis=1)), -1).argmax()
        pivot = _slice(table, largest, axis=0)
        pivot = pivot / _slice(pivot, j, axis=1)
        table = jnp.where(rows == largest, _slice(table, j, axis=0), table)
        return jnp.where(rows == j, pivot, table - _slice(table, j, axis=1) * pivot)

    table = jnp.hstack([matrix, jnp.eye(size, dtype=matrix.dtype)])
    return jax.lax.fori_loop(0, size, eliminate, table)[:, size:]


def _slice(table: jax.Array, index: jax.Array, axis: int) -> jax.Array:
    return jax.lax.dynamic_slice_in_dim(table, index, 1, axis, allow_negative_indices=False)


def inverse_positive(matrix: Any) -> Any:
    """M⁻¹, for a positive definite M or a stack of them."""
    root = inverse_root(matrix)
    return root.mT @ root


def solve_positive(matrix: jax.Array, right: jax.Array) -> jax.Array:
    """M⁻¹ right, for a positive definite M."""
    if len(matrix) > LARGEST_SMALL_MATRIX:
        root = jax.lax.linalg.cholesky(matrix, symmetrize_input=False)
        return jax.scipy.linalg.cho_solve((root, True), right)
    root = inverse_root(matrix)
    return root.T @ (root @ right)


def is_positive_definite(matrix: jax.Array) -> jax.Array:
    """Whether no variable is, to rounding error, a combination of the earlier ones."""
    return is_regular(matrix, inverse_root(matrix))


def is_regular(matrix: jax.Array, root: jax.Array) -> jax.Array:
    """`is_positive_definite`, given the matrix's inverse root."""
    pivots = jnp.diag(root) ** -2
    return (pivots > 30 * jnp.finfo(matrix.dtype).eps * jnp.diag(matrix)).all()


def pin(matrix: jax.Array, free: jax.Array) -> jax.Array:
    """Replace the rows and columns of fixed parameters by the identity's.

    The shape stays, so a mask is data and needs no compilation of its own.
    """
    return jnp.where(free & free[:, None], matrix, jnp.eye(len(matrix), dtype=matrix.dtype))
