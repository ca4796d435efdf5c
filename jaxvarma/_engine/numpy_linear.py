"""Linear algebra and recursions by LAPACK. Where that would raise, the result is NaN."""

import numpy as np
from scipy.linalg import lapack

from jaxvarma._engine.lags import companion, side_by_side

# The entries of a band matrix that are held at once. Longer recursions go a block at a time.
_BAND_ENTRIES = 2**17


def inverse_root(matrix: np.ndarray) -> np.ndarray:
    """The lower triangular W with W M W' = I, for a matrix or a stack."""
    if matrix.ndim > 2:
        return np.array([inverse_root(one) for one in matrix])
    if not matrix.size:
        return matrix
    factor, failed = lapack.dpotrf(matrix, 1)
    return np.full_like(matrix, np.nan) if failed else lapack.dtrtri(factor, 1, 0, 1)[0]


def inverse(matrix: np.ndarray) -> np.ndarray:
    """The inverse of any square matrix."""
    if not matrix.size:
        return matrix
    factors, pivots, failed = lapack.dgetrf(matrix)
    if failed:
        return np.full_like(matrix, np.nan)
    return lapack.dgetri(factors, pivots, 64 * len(matrix), 1)[0]


def solve_positive(matrix: np.ndarray, right: np.ndarray) -> np.ndarray:
    """M⁻¹ right, for a positive definite M."""
    if not right.size:
        return right
    _, solution, failed = lapack.dposv(matrix, right, 1)
    return np.full_like(solution, np.nan) if failed else solution


def spectral_radius(matrices: np.ndarray) -> np.float64:
    """The largest modulus among the roots of y_t = Σ C_i y_{t-i}."""
    if not len(matrices):
        return np.float64(0)
    if not np.isfinite(matrices).all():
        return np.float64(np.nan)
    real, imaginary, _, _, failed = lapack.dgeev(companion(matrices), 0, 0)
    return np.float64(np.nan) if failed else np.hypot(real, imaginary).max()


def recurse(feedback: np.ndarray, inputs: np.ndarray, reverse: bool) -> np.ndarray:
    """y_t = u_t + Σ C_i y_{t-i} is a banded triangular system, solved by substitution."""
    if reverse:
        return recurse(feedback, inputs[::-1], False)[::-1]
    n, d = inputs.shape[:2]
    feedback = feedback[: n - 1]
    lags = len(feedback)
    block = min(n, max(_BAND_ENTRIES // ((lags + 1) * d * d), 4 * lags))
    band = np.repeat(_band_columns(feedback.reshape(1, lags * d, d)), block, axis=0)
    if block == n:
        return _substitute(band, inputs)
    outputs, weights = np.array(inputs, float).reshape(n, d, -1), side_by_side(feedback[::-1])
    for first in range(0, n, block):
        part = outputs[first : first + block]
        for row in range(min(lags, len(part)) if first else 0):
            past = outputs[first + row - lags : first].reshape(-1, part.shape[2])
            part[row] += weights[:, : len(past)] @ past
        part[:] = _substitute(band[: len(part)], part)
    return outputs.reshape(inputs.shape)


def recurse_varying(feedback: np.ndarray, inputs: np.ndarray) -> np.ndarray:
    """y_t = u_t + C_t y_{t-1}, for C of shape (n, d, d) and u of shape (n, d, m)."""
    outputs, block = np.array(inputs, float), max(2, _BAND_ENTRIES // feedback[0].size)
    following = np.roll(feedback, -1, axis=0)
    for first in range(0, len(inputs), block):
        part = outputs[first : first + block]
        if first:
            part[0] += feedback[first] @ outputs[first - 1]
        part[:] = _substitute(_band_columns(following[first : first + block]), part)
    return outputs


def _band_columns(below: np.ndarray) -> np.ndarray:
    """LAPACK's band form of block columns that hold I, and minus these blocks beneath it."""
    count, depth, d = below.shape
    columns = np.zeros((count, d, d + depth))
    for j in range(d):
        columns[:, j, d - j : d - j + depth] = -below[:, :, j]
    return columns


def _substitute(columns: np.ndarray, inputs: np.ndarray) -> np.ndarray:
    size = len(columns) * columns.shape[1]
    solved, _ = lapack.dtbtrs(columns.reshape(size, -1).T, inputs.reshape(size, -1), "L", "N", "U")
    return np.ascontiguousarray(solved).reshape(inputs.shape)
