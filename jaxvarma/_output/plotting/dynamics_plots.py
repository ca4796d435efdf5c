"""Figures of what a model implies: responses, shocks over time, and forecast fans."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from jaxvarma._base.canvas import literal, panels, percent, shared_legend, whole_ticks
from jaxvarma._data.observations import Observations
from jaxvarma._data.tables import dates_of, has_dates

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DASHES = ("-", "--", "-.", ":")
_PANELS_PER_COLUMN = 4


class Line(NamedTuple):
    """One fit's responses, shape (len(horizons), d, shocks)."""

    label: str
    horizons: np.ndarray
    values: np.ndarray


def response_grid(
    title: str,
    names: Sequence[str],
    shocks: Sequence[str],
    lines: Sequence[Line],
    band: tuple[np.ndarray, np.ndarray],
    alpha: float,
) -> "Figure":
    """A row for each series and a column for each shock. The band is the first line's."""
    d, cells = len(names), list(np.ndindex(len(names), len(shocks)))
    columns = len(shocks) if len(shocks) > 1 else math.ceil(d**0.5)  # One shock's panels wrap.
    figure, axes = panels(math.ceil(len(cells) / columns), columns, sharex=True)
    for (i, j), panel in zip(cells, axes.flat, strict=False):
        panel.axhline(0, color="0.6", linewidth=0.8)
        edges = (edge[:, i, j] for edge in band)
        shade = panel.fill_between(lines[0].horizons, *edges, color="C0", alpha=0.18, linewidth=0)
        drawn = [
            panel.plot(line.horizons, line.values[:, i, j], _DASHES[n % 4], color=f"C{n}")[0]
            for n, line in enumerate(lines)
        ]
        panel.set_title(literal(f"{shocks[j]} → {names[i]}"), fontsize="medium")
        whole_ticks(panel)
    for panel in _lowest(axes, len(cells)):
        panel.set_xlabel("horizon")
    labels = [line.label for line in lines]
    if np.isfinite(band).any():
        drawn, labels = [*drawn, shade], [*labels, f"{percent(1 - alpha)} band ({labels[0]})"]
    shared_legend(figure, drawn, labels)
    figure.suptitle(literal(title), wrap=True)
    return figure


def over_time(
    title: str, index: pd.Index, names: Sequence[str], parts: np.ndarray, shocks: Sequence[str] = ()
) -> "Figure":
    """A panel for each name. Its parts, (n, names, shocks), pile up above and below zero."""
    figure, axes = _wide_panels(len(names))
    times = index.to_numpy() if index.dtype.kind in "iuf" else np.arange(len(index))
    if (dates := dates_of(index)) is not None:
        times = dates.tz_localize(None).to_numpy()
    colours = [f"C{j}" for j in range(parts.shape[2])]
    for name, panel, stack in zip(names, axes.flat, parts.swapaxes(0, 1), strict=False):
        for side in (np.maximum(stack, 0), np.minimum(stack, 0)):
            drawn = panel.stackplot(times, side.T, colors=colours, step="mid", linewidth=0)
        panel.axhline(0, color="0.6", linewidth=0.8)
        if len(shocks) > 1:
            drawn += panel.plot(times, stack.sum(axis=1), color="0.1", linewidth=0.8)
        panel.set_title(literal(name), fontsize="medium")
    if dates is not None:
        _date_ticks(axes[0, 0])
    if shocks:
        shared_legend(figure, drawn, [*shocks, *["their sum"] * (len(shocks) > 1)])
    figure.suptitle(literal(title), wrap=True)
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
    figure, axes = _wide_panels(d)
    for j, panel in enumerate(axes.flat[:d]):
        last, blue = observed[-1, j], np.array([0.12, 0.47, 0.71])
        drawn = panel.plot(past, observed[:, j], color="0.15", linewidth=1.2)
        drawn += panel.plot(ahead, np.r_[last, values[:, j]], color="navy")
        for depth, (lower, upper) in enumerate(bounds.values(), 1):
            edges = np.r_[last, lower[:, j]], np.r_[last, upper[:, j]]
            tint = 1 - 0.18 * depth * (1 - blue)
            drawn.append(panel.fill_between(ahead, *edges, color=tint, linewidth=0))
        panel.set_title(literal(data.names[j]), fontsize="medium")
    if has_dates(future):
        _date_ticks(axes[0, 0])
    shared_legend(figure, drawn, ["observed", "forecast", *(percent(1 - a) for a in bounds)])
    return figure


def _wide_panels(count: int) -> tuple["Figure", Any]:
    columns = math.ceil(count / _PANELS_PER_COLUMN)
    figure, axes = panels(math.ceil(count / columns), columns, (7, 2.3), sharex=True)
    _lowest(axes, count)
    return figure, axes


def _lowest(axes: Any, count: int) -> Any:
    """Hide all but `count` panels, and number the axis of the lowest in each column."""
    for panel in axes.flat[count:]:
        panel.set_visible(False)
    lowest = axes.flat[count - axes.shape[1] : count]
    for panel in lowest:
        panel.tick_params(labelbottom=True)
    return lowest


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
