"""The user's arrays and frames as tables of numbers, with their rows matched."""

import os
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from jaxvarma._base.limits import check_rows, check_series
from jaxvarma._data.calendar import KEEP_GAPS, date_text, without_holes
from jaxvarma._data.reading import index_frame


def line_up(
    data: Any, exog: Any, *, tidy: bool, gaps: bool = False
) -> tuple[pd.DataFrame, pd.DataFrame, list[str]]:
    """The series oldest first, the regressors on the same rows, and notes of what was done.

    With `gaps`, a date that the calendar calls for and a table lacks gets a row of NaN.
    """
    frame = as_frame(data, "data", "y")
    _check_size(*frame.shape)
    own = _named_columns(exog, frame)
    regressors = frame[own] if own or exog is None else as_frame(exog, "exog", "x")
    given = len(frame)
    check_series(regressors.shape[1], "exog")
    frame, notes = frame.drop(columns=own), list[str]()
    if isinstance(data, pd.DataFrame | pd.Series) and not tidy:
        frame, notes = index_frame(frame, gaps=gaps)
    present = frame.index
    if gaps and len(dates := without_holes(present)) > given:
        notes.append(f"Added empty rows for absent dates: {len(dates) - given:,}.")
        frame = frame.reindex(dates)
    if not frame.shape[1]:
        raise ValueError(" ".join(["The data have no series left to fit.", *notes]))
    if has_dates(regressors.index) and has_dates(frame.index):
        regressors = on_dates(regressors, frame.index, gaps)
    elif len(regressors) != given:
        raise ValueError(
            f"exog has {len(regressors)} rows and the data have {given}: give one row per "
            "period, before any differencing."
        )
    else:
        if any(note.startswith("Reversed") for note in notes):
            regressors = regressors.iloc[::-1]
        if len(frame) > given:
            regressors = regressors.set_axis(present).reindex(frame.index)
    _refuse_twins((*frame.columns, *regressors.columns))
    return frame, regressors, notes


def future_rows(exog: Any, names: Sequence[str], index: pd.Index) -> np.ndarray:
    """The checked regressors for the periods in `index`, shape (steps, e)."""
    names, steps = list(names), len(index)
    if not names:
        if exog is not None:
            raise ValueError("This model has no exogenous regressors: leave exog out.")
        return np.zeros((steps, 0))
    wanted = f"the next {steps} values of {', '.join(names)}"
    if exog is None:
        raise ValueError(f"A forecast needs {wanted}: pass them as exog= (--future).")
    frame = as_frame(exog, "exog", "x")
    if set(names) <= set(frame.columns):
        frame = frame[names]
    elif isinstance(exog, pd.DataFrame):
        raise ValueError(f"exog has the columns {', '.join(frame.columns)}, not {wanted}.")
    if has_dates(frame.index) and has_dates(index):
        frame = on_dates(frame, index)
    if frame.shape != (steps, len(names)):
        raise ValueError(f"exog must hold {wanted}: shape {steps, len(names)}, not {frame.shape}.")
    return as_numbers(frame, "The future exogenous regressors")


def as_frame(table: Any, argument: str, prefix: str) -> pd.DataFrame:
    """A frame with distinct text names; unnamed columns become `prefix`1, `prefix`2, …"""
    if isinstance(table, str | os.PathLike):
        raise TypeError(f"{argument} must hold numbers. To use a file, pass jaxvarma.read(path).")
    if isinstance(table, pd.Series):
        table = table.to_frame()
    elif not isinstance(table, pd.DataFrame):
        table = pd.DataFrame(_as_matrix(table, argument), copy=False)
    if table.columns.equals(pd.RangeIndex(table.shape[1])):
        return table.set_axis([f"{prefix}{j + 1}" for j in range(table.shape[1])], axis=1)
    names = tuple(map(str, table.columns))
    _refuse_twins(names)
    return table.set_axis(names, axis=1)


def as_numbers(frame: pd.DataFrame, subject: str, gaps: bool = False) -> np.ndarray:
    """A float64 copy, or a message that names the first cell that is not a finite number.

    With `gaps`, missing values pass as NaN.
    """
    values = np.empty(frame.shape)
    for column, (name, cells) in enumerate(frame.items()):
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


def on_dates(regressors: pd.DataFrame, dates: pd.Index, gaps: bool = False) -> pd.DataFrame:
    """The rows for the given dates, all of which must be there, once."""
    if regressors.index.has_duplicates:
        repeated = regressors.index[regressors.index.duplicated()][0]
        raise ValueError(f"exog repeats the date {date_text(repeated)}. Keep one row for each.")
    absent = dates[~dates.isin(regressors.index)]
    if len(absent) and (not gaps or len(absent) == len(dates)):
        raise ValueError(
            f"exog has no row for {date_text(absent[0])}. Add it, or pass an array to match the "
            "rows by position."
        )
    return regressors.reindex(dates)


def dates_of(index: pd.Index) -> pd.DatetimeIndex | None:
    """The dates that the labels of rows stand for, if any."""
    if isinstance(index, pd.PeriodIndex):
        return index.to_timestamp()
    return index if isinstance(index, pd.DatetimeIndex) else None


def has_dates(index: pd.Index) -> bool:
    """Whether the labels are dates or periods."""
    return isinstance(index, pd.DatetimeIndex | pd.PeriodIndex)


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
    names = [exog] if isinstance(exog, str) else exog
    if not (isinstance(names, list | tuple) and all(isinstance(name, str) for name in names)):
        return []
    for name in names:
        if name not in frame.columns:
            raise ValueError(
                f"--exog (exog=) names {name!r}, which is none of: {', '.join(frame.columns)}."
            )
    return list(names)


def _refuse_twins(names: tuple[str, ...]) -> None:
    for name, count in Counter(names).items():
        if count > 1:
            raise ValueError(f"{count} columns are called {name!r}. Give each its own name.")


def place(frame: pd.DataFrame, row: int, column: int) -> str:
    label = frame.index[row]
    where = date_text(label) if has_dates(frame.index) else f"index {label}"
    return f"row {row + 1} ({where}), column {frame.columns[column]!r} (index {column})"
