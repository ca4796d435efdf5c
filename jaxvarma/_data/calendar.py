"""The calendar that dates follow: its name, its faults and its continuation."""

import dataclasses
from collections.abc import Callable
from typing import Literal

import numpy as np
import pandas as pd

from jaxvarma._base.limits import check_rows

FIRST_YEAR, LAST_YEAR = 1500, 2200  # Other numbers are not taken for years.
# Markets close for up to two weeks around the lunar new year.
_LONGEST_CLOSURE_DAYS = 15
_EASTER_DAYS = 5  # From Thursday to Tuesday.
_DAY, _MONTH = np.timedelta64(1, "D"), np.timedelta64(1, "M")
KEEP_GAPS = "leave out the rows that need it with --missing drop (missing='drop')"
_NAMES = {
    ("month", 1): "monthly",
    ("month", 3): "quarterly",
    ("month", 6): "half-yearly",
    ("month", 12): "yearly",
    ("week", 1): "weekly",
    ("day", 1): "daily",
    ("trading day", 1): "trading days",
    ("microsecond", 3_600_000_000): "hourly",
}


@dataclasses.dataclass(frozen=True)
class Calendar:
    """Rows that lie `step` units apart. Irregular dates have no unit."""

    unit: Literal["month", "week", "day", "trading day", "microsecond"] | None
    step: int = 1

    @property
    def name(self) -> str:
        """The frequency in plain words, such as "quarterly"."""
        if self.unit is None:
            return "irregular"
        if (self.unit, self.step) in _NAMES:
            return _NAMES[self.unit, self.step]
        if self.unit != "microsecond":
            return f"every {self.step} {self.unit}s"
        if self.step % 60_000_000 == 0:
            return f"every {self.step // 60_000_000} min"
        return f"every {self.step / 1e6:g} s"

    def ticks(self, dates: pd.DatetimeIndex) -> np.ndarray:
        """Number each date in this calendar's unit, whatever day of its period it is stamped."""
        if self.unit == "month":
            return _count(dates, "M")
        if self.unit == "week":
            return (_count(dates, "D") + 3) // 7  # Day 0 is a Thursday; weeks start on Monday.
        if self.unit in ("day", "trading day"):
            return _count(dates, "D")
        return dates.as_unit("us").asi8


def find_calendar(dates: pd.DatetimeIndex) -> Calendar:
    """The calendar that most of the dates follow, so that a few faults do not hide it."""
    if not (dates.is_monotonic_increasing and dates.is_unique):
        dates = dates.unique().sort_values()
    if len(dates) < 2:
        return Calendar(None)
    days = np.diff(_count(dates, "D"))
    step, share = commonest(np.diff(dates.as_unit("us").asi8))
    if np.mean(days == 0) > 0.1 or (share > 0.9 and step % 86_400_000_000):
        return Calendar("microsecond", step) if share > 0.6 else Calendar(None)

    step, share = commonest(days)
    if step % 7 == 0 and share > 0.8 and (len(days) > 2 or step < 28):
        return Calendar("week", step // 7)
    months, _ = commonest(np.diff(_count(dates, "M")))
    if months and np.mean(np.abs(days - 30.44 * months) < 6) > 0.6:
        return Calendar("month", months)
    if share <= 0.6 and not (step == 1 and share >= 0.5):
        return Calendar(None)
    if step % 7 == 0:
        return Calendar("week", step // 7)
    if step == 1 and not _open_weekdays(dates).all():
        return Calendar("trading day")
    return Calendar("day", step)


def check_dates(
    index: pd.Index, place: Callable[[int], str] | None = None, *, gaps: bool = False
) -> None:
    """Refuse a missing or repeated date, disorder, and a hole in a regular calendar.

    Weekends, holidays and the nights between trading sessions are not holes. An index that
    holds neither dates nor periods passes.

    Args:
        index: The labels of the rows, oldest first.
        place: Names the row at a position, for messages. By default "Row 1" is the first.
        gaps: Whether holes are allowed.
    """
    dates = index.to_timestamp() if isinstance(index, pd.PeriodIndex) else index
    if not isinstance(dates, pd.DatetimeIndex):
        return

    def refuse(faulty: np.ndarray, problem: str) -> None:
        if faulty.any():
            row = int(faulty.argmax())
            where = place(row) if place else f"Row {row + 1}"
            text = problem.format(this=date_text(index[row]), last=date_text(index[row - 1]))
            raise ValueError(f"{where}: {text}")

    refuse(dates.isna(), "the date is missing. Fill it in, or delete the row.")
    refuse(dates.duplicated(), "the date {this} is repeated. Keep one row for each date.")
    refuse(
        np.append(False, dates[1:] < dates[:-1]),
        "the dates are out of order: {this} follows {last}. "
        "Correct the date, or sort the rows with the oldest first.",
    )
    calendar = find_calendar(dates)
    if calendar.unit is None:
        return
    apart = _gaps(dates, calendar)
    remedy = "or keep one side of it with --from or --to (start= or end= in read)."
    refuse(
        np.append(False, apart < calendar.step),
        f"{{this}} follows {{last}} too soon for the calendar ({calendar.name}). "
        f"Correct or delete the row, {remedy}",
    )
    holes = np.append(False, _holes(dates, calendar, apart))
    if holes.any() and not gaps:
        row = int(holes.argmax())
        absent = _continue(dates, calendar, dates[row - 1], 1)[0]
        if isinstance(index, pd.PeriodIndex):
            absent = absent.to_period(index.freq)
        refuse(
            holes,
            f"the calendar ({calendar.name}) has a hole between {{last}} and {{this}}: "
            f"{date_text(absent)} is missing. Fill the gap, {KEEP_GAPS}, {remedy}",
        )


def without_holes(index: pd.Index) -> pd.Index:
    """Dates or periods that pass `check_dates`, with those that their calendar lacks put in."""
    dates = index.to_timestamp() if isinstance(index, pd.PeriodIndex) else index
    if not isinstance(dates, pd.DatetimeIndex) or (calendar := find_calendar(dates)).unit is None:
        return index
    apart = _gaps(dates, calendar).astype(np.int64)
    counts = _holes(dates, calendar, apart) * ((apart - 1) // calendar.step)
    if not counts.any():
        return index
    check_rows(len(dates) + int(counts.sum()), "The calendar, with its holes filled,")
    before = dates[:-1].repeat(counts)
    ahead = (
        np.arange(len(before)) - np.repeat(counts.cumsum() - counts, counts) + 1
    ) * calendar.step
    if calendar.unit == "microsecond":
        absent = before + pd.to_timedelta(ahead, unit="us")
        if _has_sessions(dates, calendar):
            absent = absent[_clock(absent).isin(_session(dates))]
    else:
        if calendar.unit == "month":
            days = _stamp_months(dates, (_count(before, "M") + ahead).astype("datetime64[M]"))
        else:
            days = _count(before, "D") + ahead * (7 if calendar.unit == "week" else 1)
        absent = _localise(pd.DatetimeIndex(days.astype("datetime64[D]")) + _clock(before), dates)
    if calendar.unit == "trading day" or _has_sessions(dates, calendar):
        absent = absent[_open_weekdays(dates)[absent.day_of_week]]
    filled = dates.append(absent.as_unit(dates.unit)).sort_values().rename(index.name)
    return with_frequency(filled) if dates is index else filled.to_period(index.freq)


def future_index(index: pd.Index, steps: int) -> pd.Index:
    """The labels of the next `steps` rows, or the step numbers from 1 if there is no pattern.

    Future holidays are unknown, so trading days continue over every open weekday.
    """
    ahead = np.arange(1, steps + 1)
    if isinstance(index, pd.RangeIndex) and len(index):
        first = index[-1] + index.step
        return pd.RangeIndex(first, first + steps * index.step, index.step, name=index.name)
    if isinstance(index, pd.DatetimeIndex) and len(index):
        if index.freq is not None:
            return pd.date_range(index[-1], periods=steps + 1, freq=index.freq, name=index.name)[1:]
        calendar = find_calendar(index)
        if calendar.unit is not None:
            return _continue(index, calendar, index[-1], steps).rename(index.name)
    elif isinstance(index, pd.PeriodIndex) and len(index):
        step = commonest(np.diff(index.asi8))[0] if len(index) > 1 else 1
        ordinals = index.asi8[-1] + step * ahead
        return pd.PeriodIndex.from_ordinals(ordinals, freq=index.freq, name=index.name)
    elif pd.api.types.is_integer_dtype(index.dtype) and len(index) > 1 and not index.hasnans:
        labels = index.to_numpy(np.int64)
        step, share = commonest(np.diff(labels))
        if step > 0 and share == 1:
            return pd.Index(labels[-1] + step * ahead, name=index.name)
    return pd.RangeIndex(1, steps + 1, name="step")


def without_closed_days(index: pd.Index, steps: int, open_days: pd.DatetimeIndex) -> pd.Index:
    """`future_index`, but trading days and sessions skip the holidays that `open_days` show."""
    usual, dates = future_index(index, steps), dates_of(index)
    if dates is None or not has_dates(usual):
        return usual
    calendar, days = find_calendar(dates), _count(dates, "D")
    if calendar.unit != "trading day" and not _has_sessions(dates, calendar):
        return usual
    rows_a_day = np.unique(days, return_counts=True)[1].max()
    ahead = future_index(index, 2 * steps + _LONGEST_CLOSURE_DAYS * rows_a_day)
    days_ahead = _count(dates_of(ahead), "D")
    kept = np.flatnonzero(np.isin(days_ahead, _count(open_days, "D")))[:steps]
    # A longer closure than Easter, or than any so far, is more likely a lack of rows.
    longest = np.clip(np.diff(days).max(), _EASTER_DAYS, _LONGEST_CLOSURE_DAYS)
    if len(kept) < steps or np.diff(days_ahead[kept], prepend=days[-1]).max() > longest:
        return usual
    return usual if kept[-1] < steps else ahead[kept]


def has_dates(index: pd.Index) -> bool:
    """Whether the labels are dates or periods."""
    return isinstance(index, pd.DatetimeIndex | pd.PeriodIndex)


def dates_of(index: pd.Index) -> pd.DatetimeIndex | None:
    """The dates that the labels of rows stand for: dates, periods, or whole years under a name."""
    if isinstance(index, pd.PeriodIndex):
        return index.to_timestamp()
    if isinstance(index, pd.DatetimeIndex):
        return index
    whole = pd.api.types.is_integer_dtype(index.dtype) and len(index) and not index.hasnans
    if whole and index.name and index.min() >= FIRST_YEAR and index.max() <= LAST_YEAR:
        years = (index.to_numpy(np.int64) - 1970).astype("datetime64[Y]")
        return pd.DatetimeIndex(years.astype("datetime64[us]"), name=index.name)
    return None


def with_frequency(dates: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """The same dates, with `freq` set if pandas has one that fits them all."""
    return pd.DatetimeIndex(dates, freq="infer")


def date_text(date: pd.Timestamp | pd.Period) -> str:
    """A date as people write it, without a time of midnight."""
    return str(date).removesuffix(" 00:00:00")


def _count(dates: pd.DatetimeIndex, unit: str) -> np.ndarray:
    """Whole days ("D") or months ("M") since 1970, by the local clock."""
    return dates.tz_localize(None).to_numpy().astype(f"datetime64[{unit}]").astype(np.int64)


def commonest(values: np.ndarray) -> tuple[int, float]:
    """The commonest value (the least, in a tie) and its share."""
    distinct, counts = np.unique(values, return_counts=True)
    return int(distinct[counts.argmax()]), counts.max() / len(values)


def _open_weekdays(dates: pd.DatetimeIndex) -> np.ndarray:
    """Which weekdays, from Monday, have rows as a rule."""
    days = np.unique(_count(dates, "D"))
    counts = np.bincount((days + 3) % 7, minlength=7)
    is_open = counts > counts.max() / 4
    if days[-1] - days[0] < 21:  # Too short to tell a holiday from a day that is always closed.
        return np.arange(7) < (7 if is_open[5:].any() else 5)
    is_open[:4] = True  # Weekends fall between Friday and Sunday.
    return is_open


def _clock(dates: pd.DatetimeIndex) -> pd.TimedeltaIndex:
    local = dates.tz_localize(None)
    return local - local.normalize()


def _session(dates: pd.DatetimeIndex) -> pd.TimedeltaIndex:
    """The times of day that have a row on at least half as many days as the commonest."""
    counts = _clock(dates).value_counts()
    return counts.index[counts >= counts.max() / 2].sort_values()


def _has_sessions(dates: pd.DatetimeIndex, calendar: Calendar) -> bool:
    """Whether intraday dates pause for nights or weekends."""
    if calendar.unit != "microsecond" or not np.ptp(_count(dates, "D")):
        return False
    hours = (len(_session(dates)) + 1) * pd.Timedelta(microseconds=calendar.step)
    return bool(hours < _DAY or not _open_weekdays(dates).all())


def _gaps(dates: pd.DatetimeIndex, calendar: Calendar) -> np.ndarray:
    """The distance between neighbours, in the calendar's unit."""
    if calendar.unit == "week":  # A holiday may move a weekly date by a day or two.
        return np.rint(np.diff(_count(dates, "D")) / 7)
    gaps = np.diff(calendar.ticks(dates))
    if calendar.unit == "microsecond" and dates.tz is not None:
        by_local_clock = np.diff(calendar.ticks(dates.tz_localize(None)))
        return np.where(by_local_clock == calendar.step, calendar.step, gaps)
    return gaps


def _holes(dates: pd.DatetimeIndex, calendar: Calendar, gaps: np.ndarray) -> np.ndarray:
    """Which of the gaps skip a row that the calendar calls for."""
    if calendar.unit == "trading day":
        return gaps > _LONGEST_CLOSURE_DAYS
    long = gaps > calendar.step
    if not (long.any() and _has_sessions(dates, calendar)):
        return long
    step = pd.Timedelta(microseconds=calendar.step)
    days = np.diff(_count(dates, "D"))
    in_session = _clock(dates[:-1] + step).isin(_session(dates))
    return long & (((days == 0) & in_session) | (days > _LONGEST_CLOSURE_DAYS))


def _continue(
    dates: pd.DatetimeIndex, calendar: Calendar, last: pd.Timestamp, steps: int
) -> pd.DatetimeIndex:
    """The `steps` dates after `last`, stamped as `dates` are."""
    ahead = np.arange(1, steps + 1) * calendar.step
    local = last.tz_localize(None)
    day, clock = np.datetime64(local.date()), local - local.normalize()
    if calendar.unit == "microsecond":
        unbroken = (_gaps(dates, calendar) == calendar.step).all()
        if unbroken or len(np.unique(_count(dates, "D"))) == 1:
            return (last + pd.to_timedelta(ahead, unit="us")).as_unit(dates.unit)
        session = _session(dates).to_numpy()
        offsets = np.arange(steps // len(session) + 2)
        days = np.busday_offset(day, offsets, "forward", _open_weekdays(dates).tolist())
        slots = pd.DatetimeIndex((days[:, None] + session).ravel())
        future = slots[slots > local][:steps]
    else:
        if calendar.unit == "month":
            days = _stamp_months(dates, day.astype("datetime64[M]") + ahead * _MONTH)
        elif calendar.unit == "week":
            usual, _ = commonest(dates.day_of_week.to_numpy())
            days = day + ((usual - local.day_of_week + 3) % 7 - 3 + 7 * ahead) * _DAY
        elif calendar.unit == "trading day":
            days = np.busday_offset(day, ahead, "backward", _open_weekdays(dates).tolist())
        else:
            days = day + ahead * _DAY
        future = pd.DatetimeIndex(days) + clock
    return _localise(future, dates)


def _localise(local: pd.DatetimeIndex, like: pd.DatetimeIndex) -> pd.DatetimeIndex:
    return local.as_unit(like.unit).tz_localize(
        like.tz, ambiguous=np.ones(len(local), bool), nonexistent="shift_forward"
    )


def _stamp_months(dates: pd.DatetimeIndex, months: np.ndarray) -> np.ndarray:
    """The day of each month that `dates` would use: the last, a trading day or a fixed one."""
    first, last = months.astype("datetime64[D]"), (months + _MONTH).astype("datetime64[D]") - _DAY
    day = dates.day.to_numpy()
    days_left = dates.days_in_month.to_numpy() - day
    if not days_left.any():
        return last
    if np.ptp(day) and (dates.day_of_week < 5).all():
        if np.median(days_left) <= 3:
            return np.busday_offset(last, 0, "backward")
        if np.median(day) <= 4:
            return np.busday_offset(first, 0, "forward")
    return np.minimum(first + (commonest(day)[0] - 1) * _DAY, last)
