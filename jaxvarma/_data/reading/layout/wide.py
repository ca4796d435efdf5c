"""Tables with the dates along a row and a series on each row below it."""

import itertools
import re
from collections.abc import Iterator

import numpy as np

from jaxvarma._base.limits import check_rows
from jaxvarma._data.calendar import find_calendar
from jaxvarma._data.reading.columns import holds_date_text
from jaxvarma._data.reading.layout.cells import NoTableError, Row, Table, kind_of, lines_text
from jaxvarma._data.reading.layout.keys import choose_keys, name_groups
from jaxvarma._data.reading.numbers import is_number
from jaxvarma._data.reading.spellings import readings, spell

_FEWEST_DATES = 8
_DRESS = re.compile(r"^[A-Z]{1,2}(?=\d{4})| \[.*\]$")  # X1990, 1990 [YR1990]
_FLAGS = re.compile(r"(?<=[\d:]) [bcdefnprsuz]{1,3}$")  # SDMX's: 7.2 p is provisional.


def with_years_joined(head: list[Row]) -> list[Row]:
    """The rows, with one of years and the next of quarters or months made one row of dates."""
    for at, (years, parts) in enumerate(itertools.pairwise(head[:40])):
        cells, year, count = list(parts.cells), "", 0
        for j, cell in enumerate(years.cells[: len(cells)]):
            year = cell or year  # A merged cell has its text on the left.
            if len(year) == 4 and cells[j][:1].isalpha() and spell(date := f"{year} {cells[j]}"):
                cells[j], count = date, count + 1
        if count >= _FEWEST_DATES:
            return [*head[:at], Row(parts.line, tuple(cells)), *head[at + 2 :]]
    return head


def find_dates_row(head: list[Row]) -> int | None:
    """The position of a row of dates, if the rows below it have names in place of dates."""
    for at, row in enumerate(head[:40]):
        if len(dates := _dates_in(row.cells[:400])) < _FEWEST_DATES:
            continue
        shift, stop = _shift(row, head[at + 1 :]), len(row.cells) * (len(row.cells) <= 400)
        first, after = shift + min(dates), shift + max(dates) + 1
        below = [r.cells for r in head[at + 1 : at + 30] if any(map(is_number, r.cells[first:]))]
        beside = [cells[:first] + (cells + ("",) * stop)[after:stop] for cells in below]
        labels = np.array(beside, object).T
        named = any(kind_of(cell) == "text" for cell in labels.flat)
        if named and not any(holds_date_text(cells) and len(set(cells)) > 2 for cells in labels):
            return at
    return None


def turn(above: list[Row], top: Row, rows: Iterator[Row], source: str) -> tuple[Table, list[Row]]:
    """The table with its rows as columns, and the rows of any table below it."""
    below, rest = list(rows), list[Row]()
    dates, shift = _dates_in(top.cells), _shift(top, below)
    places, width = [shift + j for j in dates], shift + len(top.cells)
    check_rows(len(places), source)
    series, skipped = list[Row](), list(above)
    for at, (line, cells) in enumerate(below):
        if series and len(_dates_in(cells[:400])) >= _FEWEST_DATES:
            rest = below[at:]
            break
        cells += ("",) * (width - len(cells))
        values = tuple(_FLAGS.sub("", cells[j]) if " " in cells[j] else cells[j] for j in places)
        if any(map(is_number, values)):
            series.append(Row(line, values + cells[: places[0]] + cells[places[-1] + 1 : width]))
        else:
            skipped.append(Row(line, cells))
    if not series:
        raise NoTableError(f"{source} has no rows of numbers below the dates on line {top.line}.")
    grid = np.array([row.cells for row in series], object)
    labels = [part for cells in grid.T[len(places) :] for part in _split_labels(cells)]
    labels.sort(key=lambda cells: is_number(cells[0]))  # Words first.
    keys = choose_keys(labels, np.zeros(len(series), int)) or [0]
    names, aliases = name_groups(labels, keys, np.arange(len(series)))
    notes = [f"turned the table, whose dates run along line {top.line}"]
    if skipped:
        notes.append(f"skipped {lines_text([row.line for row in skipped])} without values")
    table = Table(
        ["date", *names],
        np.column_stack([np.array(list(dates.values()), object), grid[:, : len(places)].T]),
        np.full(len(places), top.line),
        notes,
        remarks=[" ".join(row.cells) for row in skipped],
        aliases=[(), *aliases],
        across=[top.line, *(row.line for row in series)],
    )
    return table, rest


def _dates_in(cells: tuple[str, ...]) -> dict[int, str]:
    """A row's dates by position, if it has many. Plain numbers must follow a calendar."""
    if len(cells) < _FEWEST_DATES:
        return {}
    dates = {j: bare for j, cell in enumerate(cells) if spell(bare := _DRESS.sub("", cell))}
    if len(dates) < _FEWEST_DATES or len(set(dates.values())) < 0.9 * len(dates):
        return {}
    if all(map(is_number, dates.values())):
        found = readings(np.array(list(dates.values()), object), None)[0]
        in_order = found.is_monotonic_increasing or found.is_monotonic_decreasing
        if not in_order or find_calendar(found).unit is None or find_calendar(found).step > 12:
            return {}
    return dates


def _split_labels(cells: np.ndarray) -> list[np.ndarray]:
    """A column of labels, or its parts if each cell is a list of as many, such as M,EUR,AT."""
    parts = [re.split(r",(?! )", cell) for cell in cells]
    return list(np.array(parts, object).T) if len(set(map(len, parts))) == 1 else [cells]


def _shift(top: Row, below: list[Row]) -> int:
    """1 if the row of dates has no cell above the names, as R writes it; else 0."""
    return int(bool(below and spell(top.cells[0]) and len(below[0].cells) == len(top.cells) + 1))
