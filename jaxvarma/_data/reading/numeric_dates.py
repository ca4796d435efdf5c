"""Dates written as numbers: 19890131, 198901, 1989, 1989.25, serial days, or in several columns."""

import re

import numpy as np
import pandas as pd

from jaxvarma._data.calendar import FIRST_YEAR, LAST_YEAR, find_calendar
from jaxvarma._data.reading.columns import Column
from jaxvarma._data.reading.spellings import assemble, week_starts

_SPREADSHEET_EPOCH, _SAS_EPOCH = np.datetime64("1899-12-30", "us"), np.datetime64("1960", "us")


def dates_from_numbers(values: np.ndarray, named: bool, name: str = "") -> pd.DatetimeIndex | None:
    """The dates that a column of numbers stands for, or None if it is something else.

    Args:
        values: Shape (n,).
        named: Whether the column is called a date. If not, it must also behave like one: run
            one way, through a regular calendar.
        name: The column's, which may say whose count of days it holds.
    """
    values = np.where(np.isfinite(values), values, np.nan)
    known = values[~np.isnan(values)]
    if len(known) < (1 if named else 3):
        return None
    middle = np.median(known)

    def digits(count: int) -> bool:
        return bool(FIRST_YEAR <= middle / 10 ** (count - 4) <= LAST_YEAR)

    # So many distinct, valid days or months are no accident, in whatever order they come.
    telling = (digits(8) or digits(6)) and len(np.unique(known)) >= max(20, 0.9 * len(known))
    if not (named or telling or runs_one_way(known, 0.9)):
        return None
    options = []
    if digits(8):
        options = [assemble(values // 10_000, values // 100 % 100, values % 100)]
    elif digits(6):
        options = [year_and_part(values // 100, values % 100)]
        if named and 50 < max(known % 100) < 54:
            options.append(week_starts(values // 100, values % 100))
    elif digits(4) and not (named and np.median(np.abs(np.diff(known, prepend=middle))) > 27):
        year, fraction, months = values // 1, values % 1, _whole(12 * values, 0.07)
        options = [
            assemble(months // 12, months % 12 + 1),
            assemble(year, _whole(12 * fraction + 0.5, 0.07)),
            year_and_part(year, _whole(10 * fraction, 1e-6)),
            year_and_part(year, _whole(100 * fraction, 1e-6)),
        ]
    elif digits(5) and np.isin(known % 10, [1, 2, 3, 4]).all():
        options = [year_and_part(values // 10, values % 10)]
    elif (-40_000 if named else 10_000) <= known.min() and known.max() < 80_000:
        options = [_serial_days(values, known, named, name)]
    elif named and middle > 1e8 and np.abs(known).max() < 1e13:
        options = [pd.to_datetime(values, unit="s" if middle < 1e10 else "ms").as_unit("us")]

    whole = bool((known % 1 == 0).all())
    for dates in options:
        if dates is None or dates.notna().sum() < (0.9 if whole else 1) * len(known):
            continue
        if telling or (named and (whole or not digits(4))):
            return dates
        calendar = find_calendar(dates.dropna())
        by_years = calendar.unit == "month" and calendar.step > 12
        if calendar.unit is not None and not by_years:
            return dates
    return None


def counted_days(column: Column, dates: pd.DatetimeIndex) -> str | None:
    """A note, if a count of days could be SAS's as well as a spreadsheet's."""
    row, values, name = int(np.argmax(dates.notna())), column.values, column.name
    if values is None or not _is_past(_from_epoch(values, _SAS_EPOCH)):
        return None
    if dates[row] == _from_epoch(values, _SAS_EPOCH)[row]:
        return "counted the days from 1960, as SAS does; if not, call the column excel_date"
    if dates[row] == _from_epoch(values, _SPREADSHEET_EPOCH)[row] and "excel" not in name.lower():
        return "counted the days as spreadsheets do; for SAS's or Stata's, call the column sasdate"
    return None


def are_years(values: np.ndarray) -> bool:
    """Whether a column holds years that mostly repeat or move by one."""
    known = values[np.isfinite(values)]
    if not len(known) or not FIRST_YEAR <= np.median(known) <= LAST_YEAR:
        return False
    steps = np.diff(known) if len(known) > 1 else np.zeros(1)
    slow = max(np.isin(steps, [0, 1]).mean(), np.isin(steps, [0, -1]).mean())
    return bool((known % 1 == 0).all() and slow >= 0.8)


def runs_one_way(values: np.ndarray, share: float = 1.0) -> bool:
    """Whether at least this share of the steps rise, or at least this share fall."""
    steps = np.diff(values[np.isfinite(values)])
    return bool(len(steps) and max(np.mean(steps > 0), np.mean(steps < 0)) >= share)


def year_and_part(
    year: np.ndarray, part: np.ndarray, quarters: bool | None = None
) -> pd.DatetimeIndex:
    """Dates from a year and a month or quarter. If `quarters` is None, the values tell which."""
    if quarters is None:
        quarters = not (part > 4).any() and len(set(year)) > 1 and len(set(part)) > 2
    return assemble(year, 3 * part - 2 if quarters else part)


def _whole(values: np.ndarray, tolerance: float) -> np.ndarray:
    return np.where(np.abs(values - np.rint(values)) <= tolerance, np.rint(values), np.nan)


def _serial_days(
    values: np.ndarray, known: np.ndarray, named: bool, name: str
) -> pd.DatetimeIndex | None:
    """Days as spreadsheets count them, or as SAS and Stata do if the name or the calendar says so.

    Small or unnamed numbers must trace out a real calendar.
    """
    sheet, sas = (_from_epoch(values, epoch) for epoch in (_SPREADSHEET_EPOCH, _SAS_EPOCH))

    def is_calendar(dates: pd.DatetimeIndex) -> bool:
        if len(known) < 8 or (known % 1).any() or not np.ptp(np.diff(known)):
            return False
        valid = dates.dropna()
        trading = len(known) >= 30 and (valid.day_of_week < 5).all()
        return bool(trading or valid.is_month_start.all() or valid.is_month_end.all())

    if _is_past(sas) and "excel" not in name.lower():
        # SAS's first days of months are a spreadsheet's last days, sixty years earlier.
        likelier = sas.dropna().is_month_start.all() or not is_calendar(sheet)
        if re.match("sas|stata", name.lower()) or (is_calendar(sas) and likelier):
            return sas
    return sheet if (named and known.min() >= 10_000) or is_calendar(sheet) else None


def _from_epoch(values: np.ndarray, epoch: np.datetime64) -> pd.DatetimeIndex:
    seconds = np.rint(np.where(np.abs(values) < 80_000, values, np.nan) * 86_400)
    return (pd.to_timedelta(seconds, unit="s").as_unit("us") + epoch).as_unit("us")


def _is_past(dates: pd.DatetimeIndex) -> bool:
    return bool(dates.max().year <= pd.Timestamp.now().year + 1)
