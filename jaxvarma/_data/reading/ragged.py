"""The rows that reading trims from a ragged end. They travel in `attrs`, for a forecast to use."""

from typing import Any

import numpy as np
import pandas as pd

from jaxvarma._data.calendar import date_text, future_index

KEY = "ragged"


class _Record(dict[str, Any]):
    """Plain values, which pandas can write to Parquet and need not copy at each operation."""

    def __deepcopy__(self, memo: object) -> "_Record":
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        return dict, (dict(self),)


def record(frame: pd.DataFrame, later: pd.DataFrame, dates: pd.DatetimeIndex | None) -> Any:
    """Of the rows that follow the frame's; with `dates` if its calendar does not give them."""
    values = later.astype(object).where(np.isfinite(later), None)
    return _Record(
        after=date_text(frame.index[-1]),
        last=frame.iloc[-1].to_dict(),
        values=values.to_dict("list"),
        dates=None if dates is None else dates.as_unit("us").asi8.tolist(),
    )


def trimmed_rows(table: Any, series: pd.DataFrame) -> pd.DataFrame | None:
    """The rows recorded in a table; None unless its `series` still end as they did."""
    stored, index = getattr(table, "attrs", {}).get(KEY), series.index
    if not isinstance(stored, dict) or series.empty or stored.get("after") != date_text(index[-1]):
        return None
    last = series.iloc[-1]
    if last.hasnans or [stored["last"].get(name) for name in series] != last.tolist():
        return None
    later = pd.DataFrame(stored["values"], dtype=float)
    if stored["dates"] is None or not isinstance(index, pd.DatetimeIndex):
        return later.set_axis(future_index(index, len(later)))
    dates = pd.to_datetime(stored["dates"], unit="us", utc=True).tz_convert(index.tz)
    return later.set_axis(dates.rename(index.name))
