"""Forecasts, with the user's names and dates."""

import dataclasses
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from jaxvarma._base.arguments import check_alpha, check_count
from jaxvarma._data.calendar import date_text
from jaxvarma._data.observations import Observations
from jaxvarma._data.tables import has_dates, series_position
from jaxvarma._fitting.fitted import Fitted
from jaxvarma._inference.forecast import simulate_forecast
from jaxvarma._inference.hypotheses import Selection
from jaxvarma._output.plotting import dynamics_plots, region_plots

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_INNER_ALPHAS = (0.25, 0.5)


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
    _paths: np.ndarray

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

    def rank(self, points: Any, step: int = 1, series: Selection | None = None) -> np.ndarray:
        """The least level whose joint region holds each point: 0.97 is rarer than 97% of outcomes.

        Args:
            points: Shape (m, d), or one point, in the units of `values`. The columns of a frame
                are found by name.
            step: The period, from 1.
            series: Some of the series, by name or position. `points` then has only those.

        Returns:
            Shape (m,); NaN for a point that is not finite.
        """
        from jaxvarma._inference.regions import radii, share_within

        chosen = self._positions(series)
        draws = self._paths[self._row(step), chosen].T
        return share_within(*radii(draws, _as_points(points, [self.names[j] for j in chosen])))

    def plot_region(
        self, step: int = 1, series: Selection | None = None, levels: Sequence[float] = (0.5, 0.9)
    ) -> "Figure":
        """Draw the joint regions of two series, by default the first two, at one step."""
        chosen = self._positions(series)[: 2 if series is None else None]
        if len(chosen) != 2:
            raise ValueError(
                f"A region is drawn for two series, not {len(chosen)}. Use plot() for intervals "
                "of single series, and rank() for any number."
            )
        row, names = self._row(step), [self.names[j] for j in chosen]
        label = self.index[row]
        when = date_text(label) if has_dates(self.index) else f"step {step}"
        title = f"Joint forecast for {when}"
        draws, center = self._paths[row, chosen].T, self.values[row, chosen]
        return region_plots.region(draws, center, names, check_levels(levels), title)

    def _row(self, step: int) -> int:
        return check_count(step, "step", 1, len(self.values)) - 1

    def _positions(self, series: Selection | None) -> list[int]:
        if series is None:
            return list(range(len(self.names)))
        given = [series] if isinstance(series, str) or not np.iterable(series) else list(series)
        chosen = [series_position(item, self.names) for item in given]
        if not chosen or len(set(chosen)) < len(chosen):
            raise ValueError(
                f"series must be some of {', '.join(self.names)}, each once, not {series!r}."
            )
        return chosen


def make_forecast(fit: Fitted, steps: int, alpha: float, exog: Any, seed: int) -> Forecast:
    """The work of `Results.forecast`."""
    alphas = [check_alpha(alpha), *(inner for inner in _INNER_ALPHAS if inner > alpha)]
    index, values, paths = simulate_forecast(fit, steps, exog, seed)
    with np.errstate(invalid="ignore"):
        bounds = np.quantile(paths, [[tail / 2, 1 - tail / 2] for tail in alphas], axis=-1)
    if not (np.isfinite(values).all() and np.isfinite(bounds).all()):
        raise ValueError(f"The forecasts overflow within {steps} steps. Ask for fewer.")
    (lower, upper), fan = bounds[0], dict(zip(alphas, bounds, strict=True))
    return Forecast(values, lower, upper, index, fit.data.names, alphas[0], fan, fit.data, paths)


def check_levels(levels: Sequence[float]) -> np.ndarray:
    """The contents of joint regions, in rising order."""
    contents = np.unique(np.asarray(levels, float))
    if not len(contents) or not ((contents > 0) & (contents < 1)).all():
        raise ValueError(f"levels must be probabilities between 0 and 1, not {levels!r}.")
    return contents


def _as_points(points: Any, names: list[str]) -> np.ndarray:
    if isinstance(points, dict | pd.Series) and len(names) > 1:
        points = pd.DataFrame({key: np.atleast_1d(value) for key, value in points.items()})
    if isinstance(points, dict | pd.DataFrame):
        points = pd.DataFrame(points).rename(columns=str)
        if absent := [name for name in names if name not in points]:
            raise ValueError(
                f"points has no column {absent[0]!r}. Give one for each of {', '.join(names)}, "
                "or rank fewer series with series=."
            )
        points = points[names]
    array = np.asarray(points, float)
    if array.ndim < 2:
        array = array.reshape((-1, 1) if len(names) == 1 else (1, -1))
    if array.ndim != 2 or array.shape[1] != len(names):
        raise ValueError(
            f"points must have a column for each of {', '.join(names)}: shape (m, {len(names)}), "
            f"not {np.shape(points)}."
        )
    return array
