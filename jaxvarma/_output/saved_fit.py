"""The JSON form of a fit. Floats are written in full, so a loaded fit is identical."""

import contextlib
import dataclasses
import datetime
import json
from typing import Any

import numpy as np
import pandas as pd

from jaxvarma import __version__
from jaxvarma._base.arguments import check_choice, check_count
from jaxvarma._base.catalogue import ALL_METHODS
from jaxvarma._data.observations import MAX_DIFFERENCES, Observations
from jaxvarma._fitting.fitted import Fitted, Procedure

FORMAT = "jaxvarma-fit"
VERSION = 1
_ARRAYS = ("mask", "ar", "ma", "exog_coef", "intercept", "cov", "sigma", "residuals")


def fit_text(fit: Fitted) -> str:
    """One JSON object."""
    data = fit.data
    document = {
        "format": FORMAT,
        "version": VERSION,
        "written_by": f"jaxvarma {__version__}",
        "order": fit.order,
        "has_intercept": fit.has_intercept,
        "procedure": dataclasses.asdict(fit.procedure),
        **{name: getattr(fit, name).tolist() for name in _ARRAYS},
        "data": {
            **{name: getattr(data, name) for name in ("names", "exog_names", "log", "diff")},
            "notes": data.notes,
            "index": _encode_index(data.index),
            "levels": data.levels.tolist(),
            "exog": data.exog.tolist(),
        },
    }
    return json.dumps(document, allow_nan=False) + "\n"


def parse_fit(content: str | bytes, path: str) -> Fitted:
    """Read and check what `fit_text` wrote. `path` names its source in messages."""
    try:
        document = json.loads(content)
    except (ValueError, RecursionError) as error:
        raise ValueError(
            f"{path} is not complete JSON, so it is truncated or is not a saved fit ({error}). "
            "Copy or save it again."
        ) from None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise ValueError(f"{path} is not a saved fit. Write one with Results.save or --save.")
    version = document.get("version")
    if isinstance(version, int) and version > VERSION:
        raise ValueError(
            f"{path} has the newer format version {version}, and this jaxvarma reads version "
            f"{VERSION}. Upgrade jaxvarma."
        )
    try:
        check_count(version, "version", 1, VERSION)
        return _decode(document)
    except (AttributeError, KeyError, OverflowError, TypeError, ValueError) as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else str(error).rstrip(".")
        raise ValueError(f"{path} is damaged: {cause}. Fit and save the model again.") from None


def _decode(document: dict[str, Any]) -> Fitted:
    stored = document["data"]
    names, exog_names, notes = (
        tuple(map(str, stored[key])) for key in ("names", "exog_names", "notes")
    )
    n, d, e = len(stored["levels"]), len(names), len(exog_names)
    diff = check_count(stored["diff"], "diff", 0, MAX_DIFFERENCES)
    p, q = (check_count(lags, "order", 0, n - diff - 1) for lags in document["order"])
    has_intercept = bool(document["has_intercept"])
    size = d * (d * (p + q) + e + has_intercept)
    shapes = {
        "ar": (p, d, d),
        "ma": (q, d, d),
        "exog_coef": (d, e),
        "intercept": (d,),
        "cov": (size, size),
        "sigma": (d, d),
        "residuals": (n - diff - p, d),
    }
    arrays = {name: _array(document, name, shape) for name, shape in shapes.items()}
    if not (np.diag(arrays["cov"]) >= 0).all():
        raise ValueError("cov has a negative variance")
    np.linalg.cholesky(arrays["sigma"])
    levels, exog = _array(stored, "levels", (n, d)), _array(stored, "exog", (n, e))
    index = _decode_index(stored["index"], n)
    data = Observations(levels, names, index, exog, exog_names, bool(stored["log"]), diff, notes)
    procedure = Procedure(**document["procedure"])
    check_choice(procedure.method, "method", ALL_METHODS)
    check_choice(procedure.status, "status", ("ok", "not_converged", "boundary"))
    check_count(procedure.iterations, "iterations", 0, np.iinfo(np.int32).max)
    mask = _array(document, "mask", (p + q, d, d)) != 0
    return Fitted(data, procedure, has_intercept, mask, **arrays)


def _array(document: dict[str, Any], name: str, shape: tuple[int, ...]) -> np.ndarray:
    array = np.array(document[name], np.float64)
    if array.size == 0 and 0 in shape:
        return array.reshape(shape)
    if array.shape != shape or not np.isfinite(array).all():
        raise ValueError(f"{name} is not a finite array of shape {shape}")
    return array


def _encode_index(index: pd.Index) -> dict[str, Any]:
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


def _decode_index(stored: dict[str, Any], n: int) -> pd.Index:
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
