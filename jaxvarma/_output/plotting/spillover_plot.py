"""The figure of a spillover table."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from jaxvarma._base.canvas import literal, panels

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_SERIES_WITH_NUMBERS = 12


def spillover_map(title: str, table: pd.DataFrame, net: pd.Series) -> "Figure":
    """The table, shaded off its diagonal, beside each series' net spillover."""
    d, names, values = len(table), [literal(name) for name in table.index], table.to_numpy()
    side = 2.2 + 0.35 * d
    figure, axes = panels(1, 2, (1.1 * side, side), width_ratios=[2, 1], sharey=True)
    (shares, bars), across = axes[0], np.ma.array(values, mask=np.eye(d, dtype=bool))
    darkest = max(across.filled(0).max(), 1)
    shares.imshow(across, cmap="Blues", vmin=0, vmax=darkest, aspect="auto")
    for i, j in np.ndindex(d, d) if d <= _MOST_SERIES_WITH_NUMBERS else ():
        colour = "0.5" if i == j else "white" if values[i, j] > 0.6 * darkest else "0.1"
        shares.text(j, i, f"{values[i, j]:.1f}", ha="center", va="center", color=colour)
    shares.set_xticks(range(d), names, rotation=45, ha="right", rotation_mode="anchor")
    shares.set_yticks(range(d), names)
    shares.set(xlabel="from shocks to", ylabel="percent of the error variance of")
    bars.barh(range(d), net.to_numpy(), color=np.where(net > 0, "C0", "C1"))
    bars.axvline(0, color="0.6", linewidth=0.8)
    bars.set_xlabel("net: given less received")
    figure.suptitle(literal(title), wrap=True)
    return figure
