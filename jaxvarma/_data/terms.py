"""A linear trend and seasonal dummies, which continue over any later rows."""

import dataclasses
from typing import Any

import numpy as np
import pandas as pd

from jaxvarma._base.arguments import check_count
from jaxvarma._data.calendar import find_calendar
from jaxvarma._data.tables import dates_of

MAX_SEASONS = 366
# For each frequency, the length of its cycle and the season of a date in it, from 1.
CYCLES: dict[str, tuple[int, Any]] = {
    "half-yearly": (2, lambda dates: (dates.month + 5) // 6),
    "quarterly": (4, lambda dates: dates.quarter),
    "monthly": (12, lambda dates: dates.month),
    "weekly": (52, lambda dates: np.minimum((dates.day_of_year + 6) // 7, 52)),
    "daily": (7, lambda dates: dates.day_of_week + 1),
    "trading days": (5, lambda dates: dates.day_of_week + 1),
    "hourly": (24, lambda dates: dates.hour + 1),
}


@dataclasses.dataclass(frozen=True)
class Terms:
    """The regressors that the calendar alone determines.

    Attributes:
        seasons: Those that have a dummy, numbered from 1.
        cycle: A key of `CYCLES` if the dates give the season, or the number of rows in a cycle.
    """

    trend: bool = False
    seasons: tuple[int, ...] = ()
    cycle: str | int = 1

    @property
    def names(self) -> tuple[str, ...]:
        """One for each column."""
        return ("trend",) * self.trend + tuple(f"season{season}" for season in self.seasons)

    @property
    def counts_rows(self) -> bool:
        """Whether some column depends on a row's number."""
        return self.trend or (bool(self.seasons) and isinstance(self.cycle, int))

    def columns(self, index: pd.Index, first: int, lost: int) -> np.ndarray:
        """Shape (len(index), len(names)), for rows numbered from `first`.

        Row 0 opens the first season. The trend is 1 on row `lost`, the first left by differences.
        """
        rows = first + np.arange(len(index))
        if isinstance(self.cycle, int):
            season = rows % self.cycle + 1
        elif (dates := dates_of(index)) is None:
            raise ValueError("This model takes its seasons from the dates: give rows with dates.")
        else:
            season = np.asarray(CYCLES[self.cycle][1](dates))
        trend = (rows - lost + 1.0)[:, None]
        return np.hstack([trend[:, : self.trend], season[:, None] == np.array(self.seasons)])


def choose_terms(index: pd.Index, trend: Any, seasonal: Any, intercept: bool) -> Terms:
    """From the keywords of `fit`. An intercept stands for the first season."""
    if not isinstance(trend, bool | np.bool_):
        raise TypeError(
            f"trend must be True or False, not {trend!r}. True adds a linear trend, and "
            "intercept=False leaves out the constant."
        )
    flag = seasonal is None or isinstance(seasonal, bool | np.bool_)
    if flag and not seasonal:
        return Terms(bool(trend))
    period = None if flag else check_count(seasonal, "seasonal", 2, MAX_SEASONS)
    frequency = frequency_of(index)
    if frequency in CYCLES and period in (None, CYCLES[frequency][0]):
        found, counts = np.unique(CYCLES[frequency][1](dates_of(index)), return_counts=True)
        if frequency in ("trading days", "hourly"):  # A rare opening is no season.
            found = found[counts > counts.max() / 4]
        elif len(found) < CYCLES[frequency][0]:
            raise ValueError(
                "The data do not cover every season. Leave out --seasonal (seasonal=)."
            )
        return Terms(bool(trend), tuple(found[intercept:].tolist()), frequency)
    if period is None:
        cause = f"These dates ({frequency}) have no seasons" if frequency else "There are no dates"
        raise ValueError(
            f"{cause}. Give the number of rows in a cycle, as in --seasonal 12 (seasonal=12)."
        )
    return Terms(bool(trend), tuple(range(1 + intercept, period + 1)), period)


def frequency_of(index: pd.Index) -> str:
    """Such as "monthly"; empty without dates."""
    dates = dates_of(index)
    return "" if dates is None else find_calendar(dates).name


def rows_between(old: pd.Index, new: pd.Index) -> int | None:
    """How many rows after the first of `old` the first of `new` comes, if the labels tell."""
    dates, later = dates_of(old), dates_of(new)
    if dates is not None and later is not None:
        calendar = find_calendar(dates)
        ticks, next_ticks = calendar.periods(dates), calendar.periods(later)
    elif dates is None and later is None and old.dtype.kind in "iu" and new.dtype.kind in "iu":
        ticks, next_ticks = old.to_numpy(np.int64), new.to_numpy(np.int64)
    else:
        return None
    shared, here, there = np.intersect1d(ticks, next_ticks, return_indices=True)
    if len(shared):
        return int(here[0] - there[0])
    steps = np.unique(np.diff(ticks))
    if len(steps) != 1 or steps[0] <= 0 or (next_ticks[0] - ticks[0]) % steps[0]:
        return None
    return int((next_ticks[0] - ticks[0]) // steps[0])
