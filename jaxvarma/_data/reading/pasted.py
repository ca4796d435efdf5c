"""Tables that were pasted side by side: each a column of dates, and then its series."""

import itertools
import re

import numpy as np
import pandas as pd

from jaxvarma._data.matching import align
from jaxvarma._data.periods import Dating
from jaxvarma._data.reading.columns import Column
from jaxvarma._data.reading.roles import own_dates

_TIME = re.compile(r"^$|^unnamed|dat[eu]|fecha|time|period|year|quarter|month|week|day")
_OTHER_EVENT = re.compile(r"releas|publi|updat|revis|vintage|realtime|expir|matur|settl|next|prev")


def may_head_a_table(name: str) -> bool:
    """Whether a column's name suits the dates of rows, rather than those of some other event."""
    return bool(_TIME.search(name.lower())) and not _OTHER_EVENT.search(name.lower())


def side_by_side(columns: list[Column]) -> list[list[Column]]:
    """The columns of each table; of one, unless their dates put other periods on the same line."""
    timed = [column for column in columns if may_head_a_table(column.name)]
    # Unnamed numbers may be anything.
    timed = [column for column in timed if column.name or column.values is None]
    found = {column: own_dates(column) for column in timed if len(timed) > 1}
    heads = [c for c, dates in found.items() if any(map(_are_distinct, dates))]
    starts = [0, *map(columns.index, heads[1:]), len(columns)]
    tables = [columns[start:stop] for start, stop in itertools.pairwise(starts)]
    if not all(any(c.values is not None and c not in heads for c in table) for table in tables):
        return [columns]
    pairs = (itertools.product(found[heads[0]], found[head]) for head in heads[1:])
    return [columns] if all(any(itertools.starmap(_agree, pair)) for pair in pairs) else tables


def _are_distinct(dates: pd.DatetimeIndex) -> bool:
    return bool(dates.nunique() > max(2, 0.9 * dates.notna().sum()))


def _agree(first: pd.DatetimeIndex, other: pd.DatetimeIndex) -> bool:
    if not np.array_equal(first.isna(), other.isna()):
        return False
    ours, theirs = align([Dating(first.dropna()), Dating(other.dropna())]).keys
    return np.array_equal(ours, theirs)
