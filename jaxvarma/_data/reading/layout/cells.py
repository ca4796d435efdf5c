"""Rows and tables of text, and the kinds of cell in them."""

import dataclasses
import re
from typing import NamedTuple

import numpy as np

from jaxvarma._data.reading.numbers import is_missing, is_number
from jaxvarma._data.reading.spellings import spell

# The header must lie within this many rows of the top.
HEAD_ROWS = 300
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
        remarks: The text around the data, a line each.
        aliases: Other names of each column, if any.
        across: If the table was turned, the line that each column was.
    """

    names: list[str]
    cells: np.ndarray
    lines: np.ndarray
    notes: list[str]
    about: dict[str, tuple[str, ...]] = dataclasses.field(default_factory=dict)
    remarks: list[str] = dataclasses.field(default_factory=list)
    aliases: list[tuple[str, ...]] | None = None
    across: list[int] | None = None


def kind_of(cell: str) -> str:
    """Whether a cell is "missing", a "value" (a number or a date) or "text"."""
    if is_missing(cell):
        return "missing"
    return "value" if is_number(cell) or spell(cell) else "text"


def is_comment(cell: str) -> bool:
    """Whether a row that starts with this cell is a comment."""
    return bool(_COMMENT.match(cell))


def fit_row(row: Row, width: int, source: str, aligned: bool) -> tuple[str, ...]:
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


def lines_text(lines: list[int]) -> str:
    if len(lines) > 4:
        return f"{len(lines)} lines"
    return f"line{'s' * (len(lines) > 1)} {', '.join(map(str, lines))}"
