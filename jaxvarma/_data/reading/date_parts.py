"""Dates split over columns: a year, with a quarter, a week, or a month and perhaps a day."""

import re

import numpy as np
import pandas as pd

from jaxvarma._data.reading.columns import Column, sample_of
from jaxvarma._data.reading.numeric_dates import are_years, year_and_part
from jaxvarma._data.reading.spellings import ROMAN, assemble, month_number, week_starts


def find_parts(columns: list[Column]) -> list[Column]:
    """The columns of the year and of the other parts, from the longest; or nothing."""

    def cycles(column: Column, role: tuple[str, ...], highest: int) -> bool:
        numbers = _numbers(column)
        if np.isin(numbers, np.arange(1, highest + 1)).mean() < 0.75:
            return False
        if column.is_called(*role):
            return True
        steps = np.diff(numbers[np.isfinite(numbers)])
        return highest == 31 or any(np.mean(steps % 12 == s) > 0.7 for s in (0, 1, 3, 6, 9, 11))

    for at, year in enumerate(columns):
        if year.values is None or not are_years(year.values):
            continue
        years = _years(year)
        repeats = len(set(years)) < 0.75 * len(years)
        days = [column for column in columns if column.is_called("day")]
        for week in (column for column in columns if column.is_called("week") and not days):
            if repeats and cycles(week, ("week",), 53) and np.nanmax(_numbers(week)) > 6:
                return [year, week]
        named = [column for column in columns if column.is_called("month", "quarter")]
        named.sort(key=lambda column: not column.is_called("month"))
        beside = (columns[at + 1 : at + 2] + columns[max(at - 1, 0) : at]) * repeats
        beside += [column for column in columns if column.values is None] * repeats
        part = next((c for c in named + beside if cycles(c, ("month", "quarter"), 12)), None)
        if part is None or not (repeats or year.is_called("year")):
            continue
        months = 12 * years + _numbers(part)
        if len(set(months)) < 0.75 * len(months):
            days += [c for c in columns[max(at - 2, 0) : at + 3][::-1] if c not in (year, part)]
        return [year, part, *[c for c in days if cycles(c, ("day",), 31)][:1]]
    return []


def dates_from_parts(parts: list[Column]) -> pd.DatetimeIndex:
    """The dates in the columns that `find_parts` gave."""
    year, second = _years(parts[0]), parts[1]
    part, *day = map(_numbers, parts[1:])
    if day:
        return assemble(year, part, day[0])
    if second.is_called("week"):
        return week_starts(year, part)
    coded = second.shown(0).upper().startswith("'Q")
    if coded or (second.is_called("quarter") and not (part > 4).any()):
        return year_and_part(year, part, quarters=True)
    return year_and_part(year, part, False if second.is_called("month") else None)


def _years(column: Column) -> np.ndarray:
    """A year that is written once holds for the rows below it."""
    assert column.values is not None
    written_once = np.isnan(column.values).mean() > 0.4
    return pd.Series(column.values).ffill().to_numpy() if written_once else column.values


def _numbers(column: Column) -> np.ndarray:
    """The months, quarters or weeks in a column, written as 3, Mar, M03, Q3, III or W03; or NaN."""
    if column.values is not None:
        return np.where(np.isfinite(column.values), column.values, np.nan)

    def number(cell: str) -> float:
        coded = re.fullmatch(r"[MQWmqw](\d\d?)", cell)
        return float(coded[1]) if coded else month_number(cell) or ROMAN.get(cell.lower(), np.nan)

    if column.cells is None or all(np.isnan(number(cell)) for cell in sample_of(column.cells)):
        return np.full(1, np.nan)
    return np.array([number(cell) for cell in column.cells], float)
