"""The figure of a fit's residuals inside their conditional standard deviations."""

from typing import TYPE_CHECKING

import pandas as pd

from jaxvarma._base.canvas import literal, panels, shared_legend

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def volatility_bands(residuals: pd.DataFrame, deviations: pd.DataFrame) -> "Figure":
    """A panel for each series."""
    index = residuals.index
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    elif index.dtype.kind not in "Miuf":
        index = pd.RangeIndex(len(index))
    figure, axes = panels(residuals.shape[1], 1, (8, 1.9), sharex=True)
    for panel, name in zip(axes[:, 0], residuals.columns, strict=True):
        reach = 2 * deviations[name].to_numpy()
        band = panel.fill_between(index, -reach, reach, color="C0", alpha=0.25, linewidth=0)
        (line,) = panel.plot(index, residuals[name].to_numpy(), color="0.25", linewidth=0.7)
        panel.set_title(literal(name), fontsize="medium")
    shared_legend(figure, [line, band], ["residual", "two conditional standard deviations"])
    figure.suptitle("Volatility of the residuals")
    return figure
