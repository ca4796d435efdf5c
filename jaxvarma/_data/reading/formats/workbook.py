"""The sheets of xlsx and xls workbooks, as rows of text."""

import contextlib
import io
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from jaxvarma._base.limits import MAX_ROWS, check_rows
from jaxvarma._data.reading.formats.packed import damage_explained
from jaxvarma._data.reading.formats.typed import cell_text, engine
from jaxvarma._data.reading.layout.cells import Row

OLD_WORKBOOK = b"\xd0\xcf\x11\xe0"
_STRICT = re.compile(rb"purl\.oclc\.org/ooxml/(\w+)/")
_TRANSITIONAL = rb"schemas.openxmlformats.org/\1/2006/"


class Sheet(NamedTuple):
    """A sheet, whose rows are parsed only when they are asked for."""

    title: str
    visible: bool
    rows: Iterator[Row]


@contextlib.contextmanager
def open_workbook(data: bytes, source: str) -> Iterator[list[Sheet]]:
    """The sheets of a workbook, which is open until the context ends."""
    if data.startswith(OLD_WORKBOOK):
        xlrd, kind = engine("xlrd", "xls", source), "xls workbook, or has a password"
        with damage_explained(source, kind):
            old = xlrd.open_workbook(file_contents=data, logfile=io.StringIO())
        yield [
            Sheet(sheet.name, not sheet.visibility, _rows(_old_values(old, sheet), source, kind))
            for sheet in old.sheets()
        ]
        return
    kind = "xlsx workbook"
    with damage_explained(source, kind):
        data = _as_transitional(data)
        longest = _longest_sheet(data)
    check_rows(longest - 1, source)

    import openpyxl

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # About styles, which are not used.
        with damage_explained(source, kind):
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        with contextlib.closing(book):
            yield [
                Sheet(
                    sheet.title, sheet.sheet_state == "visible", _rows(_values(sheet), source, kind)
                )
                for sheet in book.worksheets
            ]


def _as_transitional(data: bytes) -> bytes:
    """A strict workbook under the namespaces that openpyxl knows; any other as it is."""
    with zipfile.ZipFile(io.BytesIO(data)) as strict:
        names = strict.namelist()
        if "xl/workbook.xml" not in names or not _STRICT.search(strict.read("xl/workbook.xml")):
            return data
        with zipfile.ZipFile(buffer := io.BytesIO(), "w") as usual:
            for name in names:
                usual.writestr(name, _STRICT.sub(_TRANSITIONAL, strict.read(name)))
    return buffer.getvalue()


def _longest_sheet(data: bytes) -> int:
    """The most rows in any large sheet, counted without parsing it."""
    longest, end = 0, b"</row>"
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        for part in archive.infolist():
            if "worksheets/" in part.filename and part.file_size > MAX_ROWS * len(end):
                longest = max(longest, archive.read(part).count(end))
    return longest


def _values(sheet: Any) -> Iterator[Iterable[object]]:
    sheet.reset_dimensions()  # Some programs record a wrong size, which would cut the table short.
    yield from sheet.iter_rows(values_only=True)


def _old_values(book: Any, sheet: Any) -> Iterator[Iterable[object]]:
    """By xlrd itself, since pandas has deprecated it as an engine."""
    import xlrd

    def value(cell: Any) -> object:
        if cell.ctype == xlrd.XL_CELL_DATE:
            moment = xlrd.xldate_as_datetime(cell.value, book.datemode)
            return moment if cell.value >= 1 else moment.time()
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        if cell.ctype == xlrd.XL_CELL_NUMBER and cell.value.is_integer():
            return int(cell.value)
        return bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value

    for cells in sheet.get_rows():
        yield map(value, cells)


def _rows(values: Iterator[Iterable[object]], source: str, kind: str) -> Iterator[Row]:
    width = 0
    with damage_explained(source, kind):
        for number, row in enumerate(values, 1):
            cells = tuple(map(cell_text, row))
            if any(cells):
                width = max(width, len(cells))
                yield Row(number, cells + ("",) * (width - len(cells)))
