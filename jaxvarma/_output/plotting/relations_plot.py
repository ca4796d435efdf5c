"""The figure of the cointegrating relations."""

from typing import TYPE_CHECKING

import pandas as pd

from jaxvarma._base.canvas import literal, panels, shared_legend
from jaxvarma._data.tables import dates_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def relations_over_time(relations: pd.DataFrame) -> "Figure":
    """A panel for each relation."""
    times = relations.index if relations.index.dtype.kind in "iuf" else range(len(relations))
    if (dates := dates_of(relations.index)) is not None:
        times = dates.tz_localize(None)
    figure, axes = panels(relations.shape[1], 1, (8, 2.2), sharex=True)
    for panel, (name, values) in zip(axes[:, 0], relations.items(), strict=True):
        mean = panel.axhline(values.mean(), color="0.6", linewidth=0.8)
        (line,) = panel.plot(times, values.to_numpy(), color="C0", linewidth=1.2)
        panel.set_title(literal(name), fontsize="medium")
    shared_legend(figure, [line, mean], ["relation", "its mean"])
    figure.suptitle("Cointegrating relations")
    return figure
