"""A row is a period: where the periods of one or several tables begin and end."""

import dataclasses
import functools
import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from jaxvarma._data.calendar import Calendar, commonest, date_text, dates_of, find_calendar

DAYS, INSTANTS = Calendar("day"), Calendar("microsecond")
_OPENS = re.compile(r"start|begin|commenc|\bw/[bc]\b", re.IGNORECASE)
_FRIDAY, _SATURDAY, _SUNDAY = 4, 5, 6


@dataclasses.dataclass(frozen=True)
class Periods:
    """Time cut into equal periods, one of which opens at `origin`.

    The origin is a month from January, a weekday from Monday, or microseconds from 1970.
    """

    calendar: Calendar
    origin: int = 0

    def number(self, dates: pd.DatetimeIndex) -> np.ndarray:
        """The period that holds each date."""
        unit, step = self.calendar.unit, self.calendar.step
        if unit == "week":  # Day 0 is a Thursday.
            return (DAYS.ticks(dates) + 3 - self.origin) // (7 * step)
        return (self.calendar.ticks(dates) - self.origin) // step

    def opening(self, number: int) -> pd.Timestamp:
        """The first instant of a period."""
        unit, step = self.calendar.unit, self.calendar.step
        tick = self.origin + (7 * step * number - 3 if unit == "week" else step * number)
        counted = {"month": "M", "microsecond": "us"}.get(str(unit), "D")
        return pd.Timestamp(np.array(tick).astype(f"datetime64[{counted}]")[()]).as_unit("us")

    def repeats(self, dates: pd.DatetimeIndex) -> int:
        """How many of the dates share their period with an earlier one."""
        return len(dates) - len(np.unique(self.number(dates)))


@dataclasses.dataclass(frozen=True, eq=False)
class Dating:
    """What a table's labels say of its rows' periods.

    Attributes:
        stamps: An instant inside each row.
        declared: The periods, if the labels are periods, or are named as the first days of weeks.
    """

    stamps: pd.DatetimeIndex
    declared: Periods | None = None

    @classmethod
    def of(cls, index: pd.Index, beside: pd.Index | None = None) -> "Dating":
        """From dates, periods or years. Years `beside` fiscal years are their labels."""
        fiscal = isinstance(beside, pd.PeriodIndex) and isinstance(beside.freq, pd.offsets.YearEnd)
        if fiscal and beside is not None and index.dtype.kind in "iu":
            index = pd.PeriodIndex.from_ordinals(index.to_numpy(np.int64) - 1970, freq=beside.freq)
        dates = dates_of(index)
        assert dates is not None
        if isinstance(index, pd.PeriodIndex):
            declared = _periods_of(index[0])
        elif _OPENS.search(str(index.name)) and find_calendar(dates) == Calendar("week"):
            declared = Periods(Calendar("week"), commonest(dates.day_of_week.to_numpy())[0])
        else:
            return cls(dates)
        # Weeks that open on different days are the same week if they share their middle.
        middle = pd.Timedelta(days=3 * (declared.calendar.unit == "week"))
        return cls(dates + middle, declared)

    @functools.cached_property
    def calendar(self) -> Calendar:
        """The frequency of the rows. Periods show it even where the rows are few or scattered."""
        found = find_calendar(self.stamps)
        if self.declared is None or (len(self.stamps) > 2 and found.unit):
            return found
        own = self.declared.calendar
        return own if own.unit in ("month", "week") else found

    @functools.cached_property
    def phase(self) -> int:
        """The usual month, weekday or instant of the stamps, counted as an origin is."""
        if self.calendar.unit == "week":
            return commonest(self.stamps.day_of_week.to_numpy())[0]
        return commonest(self.calendar.ticks(self.stamps) % self.calendar.step)[0]

    @property
    def closes_periods(self) -> bool:
        """Whether the stamps are the last days of months, or of working weeks."""
        if self.calendar.unit == "week":
            return self.phase in (_FRIDAY, _SATURDAY)
        days_left = self.stamps.days_in_month - self.stamps.day
        return self.calendar.unit == "month" and bool(np.median(days_left) <= 3)

    def in_zone_of(self, other: "Dating") -> "Dating":
        """In the other's time zone, if these are its instants. Otherwise each keeps its days."""
        ours, theirs = self.stamps, other.stamps
        if ours.tz is None or theirs.tz is None:
            return self
        same = np.isin(INSTANTS.ticks(ours), INSTANTS.ticks(theirs)).sum()
        if other.calendar.unit == "microsecond" or 2 * same > min(len(ours), len(theirs)):
            return dataclasses.replace(self, stamps=ours.tz_convert(theirs.tz))
        return self


def shared_periods(calendar: Calendar, tables: Sequence[Dating]) -> Periods:
    """The periods of that frequency in which the tables' rows lie, however each stamps them.

    Declared periods come first. Then stamps that close their periods show a fiscal year or the end
    of the week. Otherwise years open in January, and weeks on Monday.
    """
    if calendar.unit not in ("month", "week", "microsecond"):
        return Periods(DAYS if calendar.unit else INSTANTS)
    if declared := [t.declared for t in tables if t.declared and t.declared.calendar == calendar]:
        _refuse_other_bounds(declared)
        return declared[0]
    regular = [table for table in tables if table.calendar == calendar] or [tables[0]]
    first, length = regular[0], 7 if calendar.unit == "week" else calendar.step
    if calendar.unit == "microsecond":
        offset = first.stamps[0].utcoffset() or pd.Timedelta(0)
        by_clock = len(regular) > 1 or first.phase % 60_000_000
        usual = -(offset // pd.Timedelta(microseconds=1)) if by_clock else first.phase
    else:
        judges = regular if calendar.unit == "week" else [t for t in regular if t.closes_periods]
        ends = {(t.phase + 1) % length if t.closes_periods else 0 for t in judges}
        usual = ends.pop() if len(ends) == 1 else 0
    # Which weeks form a fortnight is unknown, so its dates must share a week.
    calendar = Calendar("week") if calendar.unit == "week" else calendar
    periods = Periods(calendar, usual)
    # One row for each period, on any of its days, shows where the periods end.
    if any(periods.repeats(t.stamps) > max(2, len(t.stamps) / 20) for t in tables):
        for other in (Periods(calendar, (first.phase + ahead) % length) for ahead in (1, 0)):
            if not any(other.repeats(table.stamps) for table in tables):
                return other
    if any(periods.repeats(table.stamps) for table in regular):
        # A holiday, or a change of the clocks, has moved a date into the next period.
        return Periods(INSTANTS if calendar.unit == "microsecond" else calendar)
    return periods


def doubt_about_weeks(periods: Periods, ours: Dating, theirs: Dating) -> str | None:
    """A sentence, if either weekday may open a week that the other closes, and nothing says so."""
    weekly = ours.calendar.unit == theirs.calendar.unit == "week"
    if not weekly or ours.declared or theirs.declared or ours.phase == theirs.phase:
        return None
    if _SUNDAY not in (ours.phase, theirs.phase) and abs(ours.phase - theirs.phase) > 1:
        return None
    opening = periods.opening(int(periods.number(ours.stamps[:1])[0]))
    one, other = (
        opening + pd.Timedelta(days=(t.phase - periods.origin) % 7) for t in (theirs, ours)
    )
    return (
        f"Took {one.day_name()} {date_text(one)} and {other.day_name()} {date_text(other)} for "
        "the same week. If either date opens its week, name its column or index 'week_starting'"
    )


def lead(old: pd.Index, new: pd.Index) -> pd.DateOffset:
    """How much later in the same period `old` dates its rows than `new`, in months or days."""
    ours, theirs = Dating.of(old, new), Dating.of(new, old)
    if ours.calendar.unit not in ("month", "week"):
        return pd.DateOffset(days=0)
    periods = shared_periods(ours.calendar, [ours, theirs])
    unit = Calendar("month") if ours.calendar.unit == "month" else DAYS

    def into_period(index: pd.Index, dating: Dating) -> int:
        numbers = periods.number(dating.stamps[:60])
        openings = pd.DatetimeIndex([periods.opening(int(number)) for number in numbers])
        return commonest(unit.ticks(dates_of(index[:60])) - unit.ticks(openings))[0]

    count = into_period(old, ours) - into_period(new, theirs)
    return pd.DateOffset(days=count) if unit == DAYS else pd.DateOffset(months=count)


def _periods_of(period: pd.Period) -> Periods:
    first, freq = period.start_time, period.freq
    for kind, months in [("YearEnd", 12), ("QuarterEnd", 3), ("MonthEnd", 1)]:
        if isinstance(freq, getattr(pd.offsets, kind)):
            step = months * freq.n
            return Periods(
                Calendar("month", step), (12 * (first.year - 1970) + first.month - 1) % step
            )
    if isinstance(freq, pd.offsets.Week):
        day = int(DAYS.ticks(pd.DatetimeIndex([first]))[0])
        return Periods(Calendar("week", freq.n), (day + 3) % (7 * freq.n))
    if isinstance(freq, pd.offsets.Day | pd.offsets.BusinessDay):
        return Periods(DAYS)
    step = max(pd.Timedelta(freq) // pd.Timedelta(microseconds=1), 1)
    tick = int(INSTANTS.ticks(pd.DatetimeIndex([first]))[0])
    return Periods(Calendar("microsecond", step), tick % step)


def _refuse_other_bounds(declared: list[Periods]) -> None:
    """Weeks may differ by a weekend. Other periods must be the same."""
    first = declared[0]
    for other in declared[1:]:
        apart, week = abs(other.origin - first.origin), 7 * first.calendar.step
        if apart and not (first.calendar.unit == "week" and min(apart, week - apart) <= 2):
            form = {"month": "%B", "week": "%A"}.get(str(first.calendar.unit), "%X")
            one, two = (periods.opening(0).strftime(form) for periods in (first, other))
            raise ValueError(
                f"The tables' periods only overlap: one's open in step with {one}, and the "
                f"other's with {two}. Give both the same periods, as asfreq does."
            )
