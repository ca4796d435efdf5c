"""Times of day that stand in columns of their own, beside the dates."""

import re

import numpy as np
import pandas as pd

from jaxvarma._data.reading.columns import Column, sample_of
from jaxvarma._data.reading.spellings import clock_seconds

_DOTTED = re.compile(r"([01]?\d|2[0-4])\.([0-5]\d)\.[0-5]\d")


def is_clock_column(column: Column) -> bool:
    """Whether a column holds times such as 18:00, 6:00 PM or 18.00.00."""
    cells = [] if column.cells is None else sample_of(column.cells)
    dotted = [_DOTTED.fullmatch(cell) for cell in cells]
    if cells and all(dotted):  # 18.01.02 may be a date, but there is no month 00 or 30.
        return any(match and not 1 <= int(match[2]) <= 12 for match in dotted)
    return bool(cells) and not any(np.isnan(clock_seconds(cell)) for cell in cells)


def time_of_day(columns: list[Column], needed: bool) -> tuple[pd.TimedeltaIndex, list[Column]]:
    """The time of each row, NaT where it is unreadable, and the columns that give it, if any.

    Numbers may be a series, so they count only if times are `needed` to tell the rows apart.
    """
    seconds, used = np.zeros(0), []
    if clock := next(filter(is_clock_column, columns), None):
        codes, cells = pd.factorize(clock.cells)
        seconds, used = np.array([clock_seconds(cell) for cell in cells])[codes], [clock]
    elif needed:
        numeric = [(c, c.values) for c in columns if c.values is not None]
        for column, values in numeric:
            if column.is_called("hour") and (hours := _hours(values)) is not None:
                seconds, used = 3600 * hours, [column]
                break
        for role, length in [("minute", 60), ("second", 1)]:
            for column, values in numeric:
                if used and column.is_called(role) and np.isin(values, np.arange(60)).all():
                    seconds, used = seconds + length * values, [*used, column]
    return pd.to_timedelta(np.rint(seconds * 1e6), unit="us").as_unit("us"), used


def _hours(values: np.ndarray) -> np.ndarray | None:
    """Hours written as 18, 18.5, 18.30 or 1830."""
    values = np.where(np.isfinite(values), values, np.nan)
    known = values[~np.isnan(values)]
    if not len(known) or known.min() < 0 or known.max() > 2400:
        return None
    if known.max() > 24:
        valid = known.max() >= 100 and (known % 100 < 60).all()
        return values // 100 + values % 100 / 60 if valid else None
    minutes = np.rint(100 * (values % 1))
    are_minutes = (minutes == 30).any() and np.nanmax(minutes) < 60
    return values // 1 + minutes / 60 if are_minutes else values
