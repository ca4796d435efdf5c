"""Small dense linear algebra. A singular matrix gives NaN, which ends as a status."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy import linalg


def inverse_root(matrix: Any) -> Any:
    """The lower triangular W with W M W' = I. Rescaling M's variables rescales W's columns."""
    if isinstance(matrix, np.ndarray):
        return np.linalg.inv(np.linalg.cholesky(matrix))
    root = jax.lax.linalg.cholesky(matrix, symmetrize_input=False)
    return linalg.solve_triangular(root, jnp.eye(len(matrix), dtype=matrix.dtype), lower=True)


def solve_positive(matrix: jax.Array, right: jax.Array) -> jax.Array:
    """M⁻¹ right, for a positive definite M."""
    return linalg.cho_solve((jax.lax.linalg.cholesky(matrix, symmetrize_input=False), True), right)


def is_positive_definite(matrix: jax.Array) -> jax.Array:
    """Whether no variable is, to rounding error, a combination of the earlier ones."""
    pivots = jnp.diag(jax.lax.linalg.cholesky(matrix, symmetrize_input=False))
    return (pivots**2 > 30 * jnp.finfo(matrix.dtype).eps * jnp.diag(matrix)).all()


def pin(matrix: jax.Array, free: jax.Array) -> jax.Array:
    """Replace the rows and columns of fixed parameters by the identity's.

    The shape stays, so a mask is data and needs no compilation of its own.
    """
    return jnp.where(free & free[:, None], matrix, jnp.eye(len(matrix), dtype=matrix.dtype))


def sandwich(slope: jax.Array, variance: jax.Array, free: jax.Array) -> jax.Array:
    """Υ⁻¹ Λ Υ⁻ᵀ over the free parameters, and zero for the others."""
    inverse = jnp.linalg.inv(pin(slope, free))
    return inverse @ jnp.where(free & free[:, None], variance, 0) @ inverse.T


def covariance(rows: Any) -> Any:
    """The covariance of the rows of an (n, d) array, with divisor n."""
    centred = rows - rows.mean(axis=0)
    return centred.T @ centred / len(rows)
