"""One file, from its path to named columns of numbers and their dates."""

import dataclasses
import os
import re
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd

from jaxvarma._base.limits import MAX_FILE_BYTES, check_file_size
from jaxvarma._data.reading.columns import Column, holds_date_text
from jaxvarma._data.reading.layout import Table, find_table
from jaxvarma._data.reading.numbers import (
    evident_mark,
    first_ambiguous,
    is_missing,
    is_number,
    parse_numbers,
    transformation_codes,
)
from jaxvarma._data.reading.options import Options
from jaxvarma._data.reading.roles import Roles, assign_roles
from jaxvarma._data.reading.text import SEPARATORS, decode, split
from jaxvarma._data.reading.workbook import read_workbook

_OLD_WORKBOOK = b"\xd0\xcf\x11\xe0"


@dataclasses.dataclass
class File:
    """What one file holds, in the order of its rows. No cell has been refused yet.

    Attributes:
        path: As the user gave it.
        lines: The line of each row.
        columns: All of them, dates included.
        roles: Which are dates and counters.
        doubts: For a column whose decimal mark is unknown, the message that asks for it.
        notes: What was read, in sentences.
    """

    path: str
    lines: np.ndarray
    columns: list[Column]
    roles: Roles
    doubts: dict[Column, str]
    notes: list[str]

    def place(self, row: int) -> str:
        """A row as a message names it."""
        return f"{self.path}, line {self.lines[row]}"

    def note(self, text: str) -> None:
        """Record something done to this file."""
        self.notes.append(f"{self.path}: {text}.")

    @property
    def dates(self) -> pd.DatetimeIndex | None:
        """The date of each row, if there are dates."""
        return self.roles.dates


def read_file(path: str, options: Options) -> File:
    """Read a text file or a workbook, whichever its contents show it to be."""
    data, separator = _read_bytes(path), None
    if data.startswith(_OLD_WORKBOOK):
        raise ValueError(
            f"{path} is an old (xls) or a password-protected workbook. Save it as xlsx or CSV."
        )
    if data.startswith(b"PK\x03\x04"):
        table, sheet = read_workbook(data, path, options)
        form = f"xlsx, sheet {sheet!r}"
    else:
        text, encoding, guessed = decode(data, path, options.encoding)
        rows, separator = split(text, path, options.decimal)
        everything = options.columns is None
        table = find_table(rows, path, aligned=separator != " ", all_columns=everything)
        form = encoding + f", separated by {SEPARATORS[separator]}" * (len(table.names) > 1)
        if guessed:
            table.notes.append(
                f"guessed the encoding {encoding}; if names look wrong, set --encoding (encoding=)"
            )

    def place(row: int) -> str:
        return f"{path}, line {table.lines[row]}"

    columns, doubts, marks = _columns(table, separator, options.decimal)
    roles = assign_roles(columns, place, options, dated=False)
    dated_by = " and ".join(column.label for column in roles.dated_by)
    form += ", decimal commas" * ("," in marks)
    form += f", dates in {dated_by}" if dated_by else ", no dates"
    asked = {
        column: f"{place(row)}, {column.label}: in {column.shown(row)} the mark may be a decimal "
        "mark or a thousands separator. Name the decimal mark with --decimal . or --decimal , "
        "(decimal='.' or ',')."
        for column, row in doubts.items()
    }
    file = File(path, table.lines, columns, roles, asked, [f"Read {path}: {form}."])
    for note in table.notes:
        file.note(note)
    return file


def _read_bytes(path: str) -> bytes:
    try:
        with open(path, "rb") as stream:
            check_file_size(os.fstat(stream.fileno()).st_size, path)
            data = stream.read(MAX_FILE_BYTES + 1)  # A pipe has no size.
    except OSError as error:
        if Path(path).is_dir():
            raise IsADirectoryError(f"{path} is a folder. Name a file in it.") from None
        if isinstance(error, FileNotFoundError):
            raise FileNotFoundError(f"There is no file {path}. Check the path.") from None
        raise type(error)(f"Cannot read {path}: {error.strerror}.") from None
    check_file_size(len(data), path)
    return data


def _columns(
    table: Table, separator: str | None, decimal: str | None
) -> tuple[list[Column], dict[Column, int], set[str]]:
    """Parse the numbers. Also give the ambiguous cell of each doubtful column, and the marks used.

    A column's decimal mark is the one that its own cells show, or else its neighbours'.
    """
    numeric = {j: cells for j, cells in enumerate(table.cells.T) if _holds_numbers(cells)}
    shown = {j: decimal or evident_mark(cells) for j, cells in numeric.items()}
    marks = Counter(mark for mark in shown.values() if mark)
    shared = next(iter(marks)) if len(marks) == 1 else None
    columns, doubts, codes = [], {}, transformation_codes(table.about)
    for j, name in enumerate(table.names):
        cells, mark, doubt = table.cells[:, j], shown.get(j) or shared, None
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
        columns.append(Column(name, j + 1, cells, values, code=codes.get(j)))
        if doubt is not None:
            doubts[columns[-1]] = doubt
    return columns, doubts, set(marks)


def _holds_numbers(cells: np.ndarray) -> bool:
    """Whether a column is meant as numbers, even if faulty ones, rather than as words or dates."""
    if holds_date_text(cells):
        return False
    given = [cell for cell in dict.fromkeys(cells[:1000]) if not is_missing(cell)]
    near_misses = sum(bool(re.match(r"\W?\d[^:]*$", cell)) for cell in given[:20])
    return 2 * near_misses > len(given[:20]) or any(map(is_number, set(cells)))
