"""Which rows of an applied fit are rows that it was estimated on."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from jaxvarma._data.matching import rows_between
from jaxvarma._data.observations import Observations
from jaxvarma._engine.lags import lagged

if TYPE_CHECKING:
    from jaxvarma._fitting.fitted import Fitted

# Single rows of counts repeat by chance, so rows are recognised by runs of this length.
_RUN = 8


def shared_rows(old: "Fitted", new: "Fitted") -> np.ndarray:
    """For each residual of `new`, its position among those of `old` that count, or -1.

    Labels alone cannot tell: a revised series is much the same sample, and another country's on
    the same dates is not. So most residuals must lie nearer to their partners than to zero.
    """
    units = np.sqrt(np.diag(old.sigma))
    for shift in _shifts(old.data, new.data):
        places = np.arange(len(new.live)) + shift
        shared = new.live & np.isin(places, np.flatnonzero(old.live))
        ours, theirs = new.residuals[shared] / units, old.residuals[places[shared]] / units
        apart, *sizes = (np.linalg.norm(z, axis=1) for z in (ours - theirs, ours, theirs))
        if 2 * (apart <= np.minimum(*sizes)).sum() > shared.sum():
            return np.where(shared, places, -1)
    return np.full(len(new.live), -1)


def _shifts(old: Observations, new: Observations) -> Iterator[int]:
    """How many rows after the old data the new may begin: by their values, and by their labels."""
    if np.array_equal(old.levels[:_RUN], new.levels[:_RUN]):
        yield 0
    if (shift := rows_between(old.index, new.index)) is not None:
        yield shift
    ours, theirs = (
        pd.util.hash_pandas_object(pd.DataFrame(lagged(data.x, _RUN)), index=False)
        .iloc[_RUN:]
        .drop_duplicates(keep=False)
        for data in (old, new)
    )
    _, here, there = np.intersect1d(ours, theirs, return_indices=True)
    if len(here):
        yield int(pd.Series(ours.index[here] - theirs.index[there]).mode()[0])
