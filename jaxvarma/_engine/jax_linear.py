"""Linear algebra in JAX. A singular matrix gives NaN or infinity.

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
from jaxvarma._engine.jax_opaque import opaque
from jaxvarma._engine.lags import companion

_LARGEST_TINY_MATRIX = 12
_SQUARINGS = 30


def _one_at_a_time(function: Callable[..., jax.Array]) -> Callable[..., jax.Array]:
    """A function whose result is like its last argument, which a CPU loops over when mapped."""

    def call(*arrays: jax.Array) -> jax.Array:
        return opaque(lambda *each: [function(*each)], arrays[-1:], *arrays, vmap=_in_turn)[0]

    return call


def _in_turn(function: Callable[..., Any], axes: tuple[int | None, ...]) -> Callable[..., Any]:
    def looped(*arrays: jax.Array) -> Any:
        pairs = list(zip(arrays, axes, strict=True))
        lanes = next(len(array) for array, axis in pairs if axis is not None)
        return jax.lax.map(
            lambda i: function(*(a if axis is None else a[i] for a, axis in pairs)),
            jnp.arange(lanes),
        )

    return functools.partial(
        jax.lax.platform_dependent, cpu=looped, default=jax.vmap(function, axes)
    )


def _cholesky(matrix: jax.Array) -> jax.Array:
    return jax.lax.linalg.cholesky(matrix, symmetrize_input=False)


@_one_at_a_time
def _lapack_inverse_root(matrix: jax.Array) -> jax.Array:
    identity = jnp.eye(len(matrix), dtype=matrix.dtype)
    return jax.lax.linalg.triangular_solve(_cholesky(matrix), identity, left_side=True, lower=True)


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


_lapack_solve.defjvps(
    full_precision(lambda change, found, matrix, _: -_inverse_positive(matrix) @ (change @ found)),
    full_precision(lambda change, _, matrix, __: _inverse_positive(matrix) @ change),
)


def inverse_root(matrix: jax.Array) -> jax.Array:
    """The lower triangular W with W M W' = I, for a matrix or a stack."""
    return jax.vmap(inverse_root)(matrix) if matrix.ndim > 2 else _inverse_root(matrix)


@jax.custom_jvp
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


@jax.custom_jvp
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


_inverse_root.defjvps(_inverse_root_change)
inverse.defjvps(full_precision(lambda change, found, _: -found @ change @ found))


def _slice(table: jax.Array, index: jax.Array, axis: int) -> jax.Array:
    return jax.lax.dynamic_slice_in_dim(table, index, 1, axis, allow_negative_indices=False)


def _inverse_positive(matrix: jax.Array) -> jax.Array:
    root = inverse_root(matrix)
    return root.T @ root


def solve_positive(matrix: jax.Array, right: jax.Array) -> jax.Array:
    """M⁻¹ right, for a positive definite M."""
    if len(matrix) > _LARGEST_TINY_MATRIX:
        return _lapack_solve(matrix, right)
    root = inverse_root(matrix)
    return root.T @ (root @ right)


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
