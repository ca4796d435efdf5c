"""Find the table among a file's rows: its header, its body, and the text around them."""

import dataclasses
import itertools
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from jaxvarma._base.limits import MAX_SERIES, check_rows, check_series
from jaxvarma._data.reading.columns import names_time
from jaxvarma._data.reading.numbers import is_missing, is_number, parse_number
from jaxvarma._data.reading.spellings import spell

# The header must lie within this many rows of the top.
HEAD_ROWS = 300
_SAMPLED_COLUMNS = 200
_SUMMARY = re.compile(r"(grand )?(totals?|sum|summe|gesamt|mean|average)\b", re.IGNORECASE)
_UNIT = re.compile(r"[(\[].*[)\]]|%|units?", re.IGNORECASE)
_COMMENT = re.compile(r"#(?![A-Z/0]+[!?]?$|#+$)|//|```|% ")  # Not #N/A, #DIV/0! or ####.


class Row(NamedTuple):
    """The stripped cells of a row that is not empty, and its line in the file, from 1."""

    line: int
    cells: tuple[str, ...]


class NoTableError(ValueError):
    """The file or sheet has no rows of numbers."""


@dataclasses.dataclass(frozen=True)
class Table:
    """A rectangle of text.

    Attributes:
        names: One for each column; empty where the file gives none.
        cells: Strings, shape (rows, columns).
        lines: Shape (rows,): where each row is in the file.
        notes: What was skipped.
        about: The labelled rows above the data, such as units or codes, by label.
    """

    names: list[str]
    cells: np.ndarray
    lines: np.ndarray
    notes: list[str]
    about: dict[str, tuple[str, ...]] = dataclasses.field(default_factory=dict)


def kind_of(cell: str) -> str:
    """Whether a cell is "missing", a "value" (a number or a date) or "text"."""
    if is_missing(cell):
        return "missing"
    return "value" if is_number(cell) or spell(cell) else "text"


def is_comment(cell: str) -> bool:
    """Whether a row that starts with this cell is a comment."""
    return bool(_COMMENT.match(cell))


def find_table(rows: Iterable[Row], source: str, *, aligned: bool, all_columns: bool) -> Table:
    """Cut the table out of a file's rows.

    Args:
        rows: The rows that are not empty.
        source: Names the file in messages.
        aligned: Whether a cell keeps its column when one before it is empty. Not so between spaces.
        all_columns: Whether every series is wanted, so that too many can be refused early.
    """
    rows = iter(rows)
    head = _take_head(rows)
    width, valued = _shape(head)
    start = _first_data_row(head, width, valued, aligned)
    if start is None:
        problem = "has no rows of numbers" if head else "is empty"
        raise NoTableError(f"{source} {problem}. It needs a column of numbers for each series.")
    _refuse_transposed(head, start, source)
    if all_columns and len(valued) > 2 * MAX_SERIES:
        check_series(len(valued) + max(width - _SAMPLED_COLUMNS, 0), source)
    header, names = _header(head[:start], head[start : start + 3], width, valued, source, aligned)
    if header is not None:  # Below the header, a row with any value is data, however faulty.
        below = list(range(head.index(header) + 1, start))
        if spell(head[start].cells[valued[0]]):  # But a word among dates labels a remark.
            below = [i for i in below if not _is_label(head[i].cells[valued[0] :])]
        start = next((i for i in below if "value" in _kinds(head[i].cells, valued)), start)
    if all_columns:
        check_series(_count_sure_series(head[start:], names), source)

    # Plain tuples of text, unlike a million Rows, cost the garbage collector nothing.
    lines, body, footer = [], [], []
    for line, cells in itertools.chain(head[start:], rows):
        if not is_comment(cells[0]):
            lines.append(line)
            body.append(cells)
    while len(body) > 1 and _is_footer(body[-1], valued):
        body.pop()
        footer.append(lines.pop())
    check_rows(len(body), source)

    above = [row.line for row in head[:start] if row is not header]
    notes = [f"took the names from line {header.line}"] if header and above else []
    notes += [] if header else ["found no header"]
    notes += [f"skipped {_lines(above)} above the data"] if above else []
    notes += [f"skipped {_lines(footer[::-1])} below the data"] if footer else []
    if gaps := lines[-1] - lines[0] + 1 - len(lines):
        notes.append(f"skipped {gaps} empty or comment line{'s' * (gaps > 1)} among the data")
    for at, cells in enumerate(body):
        if len(cells) != len(names):
            body[at] = _fit(Row(lines[at], cells), len(names), source, aligned)
    about = {row.cells[0]: row.cells for row in head[:start]}
    return Table(names, np.array(body, object), np.array(lines), notes, about)


def _is_label(cells: tuple[str, ...]) -> bool:
    return bool(cells) and kind_of(cells[0]) == "text" and not re.search(r"\d\d", cells[0])


def _take_head(rows: Iterator[Row]) -> list[Row]:
    """The first rows; fewer if they are very long."""
    head, cells = [], 0
    for row in rows:
        head.append(row)
        cells += len(row.cells)
        if len(head) == HEAD_ROWS or (cells > 500_000 and len(head) > 1):
            break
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


def _first_data_row(head: list[Row], width: int, valued: list[int], aligned: bool) -> int | None:
    """Find a row that is surely data, then climb over the faulty or incomplete ones above it."""

    def is_data(cells: tuple[str, ...], surely: bool) -> bool:
        kinds = _kinds(cells, valued)
        values, text = kinds.count("value"), kinds.count("text")
        if is_comment(cells[0]) or (not aligned and len(cells) != width and text):
            return False
        if cells is head[0].cells and _is_default_header(head):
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


def _refuse_transposed(head: list[Row], start: int, source: str) -> None:
    """Refuse a table with dates along its top, and names down its side."""
    for line, cells in head[max(start - 1, 0) : start + 1]:
        top = [cell for cell in cells if cell][-8:]
        years = all(map(str.isdecimal, top)) and (np.diff(list(map(float, top))) == 1).all()
        dated = all(spell(cell) and (years or not is_number(cell)) for cell in top)
        if len(top) == 8 and dated and kind_of(head[-1].cells[0]) == "text":
            raise ValueError(
                f"{source}, line {line}: the dates run along a row ({top[0]}, {top[1]}, ...). "
                "Transpose the table, so that each series is a column."
            )


def _is_default_header(head: list[Row]) -> bool:
    """Whether the first row is the names 0, 1, ... that pandas gives to an array's columns."""
    indexed = not head[0].cells[0]
    names = head[0].cells[indexed:]
    fractional = all("." in row.cells[-1] for row in head[1:5]) and len(names) > 1
    return names == tuple(map(str, range(len(names)))) and (indexed or fractional)


def _header(
    above: list[Row], data: list[Row], width: int, valued: list[int], source: str, aligned: bool
) -> tuple[Row | None, list[str]]:
    """Choose the row of names from among titles, group names and units."""
    best: tuple[tuple[int, int], Row, list[str]] | None = None
    for row in above[-4:]:
        names, commented = list(row.cells), is_comment(row.cells[0])
        if names[0].startswith("```"):
            continue
        if commented:
            names[0] = names[0].lstrip("#%/ ")
            names = names if names[0] or aligned else names[1:]
        if len(names) == width - 1 and not commented and _has_row_labels(data, len(names)):
            names.insert(0, "")
        heads_dates = row is above[-1] and not commented and names_time(row.cells[0])
        if heads_dates and not aligned and len(names) != width:
            _fit(data[0], len(names), source, aligned)
        may_be_title = len(names) == 1 and not (width == 2 and _is_split_number(data))
        if len(names) != width and (not aligned or commented or may_be_title):
            continue
        if len(names) <= max(valued):
            if row is above[-1] and best is None and row.line + 1 == data[0].line:
                _fit(data[0], len(names), source, aligned)
            continue
        names = [" ".join(name.split()) for name in names] + [""] * (width - len(names))
        of_series = [names[j] for j in valued[len(valued) > 1 :]]
        distinct = {name for name in of_series if name and not _UNIT.fullmatch(name)}
        timed = any(names_time(name) for name in names if name)
        score = (sum(kind_of(name) != "value" for name in distinct), timed - 2 * commented)
        if (distinct or timed) and (best is None or score >= best[0]):
            best = (score, row, names)
    return (best[1], best[2]) if best else (None, [""] * width)


def _has_row_labels(data: list[Row], named: int) -> bool:
    """Whether each row starts with a label that has no name in the header, as R writes them."""
    labels = [row.cells[0] for row in data]
    counted = labels == [str(i + 1) for i in range(len(labels))]
    return counted or (named > 1 and not any(map(is_number, labels)))


def _is_split_number(data: list[Row]) -> bool:
    """Whether the rows could be single numbers, cut in two at a comma."""
    return all(re.fullmatch(r"-?[\d.]+(,\d+)?", ",".join(row.cells)) for row in data)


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


def _is_footer(cells: tuple[str, ...], valued: list[int]) -> bool:
    filled = [cell for cell in cells if cell]
    if _SUMMARY.match(filled[0]) or _SUMMARY.match(filled[-1]):
        return not any(spell(cell) and not is_number(cell) for cell in filled)
    kinds = _kinds(cells, valued)
    is_prose = kind_of(filled[0]) == "text" and (len(valued) > 1 or " " in filled[0])
    return is_prose and (2 * kinds.count("value") < len(kinds) or filled[0].endswith(":"))


def _fit(row: Row, width: int, source: str, aligned: bool) -> tuple[str, ...]:
    """Pad or cut a row to the table's width, if no value can be lost or misplaced."""
    if aligned and not any(row.cells[width:]):
        return row.cells[:width] + ("",) * (width - len(row.cells))
    remedy = (
        "Look for a stray separator. A number with a comma in it needs quotes; "
        "for a single column with decimal commas, pass --decimal , (decimal=',')."
        if aligned
        else "Between spaces, write NA for a missing value and put quotes around a name or a "
        "date that has a space in it."
    )
    raise ValueError(
        f"{source}, line {row.line}: found {len(row.cells)} fields where {width} were expected. "
        + remedy
    )


def _lines(lines: list[int]) -> str:
    if len(lines) > 4:
        return f"{len(lines)} lines"
    return f"line{'s' * (len(lines) > 1)} {', '.join(map(str, lines))}"
