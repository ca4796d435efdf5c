"""A linear trend and seasonal dummies, which continue over any later rows."""

import dataclasses
from typing import Any

import numpy as np
import pandas as pd

from jaxvarma._base.arguments import check_count
from jaxvarma._data.calendar import Calendar, dates_of, find_calendar
from jaxvarma._data.periods import Dating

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
# These follow the clock only where a count of rows would slip.
SEASONS_BY_DATE = CYCLES | {
    f"every {step} min": (1440 // step, lambda t, step=step: (60 * t.hour + t.minute) // step + 1)
    for step in (5, 10, 15, 20, 30, 120, 180, 240, 360, 480, 720)
}


@dataclasses.dataclass(frozen=True)
class Terms:
    """The regressors that the calendar alone determines.

    Attributes:
        seasons: Those that have a dummy, numbered from 1.
        cycle: A key of `SEASONS_BY_DATE`, or the number of rows in a cycle.
        lead: The months, or for weekly rows the days, from a row's date to that of its season.
    """

    trend: bool = False
    seasons: tuple[int, ...] = ()
    cycle: str | int = 1
    lead: int = 0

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
            if self.lead:
                unit = "days" if self.cycle == "weekly" else "months"
                dates = dates.tz_localize(None) + pd.DateOffset(**{unit: self.lead})
            season = np.asarray(SEASONS_BY_DATE[self.cycle][1](dates))
        trend = (rows - lost + 1.0)[:, None]
        return np.hstack([trend[:, : self.trend], season[:, None] == np.array(self.seasons)])


def choose_terms(index: pd.Index, trend: Any, seasonal: Any, intercept: bool) -> Terms:
    """From the keywords of `fit`. An intercept stands for the first season."""
    if not isinstance(trend, bool | np.bool_):
        raise TypeError(
            f"trend must be True, False or 'restricted', not {trend!r}. True adds a linear trend, "
            "and intercept=False leaves out the constant."
        )
    flag = seasonal is None or isinstance(seasonal, bool | np.bool_)
    if flag and not seasonal:
        return Terms(bool(trend))
    period = None if flag else check_count(seasonal, "seasonal", 2, MAX_SEASONS)
    frequency = frequency_of(index)
    if frequency in SEASONS_BY_DATE:
        length, season_of = SEASONS_BY_DATE[frequency]
        seasons = np.asarray(season_of(dates_of(index)))
        found, counts = np.unique(seasons, return_counts=True)
        closes = frequency in ("trading days", "hourly") or frequency not in CYCLES
        found = found[counts > closes * counts.max() / 4]  # A rare opening is no season.
        if frequency in CYCLES:
            by_date = period in (None, length) or (closes and period == len(found))
        else:
            by_date = period == len(found) and (seasons[period:] != seasons[: -len(found)]).any()
        if by_date and not closes and len(found) < length:
            raise ValueError(
                "The data do not cover every season. Leave out --seasonal (seasonal=)."
            )
        if by_date:
            return Terms(bool(trend), tuple(found[intercept:].tolist()), frequency, _to_end(index))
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


def _to_end(index: pd.Index) -> int:
    """The lead that dates a period by its last day or month, as pandas does."""
    if not isinstance(index, pd.PeriodIndex) or (periods := Dating.of(index).declared) is None:
        return 0
    if periods.calendar != find_calendar(index.to_timestamp()):
        return 0
    if periods.calendar == Calendar("week"):
        return 6
    return periods.calendar.step - 1 if periods.calendar.unit == "month" else 0
