"""One file, from its path to named columns of numbers and their dates."""

import dataclasses
import os
import re
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import pandas as pd

from jaxvarma._base.limits import MAX_FILE_BYTES, check_file_size
from jaxvarma._data.reading.columns import Column
from jaxvarma._data.reading.formats.packed import ZIP, members, uncompressed
from jaxvarma._data.reading.formats.text import SEPARATORS, decode, split
from jaxvarma._data.reading.formats.typed import read_typed
from jaxvarma._data.reading.formats.workbook import OLD_WORKBOOK, Sheet, open_workbook
from jaxvarma._data.reading.layout.blocks import find_table
from jaxvarma._data.reading.layout.cells import NoTableError, Row, Table
from jaxvarma._data.reading.layout.long import spread
from jaxvarma._data.reading.numbers import (
    is_number,
)
from jaxvarma._data.reading.numeric_dates import counted_days
from jaxvarma._data.reading.options import Options
from jaxvarma._data.reading.parsing import parse_columns
from jaxvarma._data.reading.pasted import side_by_side
from jaxvarma._data.reading.roles import Roles, assign_roles

_FEWEST_ROWS = 10  # A cover sheet may have a few numbers too.


@dataclasses.dataclass
class File:
    """What one file holds, in the order of its rows. No cell has been refused yet.

    Attributes:
        path: As the user gave it.
        lines: The line of each row.
        columns: All of them, dates included.
        roles: Which are dates and counters.
        doubts: By position of the column, the message that asks for an unknown decimal mark.
        notes: What was read, in sentences.
        unit: What `lines` count.
        beside: Further tables on the same lines, each with its own dates.
    """

    path: str
    lines: np.ndarray
    columns: list[Column]
    roles: Roles
    doubts: dict[int, str]
    notes: list[str]
    unit: str = "line"
    beside: list["File"] = dataclasses.field(default_factory=list)

    def place(self, row: int, column: Column | None = None) -> str:
        """A row, or a column's cell in it, as a message names it."""
        own = 0 if column is None or column.lines is None else column.lines[row]
        return f"{self.path}, {self.unit} {own or self.lines[row]}"

    def note(self, text: str) -> None:
        """Record something done to this file."""
        self.notes.append(f"{self.path}: {text}.")

    @property
    def dates(self) -> pd.DatetimeIndex | None:
        """The date of each row, if there are dates."""
        return self.roles.dates

    @property
    def length(self) -> int:
        """The number of rows, or 0 if no column is a series."""
        unused = {*self.roles.dated_by, *self.roles.not_series}
        return len(self.lines) * any(c.values is not None and c not in unused for c in self.columns)


def read_file(path: str, options: Options) -> File:
    """Read a file in whichever format its contents show it to be."""
    data = uncompressed(_read_bytes(path), path)
    if data.startswith(ZIP) and (files := members(data, path)) is not None:
        return _from_archive(files, path, options)
    return _from_bytes(data, path, options)


def _from_bytes(data: bytes, path: str, options: Options) -> File:
    if data.startswith((ZIP, OLD_WORKBOOK)):
        with open_workbook(data, path) as sheets:
            return _from_sheets(sheets, path, options, "xlsx" if data.startswith(ZIP) else "xls")
    if typed := read_typed(data, path):
        if options.table not in (None, 1):
            raise ValueError(f"--table (table=) is {options.table}, but {path} has 1 table.")
        return _from_table(typed[0], path, options, typed[1], unit="row")
    text, encoding, guessed = decode(data, path, options.encoding)
    rows, separator = split(text, path, options.decimal)
    table = find_table(_blanked(rows, options), path, options, aligned=separator != " ")
    form = encoding + f", separated by {SEPARATORS[separator]}" * (len(table.names) > 1)
    if guessed:
        table.notes.append(
            f"guessed the encoding {encoding}; if names look wrong, set --encoding (encoding=)"
        )
    return _from_table(table, path, options, form, separator)


def _from_archive(files: dict[str, bytes], path: str, options: Options) -> File:
    """The file that is named, or the only one that holds series."""

    def member(name: str, options: Options) -> File:
        data = uncompressed(files[name], source := f"{path}/{name}")
        if data.startswith(ZIP) and members(data, source) is not None:
            raise ValueError(f"{source} is an archive within an archive. Unpack it.")
        return _from_bytes(data, source, options)

    named = [name for name in files if options.sheet in (name, Path(name).name)]
    if len(named) == 1:
        return member(named[0], dataclasses.replace(options, sheet=None))
    if len(files) == 1:
        return member(next(iter(files)), options)
    found = []
    for name in files if options.sheet is None else ():
        try:
            if (file := member(name, options)).length >= _FEWEST_ROWS:
                found.append(file)
        except NoTableError:
            continue
        except ValueError:  # It may be the table that is wanted, so the user must choose.
            if not re.search(r"meta|read_?me|licen[cs]e|\.(pdf|html?|xml)$", name, re.IGNORECASE):
                found = []
                break
    if len(found) != 1:
        raise ValueError(
            f"{path} holds {len(files)} files. Choose one with --sheet (sheet=): "
            f"{', '.join(list(files)[:50])}."
        )
    found[0].note("passed over the archive's other files; --sheet (sheet=) picks one")
    return found[0]


def _from_sheets(sheets: list[Sheet], path: str, options: Options, form: str) -> File:
    """The sheet that is named, or else the first that holds series."""
    titles = [sheet.title for sheet in sheets]
    if options.sheet is not None and options.sheet not in titles:
        raise ValueError(
            f"{path} has no sheet {options.sheet!r}. "
            f"--sheet (sheet=) takes one of: {', '.join(titles)}."
        )
    sheets = [s for s in sheets if (s.title == options.sheet if options.sheet else s.visible)]
    found, faults = [], []
    for title, _, rows in sheets:
        try:
            table = find_table(_blanked(rows, options), path, options, aligned=True)
        except NoTableError:
            continue
        try:
            found.append((_from_table(table, path, options, f"{form}, sheet {title!r}"), title))
        except ValueError as error:
            if len(table.lines) >= _FEWEST_ROWS and options.date_column is None:
                raise
            faults.append(error)
            continue
        if found[-1][0].length >= _FEWEST_ROWS:
            break
    if faults and not any(file.length >= _FEWEST_ROWS for file, _ in found):
        raise faults[-1]
    if not found:
        raise NoTableError(
            f"{path} has no rows of numbers on: {', '.join(sheet.title for sheet in sheets)}. "
            "If its cells are formulas, open it in a spreadsheet and save it to store their values."
        )
    file, title = max(found, key=lambda entry: entry[0].length)
    if options.sheet is None and len(titles) > 1:
        others = ", ".join(other for other in titles if other != title)
        file.note(f"passed over the other sheets ({others}); --sheet (sheet=) picks one")
    return file


def _blanked(rows: Iterable[Row], options: Options) -> Iterable[Row]:
    """The user's words for a missing value must not pass for text while the table is sought."""
    words = {mark for mark in options.na_values if not is_number(mark)}
    if not words:
        return rows
    return (Row(line, tuple("NA" if c in words else c for c in cells)) for line, cells in rows)


def _from_table(
    table: Table,
    path: str,
    options: Options,
    form: str,
    separator: str | None = None,
    unit: str = "line",
) -> File:
    def place(row: int) -> str:
        return f"{path}, {unit} {table.lines[row]}"

    columns, doubts, marks = parse_columns(table, separator, options)
    (columns, *beside) = [columns] if options.date_column == "none" else side_by_side(columns)
    options = dataclasses.replace(options, date_column=None) if beside else options
    roles = assign_roles(columns, place, options, dated=False)
    dated_by = " and ".join(column.label for column in roles.dated_by)
    form += ", decimal commas" * ("," in marks)
    form += f", dates in {dated_by}" if dated_by else ", no dates"
    file = File(path, table.lines, columns, roles, {}, [f"Read {path}: {form}."], unit)
    file.doubts = {
        column.position: f"{file.place(row, column)}, {column.label}: in {column.shown(row)} the "
        "mark may be a decimal mark or a thousands separator. Name the decimal mark with "
        "--decimal . or --decimal , (decimal='.' or ',')."
        for column, row in doubts.items()
    }
    for note in table.notes:
        file.note(note)
    if roles.dates is not None and (count := counted_days(roles.dated_by[0], roles.dates)):
        file.note(count)
    for own in beside:
        file.note(f"joined the series after {own[0].label} on those dates")
        own_roles = assign_roles(own, place, options, dated=False)
        file.beside.append(File(path, table.lines, own, own_roles, file.doubts, [], unit))
    if long := spread(columns, roles, table.lines, place):
        file.columns, file.roles, file.lines, note = long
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
