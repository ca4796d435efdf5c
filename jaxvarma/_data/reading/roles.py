"""Tell a table's columns apart: the dates, the counters, and the rest."""

import dataclasses
import re

import numpy as np
import pandas as pd

from jaxvarma._data.calendar import check_dates, date_text, find_calendar
from jaxvarma._data.reading.columns import Column, Place, holds_date_text, names_time
from jaxvarma._data.reading.date_parts import dates_from_parts, find_parts
from jaxvarma._data.reading.numeric_dates import are_years, dates_from_numbers, runs_one_way
from jaxvarma._data.reading.options import AmbiguityError, Options
from jaxvarma._data.reading.spellings import readings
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
    parts = find_parts(columns)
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
        if not counted:
            return Roles(None, [], not_series, False)
        _refuse_undated_panel(columns, place)
        falls = _counts_down(list(not_series), place)
        if falls is None:
            falls = _unread_dates(columns, not_series, place)
        return Roles(None, [], not_series, falls)

    dates, dated_by = _dates(dated_by, columns, place, options.day_first)
    steps = np.diff(dates.dropna().asi8)
    not_series = {key: reason for key, reason in not_series.items() if key not in dated_by}
    return Roles(dates, dated_by, not_series, bool((steps < 0).sum() > (steps > 0).sum()))


def own_dates(column: Column) -> list[pd.DatetimeIndex]:
    """The readings of one column as dates; none if it holds something else."""
    if column.values is not None:
        return [] if (dates := _numeric_dates(column)) is None else [dates]
    if column.cells is not None and holds_date_text(column.cells):
        return readings(column.cells, None)
    return [] if column.dates is None else [column.dates]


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
    return dates_from_numbers(column.values, named, column.name)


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
        return "it counts the rows, but not evenly, so check that none is missing"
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


def _counts_down(counters: list[Column], place: Place) -> bool | None:
    """Whether a counter of time falls, if there is one. It must not skip or repeat a step."""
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
    for column in counters:
        timed = column.is_called("year", "quarter", "month", "day")
        if timed and column.values is not None and runs_one_way(column.values, 0.7):
            return bool(np.nanmedian(np.diff(column.values)) < 0)
    return None


def _unread_dates(columns: list[Column], not_series: dict[Column, str], place: Place) -> bool:
    """Set aside labels that date the rows in an unknown spelling. Whether they run backwards."""
    for column in columns:
        if column.cells is None or not (
            column.values is None or np.isinf(column.values).mean() > 0.5
        ):
            continue
        patterns = [r"(?<!\d)((?:1[5-9]|2[01])\d\d)(?!\d)"]
        if column.is_called("date", "year", "quarter", "month", "step"):
            patterns += [r"(\d+)", r"(\d+)\D*$"]  # A short year or a count, at either end.
        for pattern in patterns:
            found = [re.search(pattern, cell) for cell in column.cells]
            values = np.array([float(match[1]) for match in found if match])
            if len(values) < 0.9 * len(found):
                continue
            steps = np.diff(np.unwrap(values, period=100) if values.max() < 100 else values)
            if steps.any() and ((steps >= 0).all() or (steps <= 0).all()):
                not_series[column] = "it orders the rows, but could not be read as dates"
                return bool(steps.sum() < 0)
        if column.is_called("date") and len(set(column.cells)) > 1:
            raise AmbiguityError(
                f"{place(0)}, {column.label}: {column.shown(0)} is not a date, so the order of "
                "the rows is unknown.",
                "Write dates such as 1989-01-31, or put the oldest row first and pass "
                "--date-column none (date_column='none').",
            )
    return False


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
        return [dates_from_parts(dated_by)]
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
