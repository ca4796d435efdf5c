"""Forecasts, with the user's names and dates."""

import dataclasses
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from jaxvarma._base.arguments import check_count
from jaxvarma._data.observations import Observations
from jaxvarma._output.plotting import dynamics_plots

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Forecast:
    """Forecasts in the units of the data as they were given.

    Attributes:
        values: Shape (steps, d): the conditional mean, or its exponential after a logarithm.
        lower: The alpha / 2 quantile of each series at each step.
        upper: The 1 - alpha / 2 quantile.
        index: The dates or labels that continue the data's.
        names: The d series.
        alpha: The probability that an interval leaves out.
    """

    values: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    index: pd.Index
    names: tuple[str, ...]
    alpha: float
    _fan: dict[float, np.ndarray]
    _data: Observations

    def __repr__(self) -> str:
        return repr(self.to_frame())

    def to_frame(self) -> pd.DataFrame:
        """Columns "value", "lower" and "upper", with a row per (period, series)."""
        periods = self.index.to_flat_index()
        index = pd.MultiIndex.from_product(
            [periods, self.names], names=[periods.name or "period", "series"]
        )
        columns = {"value": self.values, "lower": self.lower, "upper": self.upper}
        return pd.DataFrame({name: cells.ravel() for name, cells in columns.items()}, index=index)

    def plot(self, history: int | None = None) -> "Figure":
        """Draw a fan for each series, after its last `history` observations."""
        shown = max(4 * len(self.values), 40) if history is None else history
        shown = check_count(shown, "history", 1, np.iinfo(np.int32).max)
        return dynamics_plots.fans(self._data, shown, self.index, self.values, self._fan)
