"""A table of text to columns of numbers."""

import re
from collections import Counter

import numpy as np

from jaxvarma._data.reading.columns import Column, holds_date_text
from jaxvarma._data.reading.layout.cells import Table
from jaxvarma._data.reading.numbers import (
    evident_mark,
    first_ambiguous,
    is_missing,
    is_number,
    parse_number,
    parse_numbers,
    transformation_codes,
)
from jaxvarma._data.reading.options import Options
from jaxvarma._data.reading.sentinels import declared_marks
from jaxvarma._data.reading.spellings import with_years


def parse_columns(
    table: Table, separator: str | None, options: Options
) -> tuple[list[Column], dict[Column, int], set[str]]:
    """Parse the numbers. Also give the ambiguous cell of each doubtful column, and the marks used.

    A column's decimal mark is the one that its own cells show, or else its neighbours'.
    """
    absent = {*declared_marks(table.remarks), *options.na_values}
    words = {mark for mark in absent if not is_number(mark)}
    coded = {parse_number(mark, ".") or parse_number(mark, ",") or 0 for mark in absent - words}
    table.cells[:, 0] = with_years(table.cells[:, 0])
    grid, met = table.cells.copy() if words else table.cells, Counter[str]()
    for word in words:
        met[repr(word)] = (found := grid == word).sum()
        grid[found] = ""
    numeric = {j: cells for j, cells in enumerate(grid.T) if _holds_numbers(cells)}
    shown = {j: options.decimal or evident_mark(cells) for j, cells in numeric.items()}
    marks = Counter(mark for mark in shown.values() if mark)
    shared = next(iter(marks)) if len(marks) == 1 else None
    columns, doubts, codes = [], {}, transformation_codes(table.about)
    for j, name in enumerate(table.names):
        cells, mark, doubt = grid[:, j], shown.get(j) or shared, None
        if j in numeric and mark is None and (doubt := first_ambiguous(cells)) is not None:
            # A point is the usual decimal mark, except where commas are kept free for that role.
            is_usual = "." in cells[doubt] and separator not in (";", None) and "," not in marks
            if separator == "," and "," in cells[doubt]:
                table.notes.append(
                    f"read {cells[doubt]} on line {table.lines[doubt]} as thousands; "
                    "for a decimal comma, pass --decimal , (decimal=',')"
                )
                is_usual = True
            doubt = None if is_usual else doubt
        values = parse_numbers(cells, mark or ".") if j in numeric else None
        if values is not None and coded:
            found = np.isin(values, list(coded))
            met.update(f"{code:g}" for code in values[found])
            values[found] = np.nan
        aliases = table.aliases[j] if table.aliases else ()
        lines = np.broadcast_to(table.across[j], len(cells)) if table.across else None
        written = table.cells[:, j]
        columns.append(Column(name, j + 1, written, values, None, codes.get(j), aliases, lines))
        if doubt is not None:
            doubts[columns[-1]] = doubt
    for absence, count in sorted((+met).items()):
        table.notes.append(f"took {absence} for a missing value, in {count:,} of the cells")
    return columns, doubts, set(marks)


def _holds_numbers(cells: np.ndarray) -> bool:
    """Whether a column is meant as numbers, even if faulty ones, rather than as words or dates."""
    if holds_date_text(cells):
        return False
    given = [cell for cell in dict.fromkeys(cells[:1000]) if not is_missing(cell)]
    near_misses = sum(bool(re.match(r"\W?\d[^:]*$", cell)) for cell in given[:20])
    return 2 * near_misses > len(given[:20]) or any(map(is_number, set(cells)))
