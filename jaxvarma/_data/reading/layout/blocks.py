"""Find the tables among a file's rows: the body of each, and the text around it."""

import dataclasses
import itertools
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from jaxvarma._base.limits import MAX_SERIES, check_rows, check_series
from jaxvarma._data.reading.columns import names_time
from jaxvarma._data.reading.layout.cells import (
    HEAD_ROWS,
    NoTableError,
    Row,
    Table,
    fit_row,
    is_comment,
    kind_of,
    lines_text,
)
from jaxvarma._data.reading.layout.frequencies import by_frequency
from jaxvarma._data.reading.layout.header import describes, find_header
from jaxvarma._data.reading.layout.wide import find_dates_row, turn, with_years_joined
from jaxvarma._data.reading.numbers import is_number, parse_number
from jaxvarma._data.reading.numeric_dates import are_years, dates_from_numbers
from jaxvarma._data.reading.options import Options
from jaxvarma._data.reading.spellings import readings, spell

_SAMPLED_COLUMNS = 200
_SUMMARY = re.compile(
    r"(grand )?(totals?|sum|summe|gesamt|mean|average|avg|median|std|stdev|count"
    r"|min(imum)?|max(imum)?)\b",
    re.IGNORECASE,
)


class _Stamps(NamedTuple):
    """The column that dates the rows, and whether its dates are more than plain numbers."""

    at: int
    worded: bool
    valued: list[int]

    def of(self, cells: tuple[str, ...]) -> str:
        return cells[self.at] if self.at < len(cells) else ""

    def holds(self, cells: tuple[str, ...]) -> bool:
        cell = self.of(cells)
        return bool(spell(cell)) or (not self.worded and is_number(cell))

    def labels(self, cells: tuple[str, ...]) -> bool:
        """Whether a row is metadata. Data under a faulty date have digits there, or fractions."""
        cell = self.of(cells)
        if kind_of(cell) != "text" or cell.startswith("#") or re.search(r"\d\d", cell):
            return False
        fractions = (is_number(c) and re.search(r"[.,]0*[1-9]", c) for c in self.others(cells))
        return describes(cell) or not any(fractions)

    def is_remark(self, cells: tuple[str, ...]) -> bool:
        """Whether a row has neither a date nor a number for any series."""
        return not self.holds(cells) and not any(map(is_number, self.others(cells)))

    def others(self, cells: tuple[str, ...]) -> list[str]:
        return [cells[j] for j in self.valued if j != self.at and j < len(cells)]


def find_table(rows: Iterable[Row], source: str, options: Options, *, aligned: bool) -> Table:
    """Cut the first table, or the one that `options.table` asks for, out of a file's rows.

    Args:
        rows: The rows that are not empty.
        source: Names the file in messages.
        options: Too many series are refused early, unless they pick some.
        aligned: Whether a cell keeps its column when one before it is empty. Not so between spaces.
    """
    rest: Iterable[Row] = rows
    wanted, count, remarks = options.table or 1, 0, list[str]()
    while count < wanted:
        try:
            block, rest = _next_block(iter(rest), source, aligned, options.columns is None)
        except NoTableError:
            if not count:
                raise
            raise ValueError(
                f"--table (table=) is {wanted}, but {source} has {count} table{'s' * (count > 1)}."
            ) from None
        tables, remarks = by_frequency(block, count + 1), remarks + block.remarks
        count += len(tables)
    table = tables[wanted - count - 1]
    if following := next(iter(rest), None):
        table.notes.append(
            f"passed over another table, from line {following.line} on; "
            f"--table {count + 1} (table={count + 1}) reads it"
        )
    closing = [" ".join(row.cells) for row in list(rest)[-20:]]
    return dataclasses.replace(table, remarks=remarks + closing)


def _next_block(
    rows: Iterator[Row], source: str, aligned: bool, all_columns: bool
) -> tuple[Table, list[Row]]:
    """The first table, and the rows from the title of the next one on."""
    head = _take_head(rows)
    if (top := find_dates_row(wide := with_years_joined(head))) is not None:
        return turn(wide[:top], wide[top], itertools.chain(wide[top + 1 :], rows), source)
    width, valued = _shape(sample := _first_run(head))
    stamps = _stamps(sample, valued)
    start = _first_data_row(head, width, valued, aligned, stamps)
    if start is None:
        problem = "has no rows of numbers" if head else "is empty"
        raise NoTableError(f"{source} {problem}. It needs a column of numbers for each series.")
    if all_columns and len(valued) > 2 * MAX_SERIES:
        check_series(len(valued) + max(width - _SAMPLED_COLUMNS, 0), source)
    dated = stamps is not None and stamps.at == valued[0]
    header = find_header(
        head[:start], head[start : start + 3], width, valued, source, aligned=aligned, dated=dated
    )
    names = header.names
    if header.rows:  # Below the header, a row with any value is data, however faulty.
        below = range(head.index(header.rows[-1]) + 1, start)
        unlabelled = (i for i in below if not (stamps and stamps.labels(head[i].cells)))
        start = next((i for i in unlabelled if "value" in _kinds(head[i].cells, valued)), start)
    if all_columns:
        check_series(_count_sure_series(head[start:], names), source)

    # Plain tuples of text, unlike a million Rows, cost the garbage collector nothing.
    lines, body, around = [], [], head[:start]
    for line, cells in itertools.chain(head[start:], rows):
        if not is_comment(cells[0]):
            lines.append(line)
            body.append(cells)
        else:
            around.append(Row(line, cells))
    end, repeats = _end_of_block(body, stamps, header.rows) if stamps else (len(body), [])
    rest = list(map(Row, lines[end:], body[end:]))
    del lines[end:], body[end:]
    for at in reversed(repeats):
        del lines[at], body[at]
    footer: list[Row] = []
    end = _start_of_statistics(body, lines, stamps) if stamps else len(body)
    while len(body) > 1 and (len(body) > end or _is_footer(body[-1], valued, stamps)):
        footer.append(Row(lines.pop(), body.pop()))
    check_rows(len(body), source)

    above, named = [row.line for row in head[:start]], [row.line for row in header.rows]
    above = [line for line in above if line not in named]
    notes = [f"took the names from {lines_text(named)}"] if named and above + named[1:] else []
    notes += [] if named else ["found no header"]
    notes += [f"skipped {lines_text(above)} above the data"] if above else []
    if footer:
        notes.append(f"skipped {lines_text([row.line for row in footer[::-1]])} below the data")
    if gaps := lines[-1] - lines[0] + 1 - len(lines):
        kinds = "empty, comment or header" if repeats else "empty or comment"
        notes.append(f"skipped {gaps} {kinds} line{'s' * (gaps > 1)} among the data")
    for at, cells in enumerate(body):
        if len(cells) != len(names):
            body[at] = fit_row(Row(lines[at], cells), len(names), source, aligned)
    about = {row.cells[0]: row.cells for row in head[:start]}
    remarks = [" ".join(row.cells) for row in around + footer if row not in header.rows]
    grid = np.array(body, object)
    return Table(names, grid, np.array(lines), notes, about, remarks, header.aliases), rest


def _stamps(head: list[Row], valued: list[int]) -> _Stamps | None:
    """The first column of written dates, or else a first column of numbers that are dates."""
    rows = [row.cells for row in head if len(row.cells) > max(valued, default=0)]
    for j in valued[:12] * (len(valued) > 1):
        cells = [cells[j] for cells in rows[-30:] if kind_of(cells[j]) == "value"]
        if 2 * sum(map(is_number, cells)) < len(cells):
            return _Stamps(j, True, valued)
        if j == valued[0]:
            numbers = np.array([parse_number(cell, ".") or np.nan for cell in cells])
            if are_years(numbers) or dates_from_numbers(numbers, named=False) is not None:
                return _Stamps(j, False, valued)
    return None


def _end_of_block(
    body: list[tuple[str, ...]], stamps: _Stamps, header: list[Row]
) -> tuple[int, list[int]]:
    """Where text interrupts the rows and the dates start afresh; and repeats of the header before.

    Any other text among the rows stays, to be refused: no data may be lost to a stray word.
    """
    at = stamps.at
    odd = (i for i, cells in enumerate(body) if len(cells) <= at or not cells[at][:1].isdigit())
    remarks = [i for i in odd if stamps.is_remark(body[i])]
    repeats, headers = list[int](), {row.cells for row in header}
    for _, pairs in itertools.groupby(enumerate(remarks), lambda pair: pair[1] - pair[0]):
        run = [i for _, i in pairs]
        if run[0] and run[-1] + 1 < len(body):
            cells = [stamps.of(body[i]) for i in (0, run[0] - 1, run[-1] + 1)]
            if not _goes_on(cells):
                return run[0], repeats
            repeats += [i for i in run if body[i] in headers]
    return len(body), repeats


def _goes_on(cells: list[str]) -> bool:
    """Whether, of the first date, the last and the next, the next continues the other two."""
    last, following = map(spell, cells[1:])
    if last and following and last.fields.keys() != following.fields.keys():
        return False
    if all(map(is_number, cells)):
        orders = [np.array([parse_number(cell, ".") or 0 for cell in cells])]
    else:
        possible = readings(np.array(cells, object), None)
        orders = [dates.asi8 for dates in possible if not dates.hasnans]
    return not orders or any(a <= b < c or a >= b > c for a, b, c in orders)


def _take_head(rows: Iterator[Row]) -> list[Row]:
    """The first rows; fewer if they are very long."""
    head, cells = [], 0
    for row in rows:
        head.append(row)
        cells += len(row.cells)
        if len(head) == HEAD_ROWS or (cells > 500_000 and len(head) > 1):
            break
    return head


def _first_run(head: list[Row]) -> list[Row]:
    """The rows up to the end of the first run of dates, as another table may follow."""
    run = 0
    for at, (_, cells) in enumerate(head):
        if any(map(spell, cells[:3])):
            run += 1
        elif run < 8:
            run = 0
        elif not is_comment(cells[0]) and "value" not in map(kind_of, cells[:12]):
            return head[:at]
    return head


def _shape(head: list[Row]) -> tuple[int, list[int]]:
    """The usual number of cells in a row of data, and the columns that hold values as a rule."""
    rows = (row.cells for row in reversed(head) if not is_comment(row.cells[0]))
    kinds = (
        [kind_of(cell) for cell in cells[:_SAMPLED_COLUMNS]]
        + [""] * (len(cells) - _SAMPLED_COLUMNS)
        for cells in rows
    )
    sample = list(itertools.islice((row for row in kinds if "value" in row), 25))
    if not sample:
        return 0, []
    width = Counter(map(len, sample)).most_common(1)[0][0]
    columns = zip(*(row for row in sample if len(row) == width), strict=True)
    return width, [
        j for j, column in enumerate(columns) if column.count("value") > column.count("text")
    ]


def _kinds(cells: tuple[str, ...], valued: list[int]) -> list[str]:
    return [kind_of(cells[j]) if j < len(cells) else "missing" for j in valued]


def _first_data_row(
    head: list[Row], width: int, valued: list[int], aligned: bool, stamps: _Stamps | None
) -> int | None:
    """Find a row that is surely data, then climb over the faulty or incomplete ones above it."""

    def is_data(cells: tuple[str, ...], surely: bool) -> bool:
        kinds = _kinds(cells, valued)
        values, text = kinds.count("value"), kinds.count("text")
        if is_comment(cells[0]) or (not aligned and len(cells) != width and text):
            return False
        if cells is head[0].cells and _is_default_header(head):
            return False
        if stamps and stamps.labels(cells):
            return False
        if surely:
            return not text and values >= min(2, len(kinds)) and kinds[0] == "value"
        if len(cells) == 1 < width:
            return False
        if kinds[0] == "text":  # A misspelt date has digits; the name above a date has none.
            return values >= max(text, 1) and (
                bool(re.search(r"\d\d", cells[valued[0]]))
                or any("." in cells[j] for j in valued[1:] if j < len(cells))
            )
        is_dated = kinds[0] == "value" and not is_number(cells[valued[0]])
        return not text or is_dated or (kinds[0] == "value" and 2 * text <= len(kinds))

    if not valued:
        return None
    start = next((i for i, row in enumerate(head) if is_data(row.cells, True)), None)
    if start is None:
        start = next((i for i, row in enumerate(head) if is_data(row.cells, False)), None)
    for i in reversed(range(start or 0)):
        if is_data(head[i].cells, False):
            start = i
        elif not is_comment(head[i].cells[0]):
            break
    return start


def _is_default_header(head: list[Row]) -> bool:
    """Whether the first row is the names 0, 1, ... that pandas gives to an array's columns."""
    indexed = not head[0].cells[0]
    names = head[0].cells[indexed:]
    fractional = all("." in row.cells[-1] for row in head[1:5]) and len(names) > 1
    return names == tuple(map(str, range(len(names)))) and (indexed or fractional)


def _count_sure_series(data: list[Row], names: list[str]) -> int:
    """The columns whose first numbers both rise and fall, and so are neither dates nor counters."""
    count = 0
    rows = (row.cells for row in data[:20])
    for name, *cells in zip(names, *rows, strict=False):
        values = [parse_number(cell, ".") or parse_number(cell, ",") for cell in cells]
        known = np.array([value for value in values if value is not None])
        steps = np.diff(known)
        may_be_time = names_time(name) if name else np.isin(known, np.arange(32)).all()
        count += bool((steps > 0).any() and (steps < 0).any() and not may_be_time)
    return count


def _start_of_statistics(body: list[tuple[str, ...]], lines: list[int], stamps: _Stamps) -> int:
    """Of the last rows without dates, the first that a title, a gap or its name sets off."""
    start = len(body)
    for at in range(len(body) - 1, 1, -1):
        label = stamps.of(body[at])
        named = _SUMMARY.match(label) or stamps.is_remark(body[at])
        if not named and (not label or re.search(r"\d{3}|\d[-/.]\d", label) or spell(label)):
            break
        after_gap = lines[at] - lines[at - 1] > lines[at - 1] - lines[at - 2]
        if named or (after_gap and kind_of(label) == "text"):
            start = at
    return start


def _is_footer(cells: tuple[str, ...], valued: list[int], stamps: _Stamps | None) -> bool:
    if stamps and stamps.is_remark(cells):
        return True
    filled = [cell for cell in cells if cell]
    if _SUMMARY.match(filled[0]) or _SUMMARY.match(filled[-1]):
        return not any(spell(cell) and not is_number(cell) for cell in filled)
    kinds = _kinds(cells, valued)
    is_prose = kind_of(filled[0]) == "text" and (len(valued) > 1 or " " in filled[0])
    return is_prose and (2 * kinds.count("value") < len(kinds) or filled[0].endswith(":"))
