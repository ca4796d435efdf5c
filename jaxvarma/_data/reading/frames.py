"""DataFrames that are already in memory, under the same rules as files."""

import numpy as np
import pandas as pd

from jaxvarma._data.calendar import check_dates, with_frequency
from jaxvarma._data.reading.options import AmbiguityError, Options
from jaxvarma._data.reading.roles import Column, assign_roles, refuse_unreadable_dates


def index_frame(frame: pd.DataFrame, *, gaps: bool = False) -> tuple[pd.DataFrame, list[str]]:
    """Move a frame's dates into its index, drop its counters, and put the oldest row first.

    An index of dates or periods is kept, and one of date text is parsed. The dates pass
    `check_dates`, with holes if `gaps`. The other columns are neither checked nor converted.

    Returns:
        A new frame, and a sentence for each column left out and for a reversal of the rows.
    """
    if frame.empty:
        return frame.copy(), []
    dated = isinstance(frame.index, pd.DatetimeIndex | pd.PeriodIndex)
    columns = [_column(frame.iloc[:, j], j + 1) for j in range(frame.shape[1])]
    in_index = not (dated or isinstance(frame.index, pd.MultiIndex | pd.RangeIndex))
    if in_index and (frame.index.name or not pd.api.types.is_numeric_dtype(frame.index)):
        labels = _column(frame.index.to_series(name=frame.index.name or "index"), 0)
        columns += [labels] if labels.values is None or labels.is_called("date") else []

    def place(row: int) -> str:
        return f"Row {row + 1}"

    try:
        roles = assign_roles(columns, place, Options(), dated)
    except AmbiguityError as error:
        raise ValueError(
            f"{error.problem} Give the frame a DatetimeIndex, or pass only its series."
        ) from None
    rows = np.arange(len(frame))
    refuse_unreadable_dates(roles, rows, place)

    gone = [column for column in [*roles.dated_by, *roles.not_series] if column.position]
    result = frame.iloc[:, np.delete(np.arange(frame.shape[1]), [c.position - 1 for c in gone])]
    notes = [f"Left out {c.label}: {why}." for c, why in roles.not_series.items() if c.position]
    notes += [
        f"Took {column.label} for the dates, not for a series."
        for column in roles.dated_by
        if column.values is not None and not column.is_called("date", "year", "month", "quarter")
    ]
    if roles.dates is not None:
        name = roles.dated_by[0].name if len(roles.dated_by) == 1 else "date"
        result = result.set_axis(with_frequency(roles.dates).rename(name))
    if roles.newest_first or (dated and frame.index[0] > frame.index[-1] and _falls(frame.index)):
        result, rows = result.iloc[::-1], rows[::-1]
        notes.append("Reversed the rows, which came newest first.")
        if roles.dates is None and not dated:
            result = result.reset_index(drop=True)
    check_dates(result.index, lambda row: place(rows[row]), gaps=gaps)
    return result, notes


def _falls(index: pd.Index) -> bool:
    return bool(np.mean(index[1:] < index[:-1]) > 0.5)


def _column(series: pd.Series, position: int) -> Column:
    name = str(series.name)
    if isinstance(series.dtype, pd.PeriodDtype):
        series = series.dt.to_timestamp()
    if pd.api.types.is_datetime64_any_dtype(series):
        return Column(name, position, dates=pd.DatetimeIndex(series))
    if pd.api.types.is_any_real_numeric_dtype(series):
        return Column(name, position, values=series.to_numpy(np.float64, na_value=np.nan))
    cells = np.array([str(cell).strip() for cell in series], object)
    cells[series.isna().to_numpy()] = ""
    try:
        return Column(name, position, cells, cells.astype(np.float64))
    except ValueError:
        return Column(name, position, cells)
