"""DataFrames that are already in memory, under the same rules as files."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from jaxvarma._data.calendar import check_dates, date_text, dates_of, has_dates, with_frequency
from jaxvarma._data.reading.columns import Column, names_time
from jaxvarma._data.reading.numbers import CODES_LABEL, transformation_codes
from jaxvarma._data.reading.options import AmbiguityError, Options
from jaxvarma._data.reading.pasted import may_head_a_table, side_by_side
from jaxvarma._data.reading.roles import Roles, assign_roles, refuse_unreadable_dates
from jaxvarma._data.reading.spellings import with_years

REVERSED = "Reversed the rows, which came newest first."
_PANEL = (
    "so the table is a panel of several units. Keep the rows of one, or give each its own "
    "columns with pivot or unstack."
)


def index_frame(frame: pd.DataFrame, *, gaps: bool = False) -> tuple[pd.DataFrame, list[str]]:
    """Move a frame's dates into its index, drop its counters, and put the oldest row first.

    The dates may be in columns or in an index of any type. They pass `check_dates`, with holes if
    `gaps`. The other columns are neither checked nor converted.

    Returns:
        A new frame, and a sentence for each column left out and for a reversal of the rows.
    """
    if frame.empty:
        return frame.copy(), []
    if _is_tidy(frame):
        if gaps or getattr(frame.index, "freq", None) is None or frame.index.dtype.kind != "M":
            _refuse_panel(frame.index)
            check_dates(frame.index, _place, gaps=gaps)
        return frame.copy(deep=False), []
    roles = _roles(frame, Options())
    refuse_unreadable_dates(roles, np.arange(len(frame)), _place)
    result = _relabelled(frame, roles, [*roles.dated_by, *roles.not_series])
    _refuse_panel(result.index)
    notes = [f"Left out {c.label}: {why}." for c, why in roles.not_series.items() if c.position]
    notes += [
        f"Took {column.label} for the dates, not for a series."
        for column in roles.dated_by
        if column.position
        and column.values is not None
        and not column.is_called("date", "year", "month", "quarter")
    ]
    rows = np.arange(len(frame))
    if roles.newest_first or _falls(result.index):
        result, rows = result.iloc[::-1], rows[::-1]
        notes.append(REVERSED)
        counted = any(not column.position for column in roles.not_series)
        if dates_of(result.index) is None and not (counted or _is_timed(result.index)):
            result = result.reset_index(drop=True)
    dates = result.index if has_dates(result.index) else dates_of(result.index)
    check_dates(dates, lambda row: _place(rows[row]), gaps=gaps)
    return result, notes


def index_regressors(frame: pd.DataFrame, kept: Collection[str] = ()) -> pd.DataFrame:
    """Move the dates of regressors into their index. No row moves, and no other column goes.

    A trend or a year may be a regressor. So columns of numbers are dates only if they are called
    so, are not `kept`, tell the rows apart, and leave a regressor.
    """
    if frame.empty:
        return frame
    others = frame.loc[:, [name not in kept for name in frame.columns]]
    roles = _roles(others, Options(columns=tuple(others.columns) or None), counters=False)
    if roles.dates is None:
        return frame
    taken = [column for column in roles.dated_by if column.position]
    doubtful = len(taken) == frame.shape[1] or roles.dates.hasnans or roles.dates.has_duplicates
    if doubtful and taken and all(column.values is not None for column in taken):
        return frame
    refuse_unreadable_dates(roles, np.arange(len(frame)), lambda row: f"exog, row {row + 1}")
    index = _relabelled(others, roles, []).index
    return frame.drop(columns=[column.name for column in taken]).set_axis(index)


def refuse_pasted_tables(frame: pd.DataFrame) -> None:
    """Refuse series that each follow their own column of dates."""
    if not any(map(may_head_a_table, frame.columns[1:])):
        return
    columns = [_column(frame.iloc[:, j], j + 1) for j in range(frame.shape[1])]
    if frame.index.nlevels == 1 and not isinstance(frame.index, pd.RangeIndex):
        columns.insert(0, _column(frame.index.to_series(name=frame.index.name or ""), 0))
    if len(tables := side_by_side(columns)) > 1:
        raise ValueError(
            f"The series after {tables[1][0].label} have dates of their own. Index each series by "
            "its dates and join them with pd.concat(axis=1), or drop that column."
        )


def without_code_row(frame: pd.DataFrame) -> pd.DataFrame:
    """Move FRED-MD's row of codes, which pandas takes for data, into `attrs["codes"]`."""
    labelled = not isinstance(frame.index, pd.RangeIndex) and not has_dates(frame.index)
    if not labelled and frame.iloc[:0].to_numpy().dtype.kind == "f":
        return frame
    for row in range(min(2, len(frame) - 1) if frame.shape[1] else 0):
        for label in map(str, (frame.index[row], frame.iloc[row, 0])):
            if CODES_LABEL.fullmatch(label):
                codes = transformation_codes({label: frame.iloc[row]})
                frame = frame.iloc[row + 1 :].dropna(how="all")
                frame.attrs["codes"] = {frame.columns[j]: code for j, code in codes.items()}
                return frame
    return frame


def _is_tidy(frame: pd.DataFrame) -> bool:
    """A quick proof that no column is a date or a counter, and that the index needs no work."""
    index, values = frame.index, frame.to_numpy()
    numbered = isinstance(index, pd.RangeIndex) and index.start == 0 and not index.name
    if not (numbered or (has_dates(index) and index.is_monotonic_increasing)):
        return False
    if values.dtype.kind != "f" or len(values) < 3 or not np.isfinite(values).all():
        return False
    rises = (values[1:] > values[:-1]).mean(axis=0)
    wander = (rises > 0.2) & (rises < 0.8) & (values != np.floor(values)).any(axis=0)
    return bool(wander.all()) and not any(names_time(str(name)) for name in frame.columns.tolist())


def _place(row: int) -> str:
    return f"Row {row + 1}"


def _roles(frame: pd.DataFrame, options: Options, counters: bool = True) -> Roles:
    """The roles of the columns, and of the levels of the index, which have position 0."""
    index, dated = frame.index, _is_timed(frame.index)
    columns = [_column(frame.iloc[:, j], j + 1) for j in range(frame.shape[1])]
    levels = [] if dated else [index.get_level_values(j) for j in range(index.nlevels)]
    levels = [_column(level.to_series(name=level.name or ""), 0) for level in levels]
    # Unnamed numbers are mostly pandas' own row numbers, so any dates in the columns come first.
    bare = len(levels) == 1 and not index.name and pd.api.types.is_numeric_dtype(index)
    try:
        roles = assign_roles(levels * (not bare) + columns, _place, options, dated, counters)
        if bare and roles.dates is None and (labels := _bare_dates(index, levels[0])):
            roles = assign_roles([labels, *columns], _place, options, dated, counters)
    except AmbiguityError as error:
        raise ValueError(
            f"{error.problem} Give the frame a DatetimeIndex, or pass only its series."
        ) from None
    return roles


def _bare_dates(index: pd.Index, labels: Column) -> Column | None:
    """An unnamed index of numbers, if they all lie where dates written as numbers do."""
    if index.hasnans or index.min() < 1600 or 2100 < index.max() < 10_000:
        return None
    is_sorted = index.is_monotonic_increasing or index.is_monotonic_decreasing
    are_years = index.max() <= 2100 and is_sorted and pd.api.types.is_integer_dtype(index)
    return Column("year", 0, values=labels.values) if are_years else labels


def _relabelled(frame: pd.DataFrame, roles: Roles, gone: list[Column]) -> pd.DataFrame:
    """The frame under its dates. An index of whole years keeps its labels, under a name."""
    positions = [column.position - 1 for column in gone if column.position]
    frame = frame.iloc[:, np.delete(np.arange(frame.shape[1]), positions)]
    if roles.dates is None:
        return frame
    first, *others = roles.dated_by
    if not (others or first.position or first.is_called("date") or frame.index.nlevels > 1):
        years = frame.index.rename(frame.index.name or "year")
        if dates_of(years) is not None:
            return frame.set_axis(years)
    name = "date" if others else first.name or ("" if first.position else "index")
    return frame.set_axis(with_frequency(roles.dates).rename(name))


def _refuse_panel(index: pd.Index) -> None:
    if (dates := dates_of(index)) is not None:
        repeated = dates.duplicated() & dates.notna()
        if repeated.sum() > max(2, len(dates) / 4):
            row = int(repeated.argmax())
            raise ValueError(
                f"{_place(row)}: the date {date_text(index[row])} is repeated, like many, {_PANEL}"
            )
    elif isinstance(index, pd.MultiIndex):
        levels = [index.get_level_values(j) for j in range(index.nlevels)]
        units = [v for v in levels if not pd.api.types.is_numeric_dtype(v) and v.nunique() > 1]
        if units and not any(level.is_unique for level in levels):
            raise ValueError(f"The index repeats {units[0][0]!r} and its other labels, {_PANEL}")


def _is_timed(index: pd.Index) -> bool:
    return has_dates(index) or isinstance(index, pd.TimedeltaIndex)


def _falls(index: pd.Index) -> bool:
    return _is_timed(index) and index[0] > index[-1] and np.mean(index[1:] < index[:-1]) > 0.5


def _column(series: pd.Series, position: int) -> Column:
    name = str(series.name)
    if isinstance(series.dtype, pd.CategoricalDtype | pd.ArrowDtype) or series.dtype == object:
        series = pd.Series(series.to_list())  # Lets pandas see what the cells are.
    if isinstance(series.dtype, pd.IntervalDtype):
        series = pd.Series(series.array.left)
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
        return Column(name, position, with_years(cells))
