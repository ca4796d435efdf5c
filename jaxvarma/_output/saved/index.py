"""The labels of a saved fit's rows."""

import contextlib
import datetime
import math
from typing import Any

import numpy as np
import pandas as pd

from jaxvarma._base.arguments import check_choice

_BUSINESS_OFFSETS = (
    "BusinessHour",
    "CustomBusinessDay",
    "CustomBusinessHour",
    "CustomBusinessMonthBegin",
    "CustomBusinessMonthEnd",
)


def encode_index(index: pd.Index) -> dict[str, Any]:
    described: dict[str, Any] = {"name": None if index.name is None else _plain(index.name)}
    if isinstance(index, pd.RangeIndex):
        return described | {"kind": "range", "start": index.start, "step": index.step}
    if isinstance(index, pd.PeriodIndex):
        return described | {"kind": "periods", "freq": index.freqstr, "values": index.asi8.tolist()}
    if isinstance(index, pd.DatetimeIndex):
        instants = index if index.tz is None else index.tz_convert(None)
        described |= {"kind": "dates", "freq": index.freqstr, "zone": _zone_name(index)}
        described |= _working_days(index.freq)
        return described | {"values": np.datetime_as_string(instants.to_numpy()).tolist()}
    if isinstance(index, pd.TimedeltaIndex):
        values = [str(label) for label in index]
        return described | {"kind": "durations", "unit": index.unit, "values": values}
    if isinstance(index, pd.MultiIndex):
        levels = [encode_index(index.get_level_values(j)) for j in range(index.nlevels)]
        return described | {"kind": "levels", "values": levels}
    return described | {"kind": "labels", "values": [_plain(label) for label in index.tolist()]}


def _plain(label: object) -> object:
    """The label itself if JSON can hold it, or else its text."""
    held = isinstance(label, int) or (isinstance(label, float) and math.isfinite(label))
    return label if held else str(label)


def _working_days(freq: Any) -> dict[str, Any]:
    """What the name of a business calendar leaves out: its week, its holidays and its hours."""
    kind = type(freq).__name__
    if kind not in _BUSINESS_OFFSETS:
        return {}
    options: dict[str, Any] = {"n": freq.n}
    if kind.startswith("Custom"):
        options["weekmask"] = "".join(str(int(day)) for day in freq.calendar.weekmask)
        options["holidays"] = np.datetime_as_string(freq.calendar.holidays).tolist()
    if kind.endswith("Hour"):
        options |= {end: [f"{t:%H:%M}" for t in getattr(freq, end)] for end in ("start", "end")}
    return {"calendar": {"kind": kind, "options": options}}


def _frequency(stored: dict[str, Any]) -> Any:
    if (calendar := stored.get("calendar")) is None:
        return stored["freq"]
    check_choice(calendar["kind"], "kind of calendar", _BUSINESS_OFFSETS)
    return getattr(pd.offsets, calendar["kind"])(**calendar["options"])


def _zone_name(dates: pd.DatetimeIndex) -> str | None:
    """The zone's name if pandas can read it back, or else its last offset from UTC."""
    if dates.tz is None:
        return None
    try:
        pd.Timestamp(0, tz=str(dates.tz))
    except (KeyError, TypeError, ValueError):
        return str(datetime.timezone(dates[-1].utcoffset()))
    return str(dates.tz)


def decode_index(stored: dict[str, Any], n: int) -> pd.Index:
    kind = stored["kind"]
    check_choice(
        kind, "kind of index", ("range", "periods", "dates", "durations", "levels", "labels")
    )
    if kind == "range":
        index = pd.RangeIndex(stored["start"], stored["start"] + n * stored["step"], stored["step"])
    elif kind == "periods":
        index = pd.PeriodIndex.from_ordinals(stored["values"], freq=stored["freq"])
    elif kind == "dates":
        index = pd.DatetimeIndex(np.array(stored["values"], "datetime64"))
        if stored["zone"] is not None:
            index = index.tz_localize("UTC").tz_convert(stored["zone"])
        freq = _frequency(stored)
        with contextlib.suppress(ValueError):  # Version 1 has the name of a calendar alone.
            index = pd.DatetimeIndex(index, freq=freq)
    elif kind == "durations":
        index = pd.TimedeltaIndex(stored["values"]).as_unit(stored["unit"])
    elif kind == "levels":
        return pd.MultiIndex.from_arrays([decode_index(level, n) for level in stored["values"]])
    else:
        index = pd.Index(stored["values"])
    if len(index) != n:
        raise ValueError(f"the index has {len(index)} labels for {n} rows")
    return index.rename(stored["name"])
