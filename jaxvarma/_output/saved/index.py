"""The labels of a saved fit's rows."""

import contextlib
import datetime
from typing import Any

import numpy as np
import pandas as pd

from jaxvarma._base.arguments import check_choice


def encode_index(index: pd.Index) -> dict[str, Any]:
    described: dict[str, Any] = {"name": None if index.name is None else str(index.name)}
    if isinstance(index, pd.RangeIndex):
        return described | {"kind": "range", "start": index.start, "step": index.step}
    if isinstance(index, pd.PeriodIndex):
        return described | {"kind": "periods", "freq": index.freqstr, "values": index.asi8.tolist()}
    if isinstance(index, pd.DatetimeIndex):
        instants = index if index.tz is None else index.tz_convert(None)
        described |= {"kind": "dates", "freq": index.freqstr, "zone": _zone_name(index)}
        return described | {"values": np.datetime_as_string(instants.to_numpy()).tolist()}
    if pd.api.types.is_integer_dtype(index.dtype) and not index.hasnans:
        return described | {"kind": "labels", "values": index.tolist()}
    return described | {"kind": "labels", "values": [str(label) for label in index]}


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
    check_choice(kind, "kind of index", ("range", "periods", "dates", "labels"))
    if kind == "range":
        index = pd.RangeIndex(stored["start"], stored["start"] + n * stored["step"], stored["step"])
    elif kind == "periods":
        index = pd.PeriodIndex.from_ordinals(stored["values"], freq=stored["freq"])
    elif kind == "dates":
        index = pd.DatetimeIndex(np.array(stored["values"], "datetime64"))
        if stored["zone"] is not None:
            index = index.tz_localize("UTC").tz_convert(stored["zone"])
        with contextlib.suppress(ValueError):  # A custom holiday calendar has no name.
            index = pd.DatetimeIndex(index, freq=stored["freq"])
    else:
        index = pd.Index(stored["values"])
    if len(index) != n:
        raise ValueError(f"the index has {len(index)} labels for {n} rows")
    return index.rename(stored["name"])
