"""Figures of a fit's residuals: rank correlations and center-outward quantile contours."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxvarma._base.arguments import check_count, normal_quantile
from jaxvarma._base.canvas import literal, panels, percent, shared_legend, whole_ticks
from jaxvarma._fitting.fitted import Fitted

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DOTS = {"color": "0.55", "s": 7, "linewidths": 0}


def correlations(fit: Fitted, lags: int | None, alpha: float) -> "Figure":
    """The work of `Results.plot_correlations`."""
    from jaxvarma._inference.residual_ranks import residual_correlations
    from jaxvarma._inference.whiteness import default_lags

    rows, d, names = fit.count, len(fit.sigma), fit.data.names
    lags = check_count(default_lags(fit) if lags is None else lags, "lags", 1, rows - 1)
    reach, values = normal_quantile(alpha) / np.sqrt(rows), residual_correlations(fit, lags)
    figure, axes = panels(d, d, sharex=True, sharey=True)
    for (i, j), panel in np.ndenumerate(axes):
        band = panel.axhspan(-reach, reach, color="C0", alpha=0.15, linewidth=0)
        panel.axhline(0, color="0.6", linewidth=0.8)
        panel.bar(np.arange(1, lags + 1), values[:, i, j], width=0.4, color="C0")
        panel.set_title(literal(f"{names[i]}, lagged {names[j]}"), fontsize="medium")
        panel.set_xlabel("lag" if i == d - 1 else "")
        whole_ticks(panel)
    shared_legend(figure, [band], [f"{percent(1 - alpha)} band of white noise"])
    figure.suptitle("Rank correlations of the residuals")
    return figure


def contours(fit: Fitted, levels: Sequence[float]) -> "Figure":
    """The work of `Results.plot_contours`. Each pair of series is coupled in its own plane."""
    from jaxvarma._inference.residual_ranks import contours as find_contours

    contents = np.sort(np.atleast_1d(np.asarray(levels, float)))
    if contents.ndim != 1 or not len(contents) or not ((contents > 0) & (contents < 1)).all():
        raise ValueError(f"levels must be probabilities between 0 and 1, not {levels!r}.")
    z, names = fit.shocks[fit.live], [literal(name) for name in fit.data.names]
    side = max(len(names) - 1, 1)
    figure, axes = panels(side, side, (5.2, 4.6) if side == 1 else (3.2, 3))
    for (i, j), panel in np.ndenumerate(axes):
        if j > i:
            panel.set_visible(False)
        elif len(names) == 1:
            drawn = _intervals(panel, z[:, 0], find_contours(z, contents)[..., 0])
            panel.set(xlabel=names[0], ylabel="residuals")
        else:
            pair = z[:, [j, i + 1]]
            drawn = _rings(panel, pair, find_contours(pair, contents))
            panel.set(xlabel=names[j], ylabel=names[i + 1])
    shared_legend(figure, drawn, [percent(level) for level in contents])
    figure.suptitle("Center-outward quantile contours of the residuals")
    return figure


def _rings(panel: Any, points: np.ndarray, rings: np.ndarray) -> list[Any]:
    panel.scatter(*points.T, **_DOTS)
    return [panel.plot(*np.vstack([ring, ring[:1]]).T, linewidth=1.3)[0] for ring in rings]


def _intervals(panel: Any, points: np.ndarray, ends: np.ndarray) -> list[Any]:
    """On a line, a contour is the two ends of an interval."""
    counts, *_ = panel.hist(points, bins=min(60, 2 * round(len(points) ** 0.5)), color="0.8")
    return [panel.vlines(pair, 0, counts.max(), color=f"C{n}") for n, pair in enumerate(ends)]
