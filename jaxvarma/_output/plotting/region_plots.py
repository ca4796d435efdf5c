"""The joint regions of a forecast of two series."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from jaxvarma._base.canvas import literal, panels, percent, require_matplotlib, shared_legend

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MESH = 120
_DOTS = 1500
_BLUE = (0.12, 0.47, 0.71)


def region(
    draws: np.ndarray, center: np.ndarray, names: Sequence[str], levels: np.ndarray, title: str
) -> "Figure":
    """Regions of rising `levels`, for draws of shape (paths, 2), beside the Gaussian ellipse."""
    from jaxvarma._inference.regions import radii

    require_matplotlib()
    from matplotlib.patches import Patch

    ellipse = _ellipse(draws, levels[-1])
    tail = (1 - levels[-1]) / 10
    extent = np.vstack([np.quantile(draws, [tail, 1 - tail], axis=0), ellipse])
    margin = 0.1 * np.ptp(extent, axis=0)
    x, y = np.linspace(extent.min(axis=0) - margin, extent.max(axis=0) + margin, _MESH).T
    among, mesh = radii(draws, np.stack(np.meshgrid(x, y), axis=-1).reshape(-1, 2))
    mesh, edges = mesh.reshape(_MESH, _MESH), np.quantile(among, levels)
    tints = 1 - np.linspace(0.6, 0.22, len(levels))[:, None] * (1 - np.array(_BLUE))

    figure, axes = panels(1, 1, (5.6, 4.6))
    panel = axes[0, 0]
    for edge, tint in zip(edges[::-1], tints[::-1], strict=True):
        panel.contourf(x, y, mesh, [0, edge], colors=[tint])
        panel.contour(x, y, mesh, [edge], colors=[_BLUE], linewidths=0.9)
    drawn = [Patch(facecolor=tint, edgecolor=_BLUE) for tint in tints]
    drawn += panel.plot(*ellipse.T, "--", color="C1", linewidth=1.3)
    drawn += panel.plot(*draws[:_DOTS].T, ".", color="0.25", alpha=0.35, markersize=3, mew=0)
    drawn += panel.plot(*center, "P", color="navy", markersize=9, markeredgecolor="white")
    panel.set(xlim=x[[0, -1]], ylim=y[[0, -1]], xlabel=literal(names[0]), ylabel=literal(names[1]))
    labels = [*map(percent, levels), f"{percent(levels[-1])} normal", "draws", "forecast"]
    shared_legend(figure, drawn, labels)
    figure.suptitle(literal(title))
    return figure


def _ellipse(draws: np.ndarray, level: float) -> np.ndarray:
    """The contour of the normal law with the draws' mean and covariance."""
    angles = np.linspace(0, 2 * np.pi, 200)
    circle = np.sqrt(-2 * np.log1p(-level)) * np.array([np.cos(angles), np.sin(angles)])
    return draws.mean(axis=0) + (np.linalg.cholesky(np.cov(draws.T)) @ circle).T
