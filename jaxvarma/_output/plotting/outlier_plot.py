"""The figure of the series with their corrected values."""

from typing import TYPE_CHECKING

import numpy as np

from jaxvarma._base.canvas import literal, panels, shared_legend
from jaxvarma._data.corrections import Corrections
from jaxvarma._data.observations import Observations
from jaxvarma._data.tables import dates_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def corrected_series(data: Observations, found: Corrections) -> "Figure":
    """A panel for each series. A recorded value that would flatten it is written at its edge."""
    times = data.index if data.index.dtype.kind in "iuf" else np.arange(len(data.index))
    if (dates := dates_of(data.index)) is not None:
        times = dates.tz_localize(None)
    figure, axes = panels(len(data.names), 1, (8, 1.9), sharex=True)
    for j, panel in enumerate(axes[:, 0]):
        own, levels = found.columns == j, data.levels[:, j]
        rows, recorded = found.rows[own], found.recorded[own]
        low, high = np.nanmin(levels), np.nanmax(levels)
        shown = recorded.clip(low - (high - low) / 2, high + (high - low) / 2)
        drawn = panel.plot(times, levels, color="0.25", linewidth=0.8)
        drawn += panel.plot(times[rows], shown, "x", color="C3")
        drawn += panel.plot(times[rows], levels[rows], "o", color="C0", markersize=4)
        panel.vlines(times[rows], levels[rows], shown, color="C3", linewidth=0.6)
        for row, value, place in zip(rows, recorded, shown, strict=True):
            if value != place:
                panel.text(times[row], place, f"  {value:.6g}", fontsize="small", va="center")
        panel.margins(y=0.1)
        panel.set_title(literal(data.names[j]), fontsize="medium")
    shared_legend(figure, drawn, ["as fitted", "recorded", "corrected"])
    figure.suptitle("Recording errors")
    return figure
