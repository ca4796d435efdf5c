"""The observations in a saved fit."""

from typing import Any

import numpy as np

from jaxvarma._base.arguments import check_count
from jaxvarma._data.observations import MAX_DIFFERENCES, Observations
from jaxvarma._output.saved.index import decode_index, encode_index


def encode_data(data: Observations) -> dict[str, Any]:
    """Plain values, for JSON."""
    return {
        **{name: getattr(data, name) for name in ("names", "exog_names", "log", "diff")},
        "notes": data.notes,
        "index": encode_index(data.index),
        "levels": data.levels.tolist(),
        "exog": data.exog.tolist(),
    }


def decode_data(stored: dict[str, Any]) -> Observations:
    """Read and check what `encode_data` gave, in any version of the format."""
    names, exog_names, notes = (
        tuple(map(str, stored[key])) for key in ("names", "exog_names", "notes")
    )
    n, d, e = len(stored["levels"]), len(names), len(exog_names)
    diff = check_count(stored["diff"], "diff", 0, MAX_DIFFERENCES)
    levels, exog = stored_array(stored, "levels", (n, d)), stored_array(stored, "exog", (n, e))
    index = decode_index(stored["index"], n)
    return Observations(levels, names, index, exog, exog_names, bool(stored["log"]), diff, notes)


def stored_array(document: dict[str, Any], name: str, shape: tuple[int, ...]) -> np.ndarray:
    """The entry of that name, which must be finite and of this shape."""
    array = np.array(document[name], np.float64)
    if array.size == 0 and 0 in shape:
        return array.reshape(shape)
    if array.shape != shape or not np.isfinite(array).all():
        raise ValueError(f"{name} is not a finite array of shape {shape}")
    return array
