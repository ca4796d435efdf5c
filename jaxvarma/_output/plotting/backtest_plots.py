"""Where in time a method forecast better."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from jaxvarma._base.canvas import literal, panels, shared_legend
from jaxvarma._data.tables import dates_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DASHES = ("-", "--", "-.", ":")
_PANELS_PER_COLUMN = 4


def savings(
    index: pd.Index, names: Sequence[str], losses: dict[str, np.ndarray], step: int
) -> "Figure":
    """A panel for each series. `losses` have shape (len(index), d); the first is the yardstick."""
    (yardstick, first), *others = losses.items()
    d, columns = len(names), -(-len(names) // _PANELS_PER_COLUMN)
    figure, axes = panels(-(-d // columns), columns, (7, 2.1), sharex=True)
    from matplotlib import ticker

    if (dates := dates_of(index)) is not None:
        times = dates.tz_localize(None).to_numpy()
    else:
        times = index.to_numpy() if index.dtype.kind in "iuf" else np.arange(len(index))
    for j, panel in enumerate(axes.flat[:d]):
        panel.axhline(0, color="0.6", linewidth=0.8)
        drawn = []
        for n, (_, loss) in enumerate(others):
            saved = first[:, j] - loss[:, j]
            total = first[~np.isnan(saved), j].sum()
            share = np.where(np.isnan(saved), np.nan, np.nancumsum(saved)) / (total or np.nan)
            drawn += panel.plot(times, share, _DASHES[n % 4], color=f"C{n}")
        panel.yaxis.set_major_formatter(ticker.PercentFormatter(1))
        panel.set_title(literal(names[j]), fontsize="medium")
    for panel in axes.flat[d:]:
        panel.set_visible(False)
    shared_legend(figure, drawn, [label for label, _ in others])
    ahead = "1 step" if step == 1 else f"{step} steps"
    figure.suptitle(
        literal(f"Squared error saved so far, {ahead} ahead, as a share of {yardstick}'s total")
    )
    return figure
