"""Text files: from bytes to rows of cells, by way of an encoding and a separator."""

import codecs
import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Iterable, Iterator

from jaxvarma._base.limits import MAX_ROWS, check_rows
from jaxvarma._data.reading.layout.cells import HEAD_ROWS, NoTableError, Row, is_comment, kind_of

SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = ["cp1250", "cp1251", "cp1252", "cp1253", "cp1255", "cp1256", "cp874"]
_CODE_PAGES += ["cp932", "gb18030", "cp949", "big5"]
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19]")
_WORD = re.compile(r'"([^"]*)"|((?:\S+|(?<=\d)[\xa0\u202f](?=\d))+)')  # 1 234 is one word.
_ENCODING_REMEDY = "Name the right one with --encoding (encoding=), or save the file as UTF-8."


def decode(data: bytes, source: str, encoding: str | None) -> tuple[str, str, bool]:
    """The text of a file, its encoding, and whether that is a guess."""
    guessed = False
    encoding = encoding or _marked_encoding(data)
    if encoding is None:
        _refuse_binary(data[:4096].decode("latin-1"), source)
        encoding = "utf-8"
        try:
            if not data.isascii():
                data.decode(encoding)
        except UnicodeDecodeError:
            encoding, guessed = _guess_code_page(data), True
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise ValueError(
            f"{source}, line {line}: the text is not in the encoding {encoding}. {_ENCODING_REMEDY}"
        ) from None
    _refuse_binary(text[:4096], source)
    text = text.lstrip("\ufeff").rstrip("\x1a")  # DOS programs end a file with Ctrl-Z.
    return text, encoding, guessed


def split(text: str, source: str, decimal: str | None) -> tuple[Iterator[Row], str]:
    """The rows of a text that are not empty, and the separator between their cells."""
    _refuse_long(text, source)
    head = re.split(r"\r*\n|\r", text[:500_000], maxsplit=HEAD_ROWS)[:HEAD_ROWS]
    if declared := re.fullmatch(r'"?sep=([\t;|,])"?', head[0], re.IGNORECASE):
        separator, text = declared[1], text[len(head[0]) :]
    else:
        separator = _find_separator(head, source, decimal)
    return _rows(_lines(text), separator, source), separator


def _lines(text: str) -> Iterator[str]:
    """The lines, under any mix of line ends. Going by blocks lets a refusal come early."""
    start = 0
    while start < len(text):
        stop = text.find("\n", start + 1_000_000) + 1 or len(text)
        yield from io.StringIO(text[start:stop].replace("\r\r\n", "\n"), newline=None)
        start = stop


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero that accompanies each digit.
    even, odd = data[:2000:2], data[1:2000:2]
    for zeros, others, encoding in [(odd, even, "utf-16-le"), (even, odd, "utf-16-be")]:
        if zeros.count(0) > len(zeros) / 2 and others.count(0) <= len(others) / 50:
            return encoding
    return None


def _guess_code_page(data: bytes) -> str:
    foreign = itertools.islice((line for line in io.BytesIO(data) if not line.isascii()), 50)
    sample = b"".join(foreign)
    # A few accents among plain letters are too little for a detector, and are mostly Western.
    if not re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]|(?:[\x80-\xff].){3}", sample):
        return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else "cp1252"


def _refuse_binary(start: str, source: str) -> None:
    if _CONTROL.search(start):
        raise NoTableError(
            f"{source} is not text, a workbook, Parquet or Stata. Unpack it if it is compressed "
            "other than by zip, gzip, bzip2 or xz, or save the table as CSV."
        )


def _refuse_long(text: str, source: str) -> None:
    """Refuse too many rows before parsing any. Titles and empty lines do not count."""
    end = "\n" if "\n" in text else "\r"
    lines = text.count(end)
    if lines <= MAX_ROWS:
        return
    tail = text[-30 * MAX_ROWS :]  # A spreadsheet may save a million rows of bare separators.
    lines += 1 - tail.count(end, len(tail.rstrip(",;\t \r\n")))
    if lines < 3 * MAX_ROWS:
        lines -= text.count(end + end) + text.count("\n\r\n")
    head = text[:100_000].splitlines()[:HEAD_ROWS]
    first = next((i for i, line in enumerate(head) if re.match(r'[\s"(+-]*\d', line)), 1)
    check_rows(lines - sum(map(bool, head[:first])), source)


def _find_separator(head: list[str], source: str, decimal: str | None) -> str:
    """The separator that cuts most lines into equally many numbers and dates."""
    lines = [line for line in head if re.search(r"\d", line) and not is_comment(line)][-15:]

    def score(separator: str) -> float:
        try:
            rows = [row.cells[:60] for row in _rows(lines, separator, source)]
        except ValueError:
            return 0.0
        if not rows:
            return 0.0
        width, count = Counter(map(len, rows)).most_common(1)[0]
        if separator in "\t;|" and width > 1 and count > len(rows) / 2:
            cells = [cell for row in rows for cell in row if kind_of(cell) == "text"]
            spaced = sum(bool(re.search(r"\.\d+ +-?\d+\.", cell)) for cell in cells)
            return 0.0 if spaced else 2.0
        if separator == "," and decimal == "," and width == 2 and '"' not in lines[-1]:
            return 0.0
        kinds = [kind_of(cell) for row in rows for cell in row]
        return (1 - kinds.count("text") / len(kinds)) * (1.0 if width > 1 else 0.9)

    present = [mark for mark in SEPARATORS if any(mark in line.strip(" ") for line in lines)]
    if any("\t" in line for line in lines) and " " not in present:
        present.append(" ")
    # A single column has no separator; a tab then stands for one that never occurs.
    return max([*present, "\t"], key=score)


def _rows(lines: Iterable[str], separator: str, source: str) -> Iterator[Row]:
    if separator == " ":
        for number, line in enumerate(lines, 1):
            cells = tuple(quoted or bare for quoted, bare in _WORD.findall(line))
            if any(cells):
                yield Row(number, cells)
        return
    # A quote in a comment must not swallow the lines after it.
    lines = (line.replace('"', "") if line.startswith("# ") else line for line in lines)
    reader, number = csv.reader(lines, delimiter=separator, skipinitialspace=True), 1
    try:
        for fields in reader:
            cells = tuple(map(str.strip, fields))
            if reader.line_num > number and _holds_rows("".join(fields), separator):
                raise csv.Error
            if any(cells):
                yield Row(number, cells)
            number = reader.line_num + 1
    except csv.Error:
        raise ValueError(
            f"{source}, line {number}: a field does not end. Look for a quote that is not closed."
        ) from None


def _holds_rows(quoted: str, separator: str) -> bool:
    """Whether text that runs over several lines has swallowed rows of data."""
    return bool(re.search(rf"\n.*\d[{separator}] ?-?\d|\n[-\d.]+\n", quoted))
