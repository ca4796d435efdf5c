"""Lags of a series and of a matrix polynomial, which both engines' recursions are built on."""

from jaxvarma._engine import Array, namespace


def lagged(series: Array, lags: int) -> Array:
    """Row t holds rows t - 1 … t - lags side by side: (n, d, ...) to (n, lags d, ...)."""
    if not lags:
        return series[:, :0]
    xp, n = namespace(series), len(series)
    padded = xp.pad(series, [(lags, 0)] + [(0, 0)] * (series.ndim - 1))
    return xp.concatenate([padded[lags - lag :][:n] for lag in range(1, lags + 1)], axis=1)


def side_by_side(matrices: Array) -> Array:
    """[C_1 … C_r], shape (d, r d)."""
    lags, d, _ = matrices.shape
    return matrices.transpose(1, 0, 2).reshape(d, lags * d)


def companion(matrices: Array) -> Array:
    """The (r d, r d) matrix that advances y_t = Σ C_i y_{t-i}, for C of shape (r, d, d)."""
    xp, (lags, d, _) = namespace(matrices), matrices.shape
    if lags == 0:
        return xp.zeros((0, 0), matrices.dtype)
    shift = xp.eye((lags - 1) * d, lags * d, dtype=matrices.dtype)
    return xp.concatenate([side_by_side(matrices), shift])
