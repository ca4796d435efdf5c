"""Dense linear algebra. A singular matrix gives NaN or infinity, which ends as a status."""

from jaxvarma._engine import Array, namespace


def inverse_root(matrix: Array) -> Array:
    """The lower triangular W with W M W' = I. Rescaling M's variables rescales W's columns."""
    return namespace(matrix).inverse_root(matrix)


def inverse(matrix: Array) -> Array:
    """The inverse of any square matrix, with partial pivoting."""
    return namespace(matrix).inverse(matrix)


def inverse_positive(matrix: Array) -> Array:
    """M⁻¹, for a positive definite M or a stack of them."""
    root = inverse_root(matrix)
    return root.mT @ root


def solve_positive(matrix: Array, right: Array) -> Array:
    """M⁻¹ right, for a positive definite M."""
    return namespace(matrix, right).solve_positive(matrix, right)


def is_positive_definite(matrix: Array) -> Array:
    """Whether no variable is, to rounding error, a combination of the earlier ones."""
    return is_regular(matrix, inverse_root(matrix))


def is_regular(matrix: Array, root: Array) -> Array:
    """`is_positive_definite`, given the inverse root of the matrix or of each in a stack."""
    pivots, eps = root.diagonal(0, -2, -1) ** -2, namespace(matrix).finfo(matrix.dtype).eps
    return (pivots > 30 * eps * matrix.diagonal(0, -2, -1)).all(axis=-1)


def pin(matrix: Array, free: Array) -> Array:
    """Replace the rows and columns of fixed parameters by the identity's.

    The shape stays, so a mask is data and needs no compilation of its own.
    """
    xp = namespace(matrix, free)
    return xp.where(free & free[:, None], matrix, xp.eye(len(matrix), dtype=bool))
