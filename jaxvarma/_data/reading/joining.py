"""`read`: join files on their dates, cut the window, and refuse what is faulty inside it."""

import dataclasses
import datetime
import functools
import os
import warnings
from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
import pandas as pd

from jaxvarma._base.arguments import check_choice
from jaxvarma._base.limits import MAX_STEPS
from jaxvarma._data.calendar import (
    KEEP_GAPS,
    Calendar,
    check_dates,
    date_text,
    find_calendar,
    with_frequency,
    without_holes,
)
from jaxvarma._data.matching import align
from jaxvarma._data.periods import Dating
from jaxvarma._data.reading import ragged
from jaxvarma._data.reading.files import File, read_file
from jaxvarma._data.reading.options import Options
from jaxvarma._data.reading.roles import refuse_unreadable_dates
from jaxvarma._data.reading.selection import Series, select_series
from jaxvarma._data.reading.sentinels import suspected_codes
from jaxvarma._data.reading.spellings import named_period

Bound: TypeAlias = str | int | datetime.date | pd.Period | None


def read(
    *paths: str | os.PathLike[str],
    columns: str | Sequence[str] | None = None,
    start: Bound = None,
    end: Bound = None,
    date_column: str | int | None = None,
    day_first: bool | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    table: int | None = None,
    na_values: str | float | Sequence[str | float] | None = None,
    missing: str = "raise",
) -> pd.DataFrame:
    """Read series from text, Excel, Parquet or Stata files, and join them on their dates.

    The packing, layout, encoding and spelling of numbers and dates are worked out from each file.
    The options from `date_column` on are needed only where a message asks for one.

    Args:
        *paths: The files. Several are cut to the span that they share.
        columns: The series to keep, in this order. Without a header they are y1, y2, ...
        start: The first period to keep, such as "1989", "1989Q1", "1989-01" or "1989-01-31".
        end: The last period to keep, all of it.
        date_column: The name of the date column, its position from 1, or "none".
        day_first: Whether 01/02/2024 is in February.
        decimal: The decimal mark, "." or ",".
        encoding: The encoding of text files, such as "cp1251".
        sheet: The name of the sheet in a workbook, or of the file in a zip archive.
        table: Which table, from 1, where a file has several, or several frequencies.
        na_values: Further marks or numbers that stand for a missing value.
        missing: "drop" keeps gaps as NaN, for `fit(missing="drop")`; "raise" refuses them.

    Returns:
        Float64 series, oldest row first, with a DatetimeIndex, or a RangeIndex if there are no
        dates. `attrs["notes"]` lists, in sentences, what was read, skipped and trimmed.
        `attrs["codes"]` maps names to FRED-MD's transformation codes, if a file has a row of them.
        `attrs["ragged"]` holds values trimmed from a ragged end, which a forecast keeps.

    Raises:
        ValueError: If a file is faulty or ambiguous. The message names the place and the remedy.
        OSError: If a file cannot be opened.
    """
    if not paths or not all(isinstance(path, str | os.PathLike) for path in paths):
        raise ValueError("read needs one or more paths, each as its own argument: read(a, b).")
    check_choice(missing, "--missing (missing=)", ("raise", "drop"))
    gaps = missing == "drop"
    if columns is not None:
        columns = (columns,) if isinstance(columns, str) else tuple(map(str, columns))
    date_column = None if date_column is None else str(date_column)
    marks = () if na_values is None else tuple(map(str, np.array(na_values, object).flat))
    options = Options(columns, date_column, day_first, decimal, encoding, sheet, table, marks)
    window = _period(start, "--from (start=)")[0], _period(end, "--to (end=)")[1]

    files = [read_file(os.path.expanduser(path), options) for path in paths]
    files = [table for file in files for table in (file, *file.beside)]
    chosen = select_series(files, options.columns)
    parts = []
    for file in files:
        if own := [series for series in chosen if series.file is file]:
            parts.append(_Part.of(file, own))
        else:
            file.note("not used, as none of its series was asked for")
    _put_on_one_calendar(parts)
    if start is not None or end is not None:
        _cut_window(parts[0], *window)
    whole = [dataclasses.replace(part) for part in parts]
    _cut_to_common_span(parts)
    for part in parts:
        part.check(gaps)

    frame = _join(parts, gaps)[[series.name for series in chosen]]
    if later := _ragged_end(frame, parts[0], whole, window[1]):
        frame.attrs[ragged.KEY] = later
    if codes := {s.name: s.column.code for s in chosen if s.column.code is not None}:
        frame.attrs["codes"] = codes
    suspicions = list(suspected_codes(frame.to_numpy(), frame.columns))
    for suspicion in suspicions:
        warnings.warn(suspicion, stacklevel=2)
    notes = [note for file in files for note in file.notes]
    frame.attrs["notes"] = [*notes, *suspicions, _describe(frame)]
    return frame


@dataclasses.dataclass
class _Part:
    """One file's share of the result.

    Attributes:
        values: The chosen series over all of the file's rows, shape (n, k).
        rows: The rows still kept, oldest first.
        calendar: The frequency that the files share.
        keys: For each row kept, a number that is equal for the same period in every file.
    """

    file: File
    series: list[Series]
    values: np.ndarray
    rows: np.ndarray
    keys: np.ndarray
    calendar: Calendar = dataclasses.field(default=Calendar(None))

    @classmethod
    def of(cls, file: File, series: list[Series]) -> "_Part":
        values = np.column_stack([np.asarray(entry.column.values) for entry in series])
        rows = np.arange(len(values))
        if file.dates is not None:
            rows = rows[file.dates.notna() | ~np.isnan(values).all(axis=1)]
            refuse_unreadable_dates(file.roles, rows, file.place)
            rows = _without_closed_days(file, series, rows, np.isnan(values[rows]).all(axis=1))
        if file.roles.newest_first:
            rows = rows[::-1]
            file.note("reversed the rows, which came newest first")
        return cls(file, series, values, rows, np.arange(len(rows)))

    @property
    def dates(self) -> pd.DatetimeIndex:
        if self.file.dates is None:
            raise ValueError(
                f"{self.file.path} has no dates, which are needed to join files and for --from "
                "and --to (start=, end=). Add a date column, or name it with --date-column "
                "(date_column=)."
            )
        return self.file.dates[self.rows]

    @property
    def missing(self) -> np.ndarray:
        return np.isnan(self.values[self.rows])

    @property
    def span(self) -> str:
        return f"{self.file.path} runs from {_span(self.dates)}"

    def keep(self, kept: np.ndarray) -> None:
        self.rows, self.keys = self.rows[kept], self.keys[kept]

    def check_dates(self, gaps: bool) -> None:
        try:
            check_dates(self.dates, lambda row: self.file.place(self.rows[row]), gaps=gaps)
        except ValueError as error:
            if self.dates.duplicated().mean() > 0.25:  # As they stand, they would be one series.
                raise ValueError(
                    f"{error} If the table is long, it needs a column that names each row's series."
                ) from None
            raise ValueError(
                f"{error} To take the rows as they stand, pass --date-column none "
                "(date_column='none')."
            ) from None

    def check(self, gaps: bool) -> None:
        """Refuse faulty dates and cells, but let a day on which the market was closed go."""
        if self.file.dates is not None:
            self.check_dates(gaps)
            closed = np.asarray(self.missing.all(axis=1))
            if closed.any() and find_calendar(self.dates).unit == "trading day":
                self.file.note(
                    f"took {_rows(closed.sum())} without any value for holidays, the first on "
                    f"{date_text(self.dates[closed.argmax()])}"
                )
                self.keep(~closed)
                self.check_dates(gaps)
        faulty = np.argwhere(np.isinf(self.values[self.rows]) | (self.missing & (not gaps)))
        if not len(faulty):
            return
        row, j = self.rows[faulty[0, 0]], faulty[0, 1]
        column = self.series[j].column
        when = "" if self.file.dates is None else f" for {date_text(self.file.dates[row])}"
        if np.isnan(self.values[row, j]):
            problem = f"the value{when} is missing ({column.shown(row)}). Fill it in, {KEEP_GAPS}"
        else:
            problem = f"{column.shown(row)} is not a finite number. Correct it"
        cut = ", keep one side of it with --from or --to (start=, end=)," if when else ","
        raise ValueError(
            f"{self.file.place(row, column)}, {column.label}: {problem}{cut} "
            "or leave the series out with --columns (columns=)."
        )


def _without_closed_days(
    file: File, series: list[Series], rows: np.ndarray, empty: np.ndarray
) -> np.ndarray:
    """Drop the dates of a long table's other series, and weekends that never have a value."""
    assert file.dates is not None
    if not empty.any() or empty.all():
        return rows
    lines = [entry.column.lines for entry in series if entry.column.lines is not None]
    written = np.any(lines, axis=0)[rows] if lines else np.ones(len(rows), bool)
    rows, empty = rows[written], empty[written]
    dates = file.dates[rows]
    closed = ~dates.day_of_week.isin(dates.day_of_week[~empty])
    if closed.any() and find_calendar(dates[~closed]).unit == "trading day":
        file.note(f"skipped {_rows(closed.sum())} on days of the week that never have a value")
        return rows[~closed]
    return rows


def _period(bound: Bound, option: str) -> tuple[pd.Timestamp | None, pd.Timestamp | None]:
    if bound is None:
        return None, None
    if isinstance(bound, pd.Period):
        return bound.start_time, (bound + 1).start_time
    text = str(bound).strip() if isinstance(bound, str) else date_text(bound)
    if (period := named_period(text)) is None:
        raise ValueError(
            f"{option} {bound!r} is not a clear date. Write 1989, 1989Q1, 1989-01 or 1989-01-31."
        )
    return period


def _put_on_one_calendar(parts: list[_Part]) -> None:
    if len(parts) == 1 and parts[0].file.dates is None:
        return
    if len(parts) == 1:
        parts[0].keys = parts[0].calendar.ticks(parts[0].dates)
        return
    calendars = [find_calendar(part.dates) for part in parts]
    if len(set(calendars)) > 1:
        found = (f"{p.file.path}: {c.name}" for p, c in zip(parts, calendars, strict=True))
        raise ValueError(
            f"The files differ in frequency ({'; '.join(found)}). Convert them to one frequency."
        )
    aligned = align([Dating.of(p.dates.rename(p.file.roles.dated_by[0].name)) for p in parts])
    for part, keys, doubt in zip(parts, aligned.keys, aligned.doubts, strict=True):
        part.calendar, part.keys = calendars[0], keys
        if doubt:
            part.file.note(doubt[0].lower() + doubt[1:])


def _cut_window(part: _Part, first: pd.Timestamp | None, after: pd.Timestamp | None) -> None:
    """Cut the file whose dates the result takes. The common span then cuts the others."""
    if first is not None and after is not None and first >= after:
        raise ValueError("--from (start=) is later than --to (end=). Swap them.")
    local, inside = part.dates.tz_localize(None), np.ones(len(part.rows), bool)
    if first is not None:
        inside &= local >= first
    if after is not None:
        inside &= local < after
    if not inside.any():
        raise ValueError(f"No row lies within --from and --to (start=, end=): {part.span}.")
    part.keep(inside)


def _cut_to_common_span(parts: list[_Part]) -> None:
    """Keep the periods from the first to the last in which every series has a value."""
    for part in parts:
        for series, absent in zip(part.series, part.missing.T, strict=True):
            if absent.all():
                raise ValueError(
                    f"{part.file.path}, {series.column.label}: there is no value in the window. "
                    "Leave the series out with --columns (columns=), or move --from and --to."
                )
    shared, complete = _shared(parts, complete=False), _shared(parts, complete=True)
    if not len(shared):
        spans = "; ".join(part.span for part in parts)
        raise ValueError(f"The files have no date in common: {spans}. Check --from and --to.")
    if not len(complete):
        raise ValueError(
            f"No row of {' and '.join(part.file.path for part in parts)} has a value for every "
            "series. Pick series that overlap with --columns (columns=)."
        )
    for part in parts:
        before = (part.keys >= shared[0]) & (part.keys < complete[0])
        after = (part.keys <= shared[-1]) & (part.keys > complete[-1])
        for edge, trimmed in [("start", before), ("end", after)]:
            lacking = part.missing[trimmed].any(axis=0)
            if lacking.any():
                names = ", ".join(s.name for j, s in enumerate(part.series) if lacking[j])
                part.file.note(f"trimmed {_rows(trimmed.sum())} at the {edge}, missing {names}")
        part.keep((part.keys >= complete[0]) & (part.keys <= complete[-1]))


def _ragged_end(
    frame: pd.DataFrame, kept: _Part, whole: list[_Part], after: pd.Timestamp | None
) -> object:
    """The record of any values that follow the frame's last row, within the window."""
    tables, stamps = [], []
    for part in whole:
        part.keep((part.keys > kept.keys[-1]) & ~part.missing.all(axis=1))
        if after is not None:
            part.keep(part.dates.tz_localize(None) < after)
        part.keep(~pd.Index(part.keys).duplicated(keep=False))
        tables.append(
            pd.DataFrame(part.values[part.rows], part.keys, [s.name for s in part.series])
        )
        stamps += [] if part.file.dates is None else [pd.Series(part.dates, part.keys)]
    later = pd.concat(tables, axis=1).sort_index()
    if later.empty or len(kept.keys) < 2:
        return None
    if stamps and kept.calendar.unit not in ("month", "week", "day"):
        dates = pd.concat([stamp for stamp in stamps if len(stamp)]).groupby(level=0).first()
        return ragged.record(frame, later, pd.DatetimeIndex(dates))
    step = max(np.diff(kept.keys).min(), 1)
    keys = np.arange(kept.keys[-1] + step, later.index[-1] + 1, step)[:MAX_STEPS]
    return ragged.record(frame, later.reindex(keys), None)


def _shared(parts: list[_Part], complete: bool) -> np.ndarray:
    """The sorted keys that all files have; if `complete`, with a value for every series."""
    keys = [p.keys[~p.missing.any(axis=1)] if complete else p.keys for p in parts]
    return functools.reduce(np.intersect1d, keys[1:], np.sort(keys[0]))


def _join(parts: list[_Part], gaps: bool) -> pd.DataFrame:
    """The parts side by side, on the first one's dates. With `gaps`, absent dates hold NaN."""
    frames = [
        pd.DataFrame(part.values[part.rows], part.keys, [series.name for series in part.series])
        for part in parts
    ]
    first = parts[0]
    if first.file.dates is None:
        return frames[0].reset_index(drop=True)
    _check_periods(parts, drop=not gaps or first.calendar.unit not in ("month", "week", "day"))
    dates = without_holes(first.dates) if gaps else first.dates
    # The dates that were put in take the periods between those of their neighbours.
    keys = first.keys
    if len(dates) > len(keys):
        known = np.flatnonzero(dates.isin(first.dates))
        keys = np.rint(np.interp(np.arange(len(dates)), known, keys)).astype(np.int64)
        keys[known] = first.keys
    if added := len(dates) - len(first.rows):
        first.file.note(f"added {_rows(added)} without values, for dates that the calendar lacks")
    frame = pd.concat([frame.reindex(keys) for frame in frames], axis=1)
    return frame.set_axis(with_frequency(dates).rename("date"))


def _check_periods(parts: list[_Part], drop: bool) -> None:
    """Refuse two rows in one period. `drop` the days that some files lack, such as holidays."""
    shared = _shared(parts, complete=False)
    for part in parts:
        twice = np.flatnonzero(np.diff(part.keys) == 0)
        if len(twice):
            raise ValueError(
                f"{part.file.place(part.rows[twice[0] + 1])}: this row and the one before it fall "
                "in one period, so the files cannot be joined. Correct the date."
            )
        common = np.isin(part.keys, shared)
        if drop and not common.all():
            part.file.note(
                f"dropped {_rows((~common).sum())} whose dates another file lacks, the first on "
                f"{date_text(part.dates[common.argmin()])}"
            )
            part.keep(common)


def _describe(frame: pd.DataFrame) -> str:
    text = f"Kept {_rows(len(frame))} of {', '.join(frame.columns)}"
    if isinstance(frame.index, pd.DatetimeIndex):
        text += f": {find_calendar(frame.index).name}, {_span(frame.index)}"
    if gaps := frame.isna().any(axis=1).sum():
        text += f", {gaps:,} of them with a missing value"
    return text + "."


def _span(dates: pd.DatetimeIndex) -> str:
    return f"{date_text(dates.min())} to {date_text(dates.max())}"


def _rows(count: int) -> str:
    return f"{count:,} row{'s' * (int(count) != 1)}"
