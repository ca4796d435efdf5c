"""A sample as the search for errors sees it: standardised, with a period for each row as given.

In this folder time runs along the last axis, since NumPy crawls along a short one.
"""

from typing import NamedTuple

import numpy as np

from jaxvarma._engine import Array, namespace
from jaxvarma._estimation.design import Sample

_MAD_PER_SD = 0.6745
# A moving average's filter has mostly died out after so many lags for each of its own.
_LAGS_PER_MA_LAG = 4


class Record(NamedTuple):
    """N periods: first those that the differences used up, and then the sample's.

    Attributes:
        y: Shape (d, N): the series less their medians, over `unit`; zero where not `seen`.
        extra: The regressors likewise, and a row of ones.
        seen: Shape (N,): the periods that the fit uses, if only as lags.
        whole: Shape (N,): those that have their regressors and all `working_lags`.
        coarseness: Shape (d,): the least spread to credit a series with. If most of its moves are
            zero, the others are no errors.
    """

    y: Array
    extra: Array
    seen: Array
    whole: Array
    center: Array
    unit: Array
    coarseness: Array


def working_lags(sample: Sample) -> int:
    """The order of the autoregression that stands in for the model."""
    (p, q), (n, d) = sample.order, sample.x.shape
    return max(1, p, min(p + _LAGS_PER_MA_LAG * q, n // (3 * d)))


def make_record(sample: Sample, differences: tuple[int, ...]) -> Record:
    """Standardise by medians, which no error moves."""
    xp, (n, d), dtype = namespace(sample.x), sample.x.shape, sample.x.dtype
    lost = max(differences)
    live = xp.pad(xp.asarray(sample.live), [(lost + n - sample.length, 0)])
    seen = window(live, 0, sample.order[0] + 1).any(axis=0) & (xp.arange(n + lost) >= lost)
    if sample.gaps is not None:
        seen &= ~xp.pad(xp.asarray(sample.gaps), [(lost, 0)])
    whole = live & window(seen, -working_lags(sample), 1).all(axis=0)
    table = sample.x if sample.exog is None else xp.hstack([sample.x, sample.exog])
    table = xp.pad(table.T, [(0, 0), (lost, 0)])
    center = _median(table, seen)
    table = xp.where(seen, table - center, 0)
    moves, pairs = xp.abs(table - xp.roll(table, 1, axis=1))[:d], window(seen, -1, 1).all(axis=0)
    sizes = xp.vstack([xp.abs(table), moves * pairs])
    typical = _median(sizes, sizes > 0)
    unit = typical[:-d] / _MAD_PER_SD
    tied = ((moves == 0) & pairs).sum(axis=1, dtype=dtype) / pairs.sum(dtype=dtype)
    table = xp.vstack([table / unit, xp.ones((1, n + lost), dtype)])
    # Else a correction would be lost in rounding. Differences would lose the error's trace.
    bound = np.where(differences, np.inf, np.finfo(dtype).eps ** -0.75).astype(dtype)[:, None]
    y = xp.clip(table[:d], -bound, bound)
    coarseness = tied * typical[-d:, 0] / _MAD_PER_SD / unit[:d, 0]
    return Record(y, table[d:], seen, whole, center[:d], unit[:d], coarseness)


def window(series: Array, start: int, stop: int) -> Array:
    """Entry [..., j, t] is period t + start + j, or zero beyond the ends."""
    xp, before = namespace(series), max(-start, 0)
    padded = xp.pad(series, [(0, 0)] * (series.ndim - 1) + [(before, max(stop - 1, 0))])
    periods = xp.arange(start + before, stop + before)[:, None] + xp.arange(series.shape[-1])
    return padded.take(periods, axis=-1, mode="clip")


def difference_weights(differences: tuple[int, ...], dtype: np.dtype) -> np.ndarray:
    """Shape (d, lost + 1): each series' (1 - L)^k, the oldest period first."""
    weights = np.zeros((len(differences), max(differences) + 1), dtype)
    for series, count in enumerate(differences):
        weights[series, -count - 1 :] = ([1], [-1, 1], [1, -2, 1])[count]
    return weights


def differenced(series: Array, weights: np.ndarray) -> Array:
    """Series of shape (..., d, N), differenced as if zeros came before them."""
    if weights.shape[1] == 1:
        return series
    return (window(series, 1 - weights.shape[1], 1) * weights[..., None]).sum(axis=-2)


def _median(table: Array, counted: Array) -> Array:
    """Shape (len(table), 1): the upper median of the counted entries, or 1 if there are none."""
    xp = namespace(table)
    count = xp.broadcast_to(counted, table.shape).sum(axis=1)
    ordered = xp.sort(xp.where(counted, table, np.inf), axis=1)
    return xp.where(count > 0, ordered[np.arange(len(table)), count // 2], 1)[:, None]
