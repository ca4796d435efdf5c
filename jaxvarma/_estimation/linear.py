"""Dense linear algebra. A singular matrix gives NaN or infinity, which ends as a status.

Tiny matrices are eliminated in JAX itself, which a batch vectorises. Others go to LAPACK, on a CPU
one at a time even under `vmap`: jaxlib spreads a batch over XLA's threads and blocks until they
finish, so two batches side by side can leave no thread free, and hang.
"""

import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxvarma._base.arrays import full_precision

_LARGEST_TINY_MATRIX = 12


def _one_at_a_time(function: Callable[..., jax.Array]) -> Callable[..., jax.Array]:
    """The function of a matrix and any further arrays, which a CPU loops over when it is mapped."""
    mapped = jax.custom_batching.custom_vmap(function)

    @mapped.def_vmap
    def over_batch(size: int, batched: list[bool], *arrays: jax.Array) -> tuple[jax.Array, bool]:
        stacks = [
            array if is_batched else jnp.broadcast_to(array, (size, *array.shape))
            for array, is_batched in zip(arrays, batched, strict=True)
        ]
        in_turn = functools.partial(jax.lax.map, lambda each: mapped(*each))
        at_once = lambda stacks: jax.vmap(function)(*stacks)  # noqa: E731
        return jax.lax.platform_dependent(stacks, cpu=in_turn, default=at_once), True

    return mapped


def _cholesky(matrix: jax.Array) -> jax.Array:
    return jax.lax.linalg.cholesky(matrix, symmetrize_input=False)


@jax.custom_jvp
@_one_at_a_time
def _lapack_inverse_root(matrix: jax.Array) -> jax.Array:
    identity = jnp.eye(len(matrix), dtype=matrix.dtype)
    return jax.lax.linalg.triangular_solve(_cholesky(matrix), identity, left_side=True, lower=True)


@jax.custom_jvp
@_one_at_a_time
def _lapack_inverse(matrix: jax.Array) -> jax.Array:
    return jnp.linalg.inv(matrix)


@jax.custom_jvp
@_one_at_a_time
def _lapack_solve(matrix: jax.Array, right: jax.Array) -> jax.Array:
    return jax.scipy.linalg.cho_solve((_cholesky(matrix), True), right)


@full_precision
def _inverse_root_change(change: jax.Array, root: jax.Array, _: jax.Array) -> jax.Array:
    inner = root @ (change + change.T) @ root.T / 2
    return -(jnp.tril(inner, -1) + jnp.diag(jnp.diag(inner)) / 2) @ root


_lapack_inverse_root.defjvps(_inverse_root_change)
_lapack_inverse.defjvps(full_precision(lambda change, found, _: -found @ change @ found))
_lapack_solve.defjvps(
    full_precision(lambda change, found, matrix, _: -inverse_positive(matrix) @ (change @ found)),
    full_precision(lambda change, _, matrix, __: inverse_positive(matrix) @ change),
)


def inverse_root(matrix: Any) -> Any:
    """The lower triangular W with W M W' = I. Rescaling M's variables rescales W's columns."""
    if isinstance(matrix, np.ndarray):
        return np.linalg.inv(np.linalg.cholesky(matrix))
    return jax.vmap(inverse_root)(matrix) if matrix.ndim > 2 else _inverse_root(matrix)


@jax.jit
def _inverse_root(matrix: jax.Array) -> jax.Array:
    size = len(matrix)
    identity, rows = jnp.eye(size, dtype=matrix.dtype), np.arange(size)[:, None]
    if not 0 < size <= _LARGEST_TINY_MATRIX:
        return _lapack_inverse_root(matrix)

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
    if not 0 < size <= _LARGEST_TINY_MATRIX:
        return _lapack_inverse(matrix)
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
    if len(matrix) > _LARGEST_TINY_MATRIX:
        return _lapack_solve(matrix, right)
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
