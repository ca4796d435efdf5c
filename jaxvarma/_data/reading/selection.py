"""Name the series of several files, and pick those that are wanted."""

import dataclasses
import difflib
import re
from collections import Counter
from pathlib import Path

from jaxvarma._base.limits import check_series
from jaxvarma._data.reading.columns import Column
from jaxvarma._data.reading.files import File
from jaxvarma._data.reading.numbers import is_missing


@dataclasses.dataclass(frozen=True)
class Series:
    """A column under the name that it has in the result."""

    name: str
    file: File
    column: Column


def select_series(files: list[File], wanted: tuple[str, ...] | None) -> list[Series]:
    """The series named, in that order; or all that hold numbers, with a note on the rest."""
    offered = [series for file in files for series in _offer(file)]
    owners = Counter(name for name, _ in {(s.name, id(s.file)) for s in offered if _usable(s)})
    offered = [
        dataclasses.replace(s, name=f"{_stem(s.file)}_{s.name}") if owners[s.name] > 1 else s
        for s in offered
    ]
    if wanted is None:
        chosen = [series for series in offered if _usable(series)]
    else:
        chosen = [_find(name, offered, files) for name in wanted]
    check_series(len(chosen), " with ".join(file.path for file in files))
    _refuse_twins(chosen)

    taken = {series.column for series in chosen}
    for file in files:
        left = [s for s in offered if s.file is file and s.column not in taken]
        reasons = [(s.column.label, _why_not(s)) for s in left if s.column.name or _is_filled(s)]
        for label, reason in reasons:
            if reason and wanted is None:
                file.note(f"left out {label}: {reason}")
        if wanted is None and not any(series.file is file for series in chosen):
            why = "".join(f" Left out {label}: {reason}." for label, reason in reasons)
            raise ValueError(
                f"{file.path} has no series, only dates, counters or text.{why} "
                "A series is a column of numbers; --columns (columns=) can force a counter."
            )
    for series in chosen:
        if series.column.name not in ("", series.name):
            series.file.note(f"named {series.column.label} {series.name}")
        if doubt := series.file.doubts.get(series.column.position):
            raise ValueError(doubt)
    return chosen


def _offer(file: File) -> list[Series]:
    """The columns beside the dates. Unnamed series are numbered; other columns keep a position."""
    offered, count = [], 0
    for column in file.columns:
        if column in file.roles.dated_by:
            continue
        series = Series(column.name, file, column)
        count += _usable(series)
        if column.is_called("value"):
            series = Series(_stem(file), file, column)
        elif not column.name:
            name = f"y{count}" if _usable(series) else f"column{column.position}"
            series = Series(name, file, column)
        offered.append(series)
    return offered


def _stem(file: File) -> str:
    return Path(re.sub(r"\.(gz|bz2|xz)$", "", file.path)).stem


def _is_filled(series: Series) -> bool:
    return series.column.cells is not None and not all(map(is_missing, series.column.cells))


def _usable(series: Series) -> bool:
    return series.column.values is not None and series.column not in series.file.roles.not_series


def _why_not(series: Series) -> str | None:
    if series.column in series.file.roles.not_series:
        return series.file.roles.not_series[series.column]
    if series.column.values is not None:
        return None
    return "it holds text" if _is_filled(series) else "it is empty"


def _find(name: str, offered: list[Series], files: list[File]) -> Series:
    spaced = name.replace("_", " ")
    matches = (
        [s for s in offered if s.name == name]
        or [s for s in offered if s.name.casefold() == name.strip().casefold()]
        or [dataclasses.replace(s, name=name) for s in offered if s.column.name == name]
        or [dataclasses.replace(s, name=name) for s in offered if name in s.column.aliases]
        or [s for s in offered if s.name.replace("_", " ") == spaced]
    )
    usable = [series.name for series in offered if _usable(series)]
    listed = ", ".join(usable[:50]) + ", ..." * (len(usable) > 50)
    choices = f"--columns (columns=) takes: {listed}."
    if len(matches) > 1:
        raise ValueError(f"More than one column is called {name!r}. Rename one; {choices}")
    if matches and matches[0].column.values is None:
        series, column = matches[0], matches[0].column
        choices += "".join(f" {note}" for note in series.file.notes if "--table" in note)
        raise ValueError(
            f"{series.file.place(0, column)}, {column.label}: {column.shown(0)} is not "
            f"a number; the column is no series, as {_why_not(series)}. {choices}"
        )
    if matches:
        return matches[0]
    if any(column.name == name for file in files for column in file.roles.dated_by):
        raise ValueError(f"Column {name!r} holds the dates, and is not a series. {choices}")
    close = difflib.get_close_matches(name, usable, 1)
    hint = f" Did you mean {close[0]!r}?" if close else ""
    paths = " or ".join(file.path for file in files)
    raise ValueError(f"There is no column {name!r} in {paths}.{hint} {choices}")


def _refuse_twins(chosen: list[Series]) -> None:
    seen: dict[str, Series] = {}
    for series in chosen:
        first = seen.setdefault(series.name, series)
        if first is not series:
            raise ValueError(
                f"Two series are called {series.name!r}: column {first.column.position} of "
                f"{first.file.path} and column {series.column.position} of {series.file.path}. "
                "Rename one, and name each file and each series only once."
            )
