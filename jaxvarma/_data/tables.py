"""The user's arrays and frames as tables of numbers, with their rows matched."""

import numbers
import os
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from jaxvarma._base.limits import check_rows, check_series
from jaxvarma._data.calendar import (
    KEEP_GAPS,
    commonest,
    date_text,
    dates_of,
    future_index,
    has_dates,
    without_closed_days,
    without_holes,
)
from jaxvarma._data.matching import on_rows, share_labels
from jaxvarma._data.reading.foreign import to_pandas
from jaxvarma._data.reading.frames import (
    REVERSED,
    index_frame,
    index_regressors,
    refuse_pasted_tables,
    without_code_row,
)

ADDED = "Added empty rows for absent dates: "


def line_up(
    data: Any, exog: Any, *, tidy: bool, gaps: bool = False
) -> tuple[pd.DataFrame, pd.DataFrame, list[str]]:
    """The series oldest first, the regressors on the same rows, and notes of what was done.

    With `gaps`, a date that the calendar calls for and a table lacks gets a row of NaN.
    """
    data = to_pandas(data)
    frame = without_code_row(as_frame(data, "data", "y"))
    _check_size(*frame.shape)
    own = _named_columns(exog, frame)
    regressors = None if exog is None else frame[own] if own else as_frame(exog, "exog", "x")
    labelled = isinstance(data, pd.DataFrame | pd.Series) and not tidy
    if labelled:
        refuse_pasted_tables(frame)
    labels = frame.index if isinstance(exog, pd.DataFrame | pd.Series) else None
    frame, notes = frame.drop(columns=own) if own else frame, list[str]()
    if labelled:
        frame, notes = index_frame(frame, gaps=gaps)
    if not frame.shape[1]:
        raise ValueError(" ".join(["The data have no series left to fit.", *notes]))
    index = _filled(frame.index, gaps)
    if regressors is None:
        regressors = pd.DataFrame(np.empty((len(index), 0)), index)
    else:
        regressors = _matched(regressors, frame, index, labels, notes, own=bool(own), gaps=gaps)
        _refuse_twins((*frame.columns, *regressors.columns))
    if len(index) > len(frame):
        notes.append(f"{ADDED}{len(index) - len(frame):,}.")
        frame, regressors = frame.reindex(index), regressors.reindex(index)
    return frame, regressors, notes


def _matched(
    regressors: pd.DataFrame,
    frame: pd.DataFrame,
    index: pd.Index,
    labels: pd.Index | None,
    notes: list[str],
    *,
    own: bool,
    gaps: bool,
) -> pd.DataFrame:
    """The regressors for `index`, or for the rows of `frame`, which may be their `own` table.

    `labels` are those that the data came with, if the regressors can have such labels too.
    """
    check_series(regressors.shape[1], "exog")
    dated, given = dates_of(frame.index) is not None, regressors.columns
    if own:
        regressors = regressors.reset_index(drop=True)
    else:
        numeric = regressors.select_dtypes("number").columns
        regressors = index_regressors(regressors, () if dated else numeric)
        notes += [
            f"Took {name!r} for the dates of exog." for name in given.drop(regressors.columns)
        ]
    if dated and dates_of(regressors.index) is not None:
        return on_rows(regressors, index, "exog", "most" if gaps else "all", notes=notes)
    if labels is not None and share_labels(regressors.index, labels):
        regressors = on_rows(regressors, labels, "exog", "most" if gaps else "all")
    return _by_position(regressors, frame, REVERSED in notes)


def labelled_frame(table: Any, argument: str, names: Sequence[str] = ()) -> pd.DataFrame:
    """Any table with its dates, if it has some, in its index. The columns `names` are no dates."""
    return index_regressors(as_frame(table, argument, "x"), names)


def future_labels(past: pd.Index, steps: int, exog: Any, names: Sequence[str]) -> pd.Index:
    """The labels of the next rows, without the holidays that dated regressors leave out."""
    if exog is not None and names:
        dates = dates_of(labelled_frame(exog, "exog", names).index)
        if dates is not None:
            zone = getattr(past, "tz", None)
            same_instants = zone and dates.tz and (dates != dates.normalize()).any()
            return without_closed_days(
                past, steps, dates.tz_convert(zone) if same_instants else dates
            )
    return future_index(past, steps)


def future_rows(
    exog: Any, names: Sequence[str], index: pd.Index, past: pd.Index | None = None
) -> np.ndarray:
    """The checked regressors for the periods in `index`, which follow `past`: shape (steps, e)."""
    names, steps = list(names), len(index)
    if not names:
        if exog is not None:
            raise ValueError("This model has no exogenous regressors: leave exog out.")
        return np.zeros((steps, 0))
    wanted = f"the next {steps} values of {', '.join(names)}"
    if exog is None:
        raise ValueError(f"A forecast needs {wanted}: pass them as exog= (--future).")
    exog = to_pandas(exog)
    frame = labelled_frame(exog, "exog", names)
    if set(names) <= set(frame.columns):
        frame = frame[names]
    elif isinstance(exog, pd.DataFrame):
        raise ValueError(f"exog has the columns {', '.join(frame.columns)}, not {wanted}.")
    if dates_of(frame.index) is not None:
        dated = dates_of(index) is not None
        frame = on_rows(frame, index, "exog", past=past) if dated else frame.sort_index()
    elif (
        isinstance(exog, pd.DataFrame | pd.Series)
        and index.name != "step"
        and share_labels(frame.index, index)
    ):
        frame = on_rows(frame, index, "exog")
    if frame.shape != (steps, len(names)):
        raise ValueError(f"exog must hold {wanted}: shape {steps, len(names)}, not {frame.shape}.")
    return as_numbers(frame, "The future exogenous regressors")


def as_frame(table: Any, argument: str, prefix: str) -> pd.DataFrame:
    """A frame with distinct text names; unnamed columns become `prefix`1, `prefix`2, …"""
    if isinstance(table, str | os.PathLike):
        raise TypeError(f"{argument} must hold numbers. To use a file, pass jaxvarma.read(path).")
    table = to_pandas(table)
    if isinstance(table, pd.Series):
        table = table.to_frame()
    elif not isinstance(table, pd.DataFrame):
        table = pd.DataFrame(_as_matrix(table, argument), copy=False)
    labels = table.columns.tolist()
    if labels == list(range(len(labels))):
        return table.set_axis([f"{prefix}{j + 1}" for j in range(table.shape[1])], axis=1)
    names = tuple(map(_name_of, labels))
    _refuse_twins(names)
    return table.copy(deep=False) if list(names) == labels else table.set_axis(names, axis=1)


def as_numbers(frame: pd.DataFrame, subject: str, gaps: bool = False) -> np.ndarray:
    """A float64 copy, or a message that names the first cell that is not a finite number.

    With `gaps`, missing values pass as NaN.
    """
    stored = frame.to_numpy()
    are_floats = stored.dtype.kind == "f"
    values = np.array(stored, np.float64, order="C") if are_floats else np.empty(frame.shape)
    for column, (name, cells) in enumerate(() if are_floats else frame.items()):
        if cells.dtype.kind in "cmM":
            raise ValueError(f"{subject} have {cells.dtype} in column {name!r}: use real numbers.")
        parsed = pd.to_numeric(cells, errors="coerce")
        text = np.flatnonzero(parsed.isna().to_numpy() & cells.notna().to_numpy())
        if len(text):
            raise ValueError(
                f"{subject} have the text {str(cells.iloc[text[0]])[:60]!r} in "
                f"{place(frame, text[0], column)}, where a number belongs. Correct it, or leave "
                "the column out."
            )
        values[:, column] = parsed.to_numpy(np.float64, na_value=np.nan)
    if (faulty := np.isinf(values) if gaps else ~np.isfinite(values)).any():
        row, column = np.argwhere(faulty)[0]
        fault = "a missing value (NaN)" if np.isnan(values[row, column]) else "an infinite value"
        droppable = np.isnan(values[row, column]) and "future" not in subject
        raise ValueError(
            f"{subject} have {fault} in {place(frame, row, column)}. Fill it in, "
            f"{f'{KEEP_GAPS}, ' * bool(droppable)}or keep the rows on one side of it."
        )
    return values


def series_position(series: object, names: Sequence[str]) -> int:
    """Where a series is, given its name or, unless the names are numbers, its position from 0."""
    is_whole = isinstance(series, numbers.Integral) and not isinstance(series, bool)
    if _name_of(series) in names:
        return names.index(_name_of(series))
    numbered = any(name.lstrip("-").isdecimal() for name in names)
    if is_whole and not numbered and series in range(len(names)):
        return int(str(series))
    position = "" if numbered else f", or a position from 0 to {len(names) - 1}"
    raise ValueError(f"There is no series {series!r}. Use one of {', '.join(names)}{position}.")


def series_positions(selection: object, names: Sequence[str]) -> list[int]:
    """Those of one series or of several. A tuple is one series if it is the label of a column."""
    is_one = isinstance(selection, str) or _name_of(selection) in names
    if isinstance(selection, Iterable) and not is_one:
        return [series_position(item, names) for item in selection]
    return [series_position(selection, names)]


def _name_of(label: object) -> str:
    if isinstance(label, tuple):
        label = tuple(part.item() if isinstance(part, np.generic) else part for part in label)
    return str(label)


def _by_position(regressors: pd.DataFrame, frame: pd.DataFrame, reverse: bool) -> pd.DataFrame:
    """Regressors in the order of the data as given, when one of the two has no dates."""
    own, index = regressors.index, frame.index
    if own.name and own.name == index.name and own.is_unique and index.isin(own).all():
        return regressors.loc[index]  # Both are labelled by one counter.
    if len(regressors) != len(frame):
        raise ValueError(
            f"exog has {len(regressors)} rows and the data have {len(frame)}: give one row per "
            "period, before any differencing."
        )
    regressors = regressors.iloc[::-1] if reverse else regressors
    if (dates := dates_of(regressors.index)) is not None and not dates.is_monotonic_increasing:
        raise ValueError(
            "exog does not run from its oldest date to its newest, and the data have no dates to "
            "match it by. Give the data their dates, or sort both with the oldest row first."
        )
    return regressors.set_axis(index)


def _filled(index: pd.Index, gaps: bool) -> pd.Index:
    """The labels, with those that their calendar or count lacks if there may be `gaps`."""
    if (dates := dates_of(index)) is None:
        return _counted_on(index, gaps)
    if not gaps or has_dates(index):
        return without_holes(index) if gaps else index
    return without_holes(dates).year.astype(np.int64).rename(index.name)


def _counted_on(index: pd.Index, gaps: bool) -> pd.Index:
    """Row numbers that skip some, as dropna leaves them, show where rows are absent."""
    if isinstance(index, pd.RangeIndex) or index.dtype.kind not in "iu" or index.hasnans:
        return index
    labels = index.to_numpy(np.int64)
    steps = np.diff(labels)
    step, share = commonest(steps) if len(steps) else (0, 0)
    if not step or not 0.5 < share < 1 or (steps % step).any() or (steps // step < 1).any():
        return index
    if not gaps:
        row = int(np.argmax(steps != step))
        raise ValueError(
            f"The row numbers skip from {labels[row]} to {labels[row + 1]}, so rows are missing. "
            f"Fill the gap, {KEEP_GAPS}, or join the rows with data.reset_index(drop=True)."
        )
    filled = pd.RangeIndex(labels[0], labels[-1] + step, step, name=index.name)
    check_rows(len(filled), "The table, with its holes filled,")
    return filled


def _as_matrix(table: Any, argument: str) -> np.ndarray:
    try:
        array = np.asarray(table)
    except ValueError:
        raise ValueError(f"The rows of {argument} differ in length. Make them equal.") from None
    if isinstance(table, np.ma.MaskedArray):
        array = np.where(np.ma.getmaskarray(table), np.nan, array)
    if array.ndim not in (1, 2):
        raise ValueError(
            f"{argument} must be a DataFrame or an array of shape (n, d), one row per period, "
            f"but this {type(table).__name__} has shape {array.shape}."
        )
    if argument == "data" and array.ndim == 2:
        _check_size(*array.shape)
    return array[:, None] if array.ndim == 1 else array


def _check_size(rows: int, columns: int) -> None:
    if not rows or not columns:
        raise ValueError(f"The data are empty: they have {rows} rows and {columns} columns.")
    if columns > rows:
        raise ValueError(
            f"The data have {rows:,} rows and {columns:,} columns, so they look transposed. Rows "
            f"are periods and columns are series: pass data.T, or at least {columns + 2:,} rows."
        )
    check_rows(rows, "The table")
    check_series(columns, "The table")


def _named_columns(exog: Any, frame: pd.DataFrame) -> list[str]:
    """The columns of the data that `exog` names, if it is a name or a list of them."""
    if isinstance(exog, str) or (isinstance(exog, tuple) and _name_of(exog) in frame.columns):
        exog = [exog]
    if not (isinstance(exog, list | tuple) and all(map(_is_label, exog))):
        return []
    names = [_name_of(label) for label in exog]
    for name in names:
        if name not in frame.columns:
            raise ValueError(
                f"--exog (exog=) names {name!r}, which is none of: {', '.join(frame.columns)}."
            )
    return names


def _is_label(item: object) -> bool:
    """Text, or a tuple with text in it; a tuple of numbers is a row of regressors."""
    return any(isinstance(part, str) for part in (item if isinstance(item, tuple) else [item]))


def _refuse_twins(names: tuple[str, ...]) -> None:
    for name, count in Counter(names).items():
        if count > 1:
            raise ValueError(f"{count} columns are called {name!r}. Give each its own name.")


def place(frame: pd.DataFrame, row: int, column: int) -> str:
    label = frame.index[row]
    where = date_text(label) if has_dates(frame.index) else f"index {label}"
    return f"row {row + 1} ({where}), column {frame.columns[column]!r} (index {column})"
