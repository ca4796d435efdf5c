"""Forecasts, with the user's names and dates."""

import dataclasses
import functools
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from jaxvarma._api.known_values import look_ahead
from jaxvarma._base.arguments import check_alpha, check_count
from jaxvarma._base.canvas import percent
from jaxvarma._data.calendar import date_text
from jaxvarma._data.observations import Observations
from jaxvarma._data.tables import has_dates, series_positions
from jaxvarma._fitting.fitted import Fitted
from jaxvarma._fitting.runtime.blas import on_numpy
from jaxvarma._inference.forecast import check_steps, fresh_dice, simulate_paths
from jaxvarma._inference.hypotheses import HypothesisTest, Selection
from jaxvarma._output import html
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
        scenario: How unusual the values in `given` are; None without any. Its p-value is the
            share of the model's own paths that stray as far.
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
    scenario: HypothesisTest | None = None

    def __repr__(self) -> str:
        return repr(self.to_frame()) + f"\n{self.scenario}" * (self.scenario is not None)

    def _repr_html_(self) -> str:
        frame = html.banded(self.index, self.names, self.values, (self.lower, self.upper))
        scenario = [] if self.scenario is None else [html.remark(self.scenario)]
        title = f"Forecasts, with {percent(1 - self.alpha)} intervals"
        return html.block(title, html.table(frame, digits=5), *scenario)

    @property
    def paths(self) -> np.ndarray:
        """The simulated futures behind the intervals, shape (draws, steps, d); read-only."""
        paths = self._paths.transpose(2, 0, 1)
        paths.flags.writeable = False
        return paths

    def quantiles(self, levels: float | Sequence[float]) -> np.ndarray:
        """Those of `paths`: shape (len(levels), steps, d), or (steps, d) for one level."""
        check_levels(levels)
        return np.quantile(self._paths, levels, axis=-1)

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
            series: Some of the series, by name or position. `points` then has only those. A
                series that is known or given at this step has no part in the rank.

        Returns:
            Shape (m,); NaN for a point that is not finite.
        """
        from jaxvarma._inference.regions import radii, share_within

        chosen, row = self._positions(series), self._row(step)
        if not (free := self._free(row, chosen)):
            raise ValueError(
                f"{', '.join(self.names[j] for j in chosen)} at step {step}: every value is known "
                "or given, so there is no region. Choose another step, or other series."
            )
        table = _as_points(points, *([self.names[j] for j in each] for each in (chosen, free)))
        return share_within(*radii(self._paths[row, free].T, table))

    def plot_region(
        self, step: int = 1, series: Selection | None = None, levels: Sequence[float] = (0.5, 0.9)
    ) -> "Figure":
        """Draw the joint regions of two series, by default the first two free ones, at one step."""
        row, named = self._row(step), self._positions(series)
        chosen = self._free(row, named)[: 2 if series is None else None]
        if len(chosen) < min(len(named), 2):
            fixed = ", ".join(self.names[j] for j in named if j not in chosen)
            raise ValueError(
                f"A region needs two series that are free, but at step {step} the value of {fixed} "
                "is known or given. Choose another step, or other series."
            )
        if len(chosen) != 2:
            raise ValueError(
                f"A region is drawn for two series, not {len(chosen)}. Use plot() for intervals "
                "of single series, and rank() for any number."
            )
        label, names = self.index[row], [self.names[j] for j in chosen]
        when = date_text(label) if has_dates(self.index) else f"step {step}"
        title = f"Joint forecast for {when}"
        draws, center = self._paths[row, chosen].T, self.values[row, chosen]
        return region_plots.region(draws, center, names, check_levels(levels), title)

    def _free(self, row: int, chosen: list[int]) -> list[int]:
        return [j for j in chosen if self._paths[row, j].min() < self._paths[row, j].max()]

    def _row(self, step: int) -> int:
        return check_count(step, "step", 1, len(self.values)) - 1

    def _positions(self, series: Selection | None) -> list[int]:
        if series is None:
            return list(range(len(self.names)))
        chosen = series_positions(series, self.names)
        if not chosen or len(set(chosen)) < len(chosen):
            raise ValueError(
                f"series must be some of {', '.join(self.names)}, each once, not {series!r}."
            )
        return chosen


def make_forecast(
    fit: Fitted, steps: int, alpha: float, exog: Any, seed: int, given: Any
) -> Forecast:
    """The work of `Results.forecast`."""
    alphas = [check_alpha(alpha), *(inner for inner in _INNER_ALPHAS if inner > alpha)]
    steps = check_steps(steps, len(fit.sigma), len(fit.cov))
    ahead = look_ahead(fit.data, fit.order, steps, exog, given)
    dice = functools.partial(fresh_dice, seed, len(fit.sigma))
    with on_numpy():
        found = simulate_paths(fit, ahead.u, dice, ahead.published, ahead.given)
        values, paths = found.values[:steps], found.paths[:steps]
        bounds = np.quantile(paths, [[tail / 2, 1 - tail / 2] for tail in alphas], axis=-1)
    if not (np.isfinite(values).all() and np.isfinite(bounds).all()):
        raise ValueError(f"The forecasts overflow within {steps} steps. Ask for fewer.")
    (lower, upper), fan = bounds[0], dict(zip(alphas, bounds, strict=True))
    labels = ahead.index, fit.data.names, alphas[0]
    return Forecast(values, lower, upper, *labels, fan, fit.data, paths, found.scenario)


def check_levels(levels: float | Sequence[float]) -> np.ndarray:
    """The contents of joint regions, in rising order."""
    contents = np.unique(np.asarray(levels, float))
    if not len(contents) or not ((contents > 0) & (contents < 1)).all():
        raise ValueError(f"levels must be probabilities between 0 and 1, not {levels!r}.")
    return contents


def _as_points(points: Any, names: list[str], free: list[str]) -> np.ndarray:
    """The columns `free`, of points that have those alone or all of `names`."""
    if isinstance(points, dict | pd.Series) and len(names) > 1:
        points = pd.DataFrame({key: np.atleast_1d(value) for key, value in points.items()})
    if isinstance(points, dict | pd.DataFrame):
        points = pd.DataFrame(points).rename(columns=str)
        if absent := [name for name in free if name not in points]:
            raise ValueError(
                f"points has no column {absent[0]!r}. Give one for each of {', '.join(free)}, "
                "or rank fewer series with series=."
            )
        points, names = points[free], free
    array = np.asarray(points, float)
    if array.ndim < 2:
        array = array.reshape((-1, 1) if len(names) == 1 else (1, -1))
    if array.ndim == 2 and array.shape[1] == len(free):
        return array
    if array.ndim != 2 or array.shape[1] != len(names):
        raise ValueError(
            f"points must have a column for each of {', '.join(names)}: shape (m, {len(names)}), "
            f"not {np.shape(points)}."
        )
    return array[:, [names.index(name) for name in free]]
