"""Tables in xlsx workbooks."""

import contextlib
import datetime
import io
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from typing import Any

from jaxvarma._base.limits import MAX_ROWS, check_file_size, check_rows
from jaxvarma._data.reading.layout import NoTableError, Row, Table, find_table
from jaxvarma._data.reading.numbers import StoredNumber
from jaxvarma._data.reading.options import Options


def read_workbook(data: bytes, source: str, options: Options) -> tuple[Table, str]:
    """The table on the chosen sheet, or else on the first that holds one; and the sheet's name."""
    with _damage_explained(source):
        unpacked = sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(data)).infolist())
    check_file_size(unpacked, f"{source}, unpacked,")
    with _damage_explained(source):
        longest = _longest_sheet(data)
    check_rows(longest - 1, source)

    import openpyxl

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # About styles, which are not used.
        with _damage_explained(source):
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        with contextlib.closing(book):
            return _choose_sheet(book.worksheets, source, options)


def _choose_sheet(sheets: list[Any], source: str, options: Options) -> tuple[Table, str]:
    titles = [sheet.title for sheet in sheets]
    if options.sheet is None:
        sheets = [sheet for sheet in sheets if sheet.sheet_state == "visible"]
    elif options.sheet in titles:
        sheets = [sheets[titles.index(options.sheet)]]
    else:
        raise ValueError(
            f"{source} has no sheet {options.sheet!r}. "
            f"--sheet (sheet=) takes one of: {', '.join(titles)}."
        )
    found = []
    for sheet in sheets:
        with contextlib.suppress(NoTableError):
            rows, everything = _rows(sheet, source), options.columns is None
            table = find_table(rows, source, aligned=True, all_columns=everything)
            found.append((table, sheet.title))
            if len(table.lines) >= 10:  # A cover sheet may have a few numbers too.
                break
    if not found:
        raise NoTableError(
            f"{source} has no rows of numbers on: {', '.join(sheet.title for sheet in sheets)}. "
            "If its cells are formulas, open it in a spreadsheet and save it to store their values."
        )
    table, title = max(found, key=lambda entry: len(entry[0].lines))
    if options.sheet is None and len(titles) > 1:
        others = ", ".join(other for other in titles if other != title)
        table.notes.append(f"passed over the other sheets ({others}); --sheet (sheet=) picks one")
    return table, title


def _longest_sheet(data: bytes) -> int:
    """The most rows in any large sheet, counted without parsing it."""
    longest, end = 0, b"</row>"
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        for part in archive.infolist():
            if "worksheets/" in part.filename and part.file_size > MAX_ROWS * len(end):
                longest = max(longest, archive.read(part).count(end))
    return longest


def _rows(sheet: Any, source: str) -> Iterator[Row]:
    sheet.reset_dimensions()  # Some programs record a wrong size, which would cut the table short.
    width = 0
    with _damage_explained(source):
        for number, values in enumerate(sheet.iter_rows(values_only=True), 1):
            cells = tuple(map(_text, values))
            if any(cells):
                width = max(width, len(cells))
                yield Row(number, cells + ("",) * (width - len(cells)))


def _text(value: object) -> str:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return StoredNumber(value)
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    return "" if value is None else str(value).strip()


@contextlib.contextmanager
def _damage_explained(source: str) -> Iterator[None]:
    broken = (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, SyntaxError)
    try:
        yield
    except (*broken, LookupError, TypeError, ValueError) as error:
        raise ValueError(
            f"{source} is not a readable xlsx workbook ({error}). Save it again as xlsx or CSV."
        ) from None
