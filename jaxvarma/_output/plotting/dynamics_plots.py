"""Figures of what a model implies: responses and forecast fans."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from jaxvarma._base.canvas import literal, panels, percent, shared_legend, whole_ticks
from jaxvarma._data.observations import Observations
from jaxvarma._data.tables import has_dates

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DASHES = ("-", "--", "-.", ":")
_FANS_PER_COLUMN = 4


class Line(NamedTuple):
    """One fit's responses, shape (len(horizons), d, d)."""

    label: str
    horizons: np.ndarray
    values: np.ndarray


def response_grid(
    title: str,
    names: Sequence[str],
    lines: Sequence[Line],
    band: tuple[np.ndarray, np.ndarray],
    alpha: float,
) -> "Figure":
    """A row for each series and a column for each shock. The band is the first line's."""
    figure, axes = panels(len(names), len(names), sharex=True)
    for (i, j), panel in np.ndenumerate(axes):
        panel.axhline(0, color="0.6", linewidth=0.8)
        edges = (edge[:, i, j] for edge in band)
        shade = panel.fill_between(lines[0].horizons, *edges, color="C0", alpha=0.18, linewidth=0)
        drawn = [
            panel.plot(line.horizons, line.values[:, i, j], _DASHES[n % 4], color=f"C{n}")[0]
            for n, line in enumerate(lines)
        ]
        panel.set_title(literal(f"{names[j]} → {names[i]}"), fontsize="medium")
        panel.set_xlabel("horizon" if i == len(names) - 1 else "")
        whole_ticks(panel)
    labels = [line.label for line in lines]
    shared_legend(figure, [*drawn, shade], [*labels, f"{percent(1 - alpha)} band ({labels[0]})"])
    figure.suptitle(title.replace(", in ", "\nin ") if len(names) == 1 else title)
    return figure


def fans(
    data: Observations,
    history: int,
    future: pd.Index,
    values: np.ndarray,
    bounds: dict[float, np.ndarray],
) -> "Figure":
    """A panel for each series. `bounds` maps alpha to its interval, shape (2, steps, d)."""
    d, observed = len(data.names), data.levels[-history:]
    past, ahead = _positions(data.index, future)
    past, ahead = past[-history:], np.concatenate([past[-1:], ahead])
    columns = -(-d // _FANS_PER_COLUMN)
    figure, axes = panels(-(-d // columns), columns, (7, 2.3), sharex=True)
    for j, panel in enumerate(axes.flat[:d]):
        last, blue = observed[-1, j], np.array([0.12, 0.47, 0.71])
        drawn = panel.plot(past, observed[:, j], color="0.15", linewidth=1.2)
        drawn += panel.plot(ahead, np.r_[last, values[:, j]], color="navy")
        for depth, (lower, upper) in enumerate(bounds.values(), 1):
            edges = np.r_[last, lower[:, j]], np.r_[last, upper[:, j]]
            tint = 1 - 0.18 * depth * (1 - blue)
            drawn.append(panel.fill_between(ahead, *edges, color=tint, linewidth=0))
        panel.set_title(literal(data.names[j]), fontsize="medium")
    for panel in axes.flat[d:]:
        panel.set_visible(False)
    if has_dates(future):
        _date_ticks(axes[0, 0])
    shared_legend(figure, drawn, ["observed", "forecast", *(percent(1 - a) for a in bounds)])
    return figure


def _positions(past: pd.Index, future: pd.Index) -> tuple[np.ndarray, np.ndarray]:
    """Where rows go on the time axis: at their labels if the forecast continues those."""
    if isinstance(future, pd.PeriodIndex):
        past, future = past.to_timestamp(), future.to_timestamp()
    if isinstance(future, pd.DatetimeIndex):
        return past.tz_localize(None).to_numpy(), future.tz_localize(None).to_numpy()
    if future.name == "step":
        return np.arange(1 - len(past), 1), np.arange(1, len(future) + 1)
    return past.to_numpy(), future.to_numpy()


def _date_ticks(panel: Any) -> None:
    from matplotlib import dates

    locator = dates.AutoDateLocator()
    panel.xaxis.set_major_locator(locator)
    panel.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))
