"""Tables of other libraries as pandas objects. No library is imported unless it is in use."""

import sys
from typing import Any

import numpy as np
import pandas as pd

from jaxvarma._base.limits import check_rows
from jaxvarma._data.calendar import dates_of
from jaxvarma._data.reading.frames import index_regressors


def to_pandas(table: Any) -> Any:
    """A frame, with its names and dates, from xarray or what narwhals knows; else `table`."""
    if isinstance(table, pd.DataFrame | pd.Series | list | tuple):
        return table
    if isinstance(table, np.ndarray):
        return pd.DataFrame(table) if table.dtype.names and table.ndim == 1 else table
    xarray = sys.modules.get("xarray")
    if xarray and isinstance(table, xarray.Dataset | xarray.DataArray):
        return _from_xarray(table)

    import narwhals as nw

    frame = nw.from_native(table, pass_through=True, allow_series=True)
    if isinstance(frame, nw.Series):
        return _series(frame).rename(frame.name or None)
    if isinstance(frame, nw.LazyFrame):
        frame = frame.collect()
    if not isinstance(frame, nw.DataFrame):
        return table
    check_rows(len(frame), "The table")
    return pd.DataFrame({name: _series(frame[name]) for name in frame.columns})


def _series(series: Any) -> pd.Series:
    """By way of NumPy, since polars' own conversion needs pyarrow."""
    import narwhals as nw

    if series.dtype.is_numeric():
        return pd.Series(series.cast(nw.Float64).to_numpy())
    if zone := getattr(series.dtype, "time_zone", None):
        instants = series.dt.convert_time_zone("UTC").dt.replace_time_zone(None).to_numpy()
        return pd.Series(instants).dt.tz_localize("UTC").dt.tz_convert(zone)
    return pd.Series(series.to_numpy() if series.dtype == nw.Datetime else series.to_list())


def _from_xarray(table: Any) -> Any:
    """Rows run along the dimension that has dates, or else the first."""
    if hasattr(table, "data_vars"):
        table = table[[name for name, values in table.data_vars.items() if values.ndim]]
        if len(table.data_vars) != 1:
            return table.reset_coords(drop=True).to_dataframe()
        (table,) = table.data_vars.values()
    table = table.squeeze() if table.ndim > 2 else table
    if table.ndim not in (1, 2):
        return table.to_numpy()
    frame = table.to_pandas()
    if table.ndim == 2 and _are_dates(frame.columns) and not _are_dates(frame.index):
        return frame.T
    return frame


def _are_dates(labels: pd.Index) -> bool:
    return dates_of(index_regressors(pd.DataFrame({"x": 0.0}, labels)).index) is not None
