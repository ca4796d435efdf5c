"""The names of the columns, from among the titles, groups, units and metadata above them."""

import re
from collections import Counter
from typing import NamedTuple

from jaxvarma._data.reading.columns import names_time
from jaxvarma._data.reading.layout.cells import (
    Row,
    fit_row,
    is_comment,
    kind_of,
)
from jaxvarma._data.reading.numbers import is_number

_UNIT = re.compile(r"[(\[].*[)\]]|%|units?", re.IGNORECASE)
# Labels of the rows that describe series, and of those that identify them.
_DESCRIBES = re.compile(
    r".*:|.*\b(units?|einheit|unité|unidad|sources?|quelle|fuente|frequency|frequenz|release|updated?"
    r"|stand|notes?|comments?|kommentar|decimals|dezimalstellen|dimension|scale|multiplier)\b.*",
    re.IGNORECASE,
)
_IDENTIFIES = re.compile(r"(series |unique )?(id|code|key)|cdid|mnemonic|ticker", re.IGNORECASE)


class Header(NamedTuple):
    """The rows that give the names, and each column's name and other names."""

    rows: list[Row]
    names: list[str]
    aliases: list[tuple[str, ...]] | None = None


def find_header(
    above: list[Row],
    data: list[Row],
    width: int,
    valued: list[int],
    source: str,
    *,
    aligned: bool,
    dated: bool,
) -> Header:
    """Choose the row that tells most series apart, and join others to it if it cannot alone."""
    described = dated and bool(above) and _ends_metadata(above[-1].cells)
    series = valued[len(valued) > 1 :]
    candidates: list[tuple[tuple[int, ...], Row, list[str]]] = []
    for row in above[-60 if described else -4 :]:
        names = _as_names(row, row is above[-1], data, width, source, aligned)
        if names is None:
            continue
        if len(names) <= max(valued):
            if row is above[-1] and not candidates and row.line + 1 == data[0].line:
                fit_row(data[0], len(names), source, aligned)
            continue
        names = [" ".join(name.split()) for name in names] + [""] * (width - len(names))
        distinct = {names[j] for j in series if names[j] and not _UNIT.fullmatch(names[j])}
        timed = any(
            names_time(name) for name in (names[: series[0]] if described else names) if name
        )
        standing = _standing(names[valued[0]]) if described else 0
        if distinct or timed:
            told_apart = sum(kind_of(name) != "value" for name in distinct)
            nearness = -row.line if standing > 0 and not timed else row.line
            score = (told_apart, timed - 2 * is_comment(row.cells[0]), standing, nearness)
            candidates.append((score, row, names))
    if not candidates:
        return Header([], [""] * width)
    _, best, names = max(candidates, key=lambda entry: entry[0])
    stack = [(row, other) for score, row, other in candidates if score[0] and score[2] >= 0]
    aliases = [tuple(other[j] for _, other in stack if other[j:]) for j in range(len(names))]
    stack = [(row, other) for row, other in stack if abs(row.line - best.line) <= 3]
    given = [names[j] for j in series if names[j]]
    if len(set(given)) == len(given) or len(stack) < 2:
        return Header([best], names, aliases)
    joined = _joined([other for _, other in stack], series[0], len(names))
    return Header([row for row, _ in stack], names[: series[0]] + joined, aliases)


def describes(label: str) -> bool:
    """Whether a row's label is a usual one for a property of series."""
    return bool(_DESCRIBES.fullmatch(label))


def _ends_metadata(cells: tuple[str, ...]) -> bool:
    """Whether the row above the data is the last of a list of properties, rather than a header."""
    if cells[0] and names_time(cells[0]):
        return False
    is_value = any(is_number(c) or re.match(r"\d+[./-]\d+[./-]\d", c) for c in cells[1:2])
    return is_value or describes(cells[0]) or bool(_IDENTIFIES.fullmatch(cells[0]))


def _standing(label: str) -> int:
    """How well the row of metadata with this label names the series."""
    if _IDENTIFIES.fullmatch(label):
        return 2
    if label.lower().rstrip(":") in ("", "title", "name"):
        return 1
    return -1 if describes(label) else 0


def _as_names(
    row: Row, is_last: bool, data: list[Row], width: int, source: str, aligned: bool
) -> list[str] | None:
    """A row's cells over the columns that they would name; None if it can only be a title."""
    names, commented = list(row.cells), is_comment(row.cells[0])
    if names[0].startswith("```"):
        return None
    if commented:
        names[0] = names[0].lstrip("#%/ ")
        names = names if names[0] or aligned else names[1:]
    if len(names) == width - 1 and not commented and _has_row_labels(data, len(names)):
        names.insert(0, "")
    heads_dates = is_last and not commented and names_time(row.cells[0])
    if heads_dates and not aligned and len(names) != width:
        fit_row(data[0], len(names), source, aligned)
    may_be_title = len(names) == 1 and not (width == 2 and _is_split_number(data))
    return None if len(names) != width and (not aligned or commented or may_be_title) else names


def _joined(stack: list[list[str]], first: int, width: int) -> list[str]:
    """Names from several rows: the lowest, with as many above it as a column needs to differ."""
    rows = [(row + [""] * width)[first:width] for row in stack]
    names = rows.pop()
    for row in reversed(rows):
        counts = Counter(names)
        spans = list(row)
        for j in range(1, len(spans)):  # A merged cell has its text on the left.
            spans[j] = spans[j] or spans[j - 1]
        names = [
            f"{span}_{name}".strip("_") if name and counts[name] > 1 else name or cell
            for name, cell, span in zip(names, row, spans, strict=True)
        ]
    return names


def _has_row_labels(data: list[Row], named: int) -> bool:
    """Whether each row starts with a label that has no name in the header, as R writes them."""
    labels = [row.cells[0] for row in data]
    counted = labels == [str(i + 1) for i in range(len(labels))]
    return counted or (named > 1 and not any(map(is_number, labels)))


def _is_split_number(data: list[Row]) -> bool:
    """Whether the rows could be single numbers, cut in two at a comma."""
    return all(re.fullmatch(r"-?[\d.]+(,\d+)?", ",".join(row.cells)) for row in data)
