"""What the user knows or supposes of the periods forecast: regressors, a ragged end, a scenario."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxvarma._data.calendar import date_text, future_index
from jaxvarma._data.observations import Observations


class Ahead(NamedTuple):
    index: pd.Index
    u: np.ndarray
    published: np.ndarray | None
    given: np.ndarray | None


def look_ahead(data, order, steps, exog, given):
    index = future_index(data.index, steps)
    table = None
    if given:
        table = np.full((steps, len(data.names)), np.nan)
        for name, values in given.items():
            table[:len(values), data.names.index(name)] = np.array(values, float)
    return Ahead(index, data.future_regressors(exog, index), None, table)
