"""Tell a table's columns apart: the dates, the counters, and the rest."""

import dataclasses
import re

import numpy as np
import pandas as pd

from jaxvarma._data.calendar import check_dates, date_text, find_calendar
from jaxvarma._data.reading.columns import Column, Place, holds_date_text, names_time, sample_of
from jaxvarma._data.reading.numeric_dates import (
    are_years,
    dates_from_numbers,
    dates_from_parts,
    runs_one_way,
)
from jaxvarma._data.reading.options import AmbiguityError, Options
from jaxvarma._data.reading.spellings import month_number, readings
from jaxvarma._data.reading.times import is_clock_column, time_of_day


@dataclasses.dataclass(frozen=True)
class Roles:
    """What a table's columns are for.

    Attributes:
        dates: The date of each row, NaT where it is unreadable; None if the table has no dates.
        dated_by: The columns that the dates come from.
        not_series: The other dates and the counters, each with the reason it is left out.
        newest_first: Whether the rows must be reversed.
    """

    dates: pd.DatetimeIndex | None
    dated_by: list[Column]
    not_series: dict[Column, str]
    newest_first: bool


def assign_roles(
    columns: list[Column], place: Place, options: Options, dated: bool, counters: bool = True
) -> Roles:
    """Find the dates and the counters.

    Args:
        columns: The table.
        place: Names the row at a position, for messages.
        options: May name the date column, and the order of day and month.
        dated: Whether the rows have dates already, so that none are to be chosen.
        counters: Whether, without dates, a counter gives the order of the rows.
    """
    not_series: dict[Column, str] = {}
    written, numeric = [], []
    for column in columns:
        if is_clock_column(column):
            not_series[column] = "it holds times of day"
        elif column.dates is not None or (column.values is None and _is_date_text(column)):
            varies = _varies(column)
            not_series[column] = "it holds dates" if varies else "it holds one date throughout"
            written += [column] * varies
        elif column.values is not None:
            if _numeric_dates(column) is not None:
                not_series[column] = "it holds dates"
                numeric += [column] * _varies(column)
            elif reason := _counts_rows(column):
                not_series[column] = reason
    parts = _date_parts(columns)
    not_series |= dict.fromkeys(parts, "it is part of a date")

    if dated or options.date_column == "none":
        dated_by = []
    elif options.date_column is not None:
        dated_by = [_named(columns, options.date_column, place)]
        dated_by = parts if parts and dated_by[0] is parts[0] else dated_by
    else:
        called = [column for column in numeric if column.is_called("date")]
        unprompted = [column for column in numeric if not _is_selected(column, options)]
        dated_by = _only(written, place) or _only(called, place) or parts
        dated_by = dated_by or sorted(unprompted, key=lambda c: not c.is_called("year", "step"))[:1]
    if not dated_by:
        counted = counters and not (dated or options.date_column)
        if counted:
            _refuse_undated_panel(columns, place)
        return Roles(None, [], not_series, counted and _counts_down(list(not_series), place))

    dates, dated_by = _dates(dated_by, columns, place, options.day_first)
    steps = np.diff(dates.dropna().asi8)
    not_series = {key: reason for key, reason in not_series.items() if key not in dated_by}
    return Roles(dates, dated_by, not_series, bool((steps < 0).sum() > (steps > 0).sum()))


def refuse_unreadable_dates(roles: Roles, rows: np.ndarray, place: Place) -> None:
    """Refuse the first of these rows that has no date."""
    if roles.dates is not None and (unreadable := rows[roles.dates.isna()[rows]]).size:
        row = int(unreadable.min())
        labels = " and ".join(column.label for column in roles.dated_by)
        shown = " and ".join(column.shown(row) for column in roles.dated_by)
        raise ValueError(
            f"{place(row)}, {labels}: {shown} is not a date. Correct it, or delete the row."
        )


def _is_date_text(column: Column) -> bool:
    return column.cells is not None and holds_date_text(column.cells)


def _is_selected(column: Column, options: Options) -> bool:
    """Whether the user asks for a column as a series, and its name does not say otherwise."""
    return column.name in (options.columns or ()) and not names_time(column.name)


def _varies(column: Column) -> bool:
    entries = next(form for form in (column.dates, column.cells, column.values) if form is not None)
    return len(entries) == 1 or bool((entries != entries[0]).any())


def _numeric_dates(column: Column, named: bool = False) -> pd.DatetimeIndex | None:
    if column.values is None:
        return None
    named = named or column.is_called("date", "year")
    if column.is_called("month", "quarter", "day", "step"):
        in_order = len(column.values) == 1 or runs_one_way(column.values, 0.9)
        named = named or (in_order and np.nanmin(column.values) > 1e5)
    if not named and are_years(column.values):  # A long table has each year equally often.
        counts = np.unique(column.values, return_counts=True)[1]
        even = len(counts) > 4 and np.mean(counts == counts.max()) >= 0.8 and counts.max() > 1
        named = even or (column.is_called("step") and np.ptp(column.values) < 500)
    return dates_from_numbers(column.values, named)


def _counts_rows(column: Column) -> str | None:
    """Why a column of numbers is a counter, or None if it may be a series."""
    assert column.values is not None
    known = column.values[np.isfinite(column.values)]
    if len(known) < 3:
        return None
    steps, whole = np.diff(known), not (known % 1).any()
    if steps[0] and np.ptp(steps) <= 1e-9 * abs(steps[0]):
        return "it counts the rows" if abs(steps[0]) == 1 else "it moves in equal steps"
    if whole and len(known) >= 20 and max(np.mean(steps == 1), np.mean(steps == -1)) >= 0.9:
        return "it counts the rows"
    if runs_one_way(known, 0.9):
        if column.is_called("date", "year"):
            return "it holds dates"
        nearly_even = np.ptp(steps) < 0.2 * abs(steps[0])
        if column.is_called("step", "month", "quarter", "day") and (whole or nearly_even):
            return "it counts the rows"
        if column.is_called("label") and whole and np.median(np.abs(steps)) == 1:
            return "it counts the rows"
    if whole and column.is_called("month", "quarter", "day") and known.max() <= 31:
        return "it is part of a date"
    return None


def _refuse_undated_panel(columns: list[Column], place: Place) -> None:
    """Refuse a counter of time that runs once for each label in another column."""
    units = [c for c in columns if c.is_called("label") or (c.values is c.dates is None)]
    for step in (c for c in columns if c.values is not None and c.is_called("step")):
        times = pd.Index(step.values)
        for unit in units if 5 <= times.nunique() <= 0.6 * len(times) else ():
            labels = pd.Index(unit.cells if unit.values is None else unit.values)
            crossed = times.nunique() * labels.nunique() <= 1.5 * len(times)
            if crossed and pd.MultiIndex.from_arrays([times, labels]).is_unique:
                raise ValueError(
                    f"{place(int(times.duplicated().argmax()))}: {step.label} counts once for each "
                    f"label in {unit.label}, so the table is a panel. Give each unit its own "
                    "columns, or keep the rows of one."
                )


def _counts_down(counters: list[Column], place: Place) -> bool:
    """Whether a counter of time falls. It must not skip or repeat a step."""
    for column in counters:
        if column.values is not None and column.is_called("step", "date"):
            steps = np.diff(column.values)
            usual = np.nanmedian(steps)
            if abs(usual) == 1 and (steps != usual).any():
                row = int((steps != usual).argmax()) + 1
                raise AmbiguityError(
                    f"{place(row)}, {column.label}: the count goes from {column.shown(row - 1)} "
                    f"to {column.shown(row)}, so a row is missing or repeated.",
                    "Mend the rows, or ignore it with --date-column none (date_column='none').",
                )
            return bool(usual < 0)
    return False


def _part_numbers(column: Column) -> np.ndarray | None:
    """The months or quarters in a column, written as 3, Mar, M03 or Q3."""
    if column.values is not None:
        return np.where(np.isfinite(column.values), column.values, np.nan)
    if column.cells is None:
        return None

    def number(cell: str) -> float:
        coded = re.fullmatch(r"[MQmq](\d\d?)", cell)
        return float(coded[1]) if coded else month_number(cell) or np.nan

    if all(np.isnan(number(cell)) for cell in sample_of(column.cells)):
        return None
    return np.array([number(cell) for cell in column.cells], float)


def _date_parts(columns: list[Column]) -> list[Column]:
    """The columns of a year, a month or quarter, and perhaps a day; or nothing."""

    def cycles(column: Column, role: tuple[str, ...], highest: int) -> bool:
        numbers = _part_numbers(column)
        if numbers is None or np.isin(numbers, np.arange(1, highest + 1)).mean() < 0.75:
            return False
        if column.is_called(*role):
            return True
        steps = np.diff(numbers[np.isfinite(numbers)])
        return highest == 31 or any(np.mean(steps % 12 == s) > 0.7 for s in (0, 1, 3, 6, 9, 11))

    for at, year in enumerate(columns):
        if year.values is None or not are_years(year.values):
            continue
        repeats = len(set(year.values)) < 0.75 * len(year.values)
        named = [column for column in columns if column.is_called("month", "quarter")]
        named.sort(key=lambda column: not column.is_called("month"))
        beside = (columns[at + 1 : at + 2] + columns[max(at - 1, 0) : at]) * repeats
        beside += [column for column in columns if column.values is None] * repeats
        part = next((c for c in named + beside if cycles(c, ("month", "quarter"), 12)), None)
        if part is None or not (repeats or year.is_called("year")):
            continue
        days = [column for column in columns if column.is_called("day")]
        months = 12 * year.values + _part_numbers(part)
        if len(set(months)) < 0.75 * len(months):
            days += [c for c in columns[max(at - 2, 0) : at + 3][::-1] if c not in (year, part)]
        return [year, part, *[c for c in days if cycles(c, ("day",), 31)][:1]]
    return []


def _named(columns: list[Column], name: str, place: Place) -> Column:
    for column in columns:
        if column.name.casefold() == name.casefold():
            return column
    if name.isdecimal() and 1 <= int(name) <= len(columns):
        return columns[int(name) - 1]
    raise ValueError(
        f"{place(0)}: there is no column {name!r}. --date-column (date_column=) takes a position "
        f"from 1, 'none', or a name: {', '.join(c.name for c in columns if c.name)}."
    )


def _only(candidates: list[Column], place: Place) -> list[Column]:
    """The one date column among the candidates, if there are any."""
    plainly = [column for column in candidates if column.name.lower() == "date"]
    if len(plainly) == 1 or len(candidates) < 2:
        return plainly or candidates
    shown = " and ".join(f"{column.label} ({column.shown(0)})" for column in candidates)
    raise AmbiguityError(
        f"{place(0)}: there are dates in {shown}.",
        "Choose one with --date-column (date_column=).",
    )


def _dates(
    dated_by: list[Column], columns: list[Column], place: Place, day_first: bool | None
) -> tuple[pd.DatetimeIndex, list[Column]]:
    """The dates in these columns, joined by a column of times if one tells the rows apart."""
    possible = _days(dated_by, place, day_first)
    days, first = possible[0].dropna(), dated_by[0]
    repeat = len(days.unique()) < 0.75 * len(days)
    if (days == days.normalize()).all() and (repeat or (first.dates is first.values is None)):
        times, timed_by = time_of_day([c for c in columns if c not in dated_by], repeat)
        if timed_by:
            possible, dated_by = [dates + times for dates in possible], dated_by + timed_by
    return _settle_order(possible, first, place), dated_by


def _days(dated_by: list[Column], place: Place, day_first: bool | None) -> list[pd.DatetimeIndex]:
    """The one or two readings of a column of dates, or of the columns of their parts."""
    first = dated_by[0]
    if len(dated_by) > 1:
        year, part, *day = (_part_numbers(column) for column in dated_by)
        assert year is not None and part is not None
        coded = dated_by[1].shown(0).upper().startswith("'Q")
        quarters = coded or (False if dated_by[1].is_called("month") else None)
        quarters = (
            quarters or (dated_by[1].is_called("quarter") and not (part > 4).any()) or quarters
        )
        return [dates_from_parts(year, part, day[0] if day else None, quarters)]
    if first.dates is not None:
        return [first.dates]
    if first.values is None and first.cells is not None:
        return readings(first.cells, day_first)
    if (dates := _numeric_dates(first, named=True)) is None:
        raise ValueError(
            f"{place(0)}, {first.label}: {first.shown(0)} is not a date. "
            "Choose another column with --date-column (date_column=)."
        )
    return [dates]


def _settle_order(
    possible: list[pd.DatetimeIndex], column: Column, place: Place
) -> pd.DatetimeIndex:
    """Choose between day first and month first: by what is valid, else by what is regular."""
    if possible[0].equals(possible[-1]):
        return possible[0]
    unreadable = [dates.isna().sum() for dates in possible]
    regular = [dates for dates in possible if _is_regular(dates.dropna())]
    if unreadable[0] != unreadable[1]:
        return possible[int(np.argmin(unreadable))]
    if len(regular) == 1:
        return regular[0]
    row = int(np.argmax((possible[0] != possible[1]) & possible[0].notna()))
    raise AmbiguityError(
        f"{place(row)}, {column.label}: {column.shown(row)} is {date_text(possible[0][row])} if "
        f"the day comes first, and {date_text(possible[1][row])} if the month does.",
        "Say which with --day-first or --no-day-first (day_first=True or False).",
    )


def _is_regular(dates: pd.DatetimeIndex) -> bool:
    if len(dates.unique()) < 0.75 * len(dates):  # A long table.
        dates = dates.unique().sort_values()
    try:
        check_dates(dates[::-1] if dates.is_monotonic_decreasing else dates)
    except ValueError:
        return False
    return find_calendar(dates).unit is not None
