"""Cells to numbers: missing values, decimal marks, thousands separators and signs."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Mapping

import numpy as np

_MISSING = {"", ".", "..", "...", ":", "-", "--", "–", "—", "?"}
_MISSING |= {"na", "n/a", "n.a.", "#n/a", "#na", "<na>", "nan", "nd", "null", "none"}
_MISSING |= {
    "n/e",
    "n/d",
    "n/c",
    "s/d",
    "n.a",
    "n.d.",
    "n.e.",
    "k.a.",
    "(na)",
    "#n/a n/a",
    "…",
    "---",
}
_MISSING |= {"*" * width for width in range(1, 17)}  # As Fortran fills a field.
CODES_LABEL = re.compile(r"(transform\w*([ _]codes?)?|t[ _-]?codes?):?", re.IGNORECASE)
_EXPONENT = r"(?:[eEdD][+-]?\d+)?"
_GRAMMAR = {
    mark: re.compile(
        rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?:(?:[{group} ']\d{{3}})+|(?:,\d\d)+,\d{{3}}))"
        rf"(?:[{mark}]\d*)?|[{mark}]\d+){_EXPONENT}"
    )
    for mark, group in [(".", ","), (",", ".")]
}
_PLAIN = {
    ".": str.maketrans("dD", "ee", ", '"),
    ",": str.maketrans(",dD", ".ee", ". '"),
}
_TYPOGRAPHY = str.maketrans("−–’", "--'", "$€£¥%")


class StoredNumber(str):
    """The digits of a spreadsheet cell that holds a number, so that no decimal mark applies."""


def is_missing(cell: str) -> bool:
    """Whether a cell is one of the usual marks for a missing value."""
    return cell.lower() in _MISSING


def is_number(cell: str) -> bool:
    """Whether a cell is a number under either decimal mark."""
    return parse_number(cell, ".") is not None or parse_number(cell, ",") is not None


def parse_number(cell: str, mark: str) -> float | None:
    """The value of a cell with the given decimal mark, or None if it is not a number."""
    if isinstance(cell, StoredNumber):
        return float(cell)
    if not _GRAMMAR[mark].fullmatch(cell):
        # Only width and spacing are folded: a superscript footnote must not become a digit.
        cell = "".join(_fold(character) for character in cell).translate(_TYPOGRAPHY).strip()
        if cell.startswith("(") and cell.endswith(")"):
            cell = "-" + cell[1:-1].strip()
        elif cell.endswith("-"):
            cell = "-" + cell[:-1].strip()
        if not _GRAMMAR[mark].fullmatch(cell):
            return None
    return float(cell.translate(_PLAIN[mark]))


def parse_numbers(cells: np.ndarray, mark: str) -> np.ndarray:
    """A column as float64: NaN where a value is missing, infinity where it is not a number."""
    if mark == ".":
        try:
            return cells.astype(np.float64)
        except ValueError:
            pass

    def convert(cell: str) -> float:
        value = np.nan if is_missing(cell) else parse_number(cell, mark)
        return np.inf if value is None else value

    return np.fromiter(map(convert, cells), np.float64, len(cells))


def evident_mark(cells: Iterable[str]) -> str | None:
    """The decimal mark shown by the first cells that can be read in one way only."""
    votes: Counter[str] = Counter()
    for cell in cells:
        if "." in cell or "," in cell:
            marks = [mark for mark in ".," if parse_number(cell, mark) is not None]
            if len(marks) == 1:
                votes[marks[0]] += 1
                if votes.total() == 25:
                    break
    return votes.most_common(1)[0][0] if votes else None


def first_ambiguous(cells: np.ndarray) -> int | None:
    """The position of the first cell, such as 1,234, whose value depends on the decimal mark."""
    for row, cell in enumerate(cells):
        if "." in cell or "," in cell:
            values = {parse_number(cell, mark) for mark in ".,"}
            if len(values - {None}) == 2:
                return row
    return None


def transformation_codes(about: Mapping[str, Iterable[object]]) -> dict[int, int]:
    """The codes in the row labelled as FRED-MD and FRED-QD label theirs, by column from 0."""
    row = next((cells for label, cells in about.items() if CODES_LABEL.fullmatch(label)), ())
    codes = (re.fullmatch(r"(\d+)([.,]0*)?", str(cell)) for cell in row)
    return {j: int(code[1]) for j, code in enumerate(codes) if code}


def _fold(character: str) -> str:
    if character.isspace():
        return " "
    is_wide = unicodedata.east_asian_width(character) == "F"
    return unicodedata.normalize("NFKC", character) if is_wide else character
