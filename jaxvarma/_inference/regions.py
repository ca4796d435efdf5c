"""Joint regions of a forecast, from a smooth coupling of its draws.

A point's radius is its average ring under the coupling, and its rank is the share of draws with a
radius no larger. An exact coupling would fit the residuals that the draws repeat, and its regions
would then hold too few new points.
"""

from collections.abc import Callable
from typing import Any

import jax
import numpy as np

from jaxvarma._estimation.scatter import robust_whitening
from jaxvarma._fitting.runtime.lanes import map_lanes
from jaxvarma._transport.coupling import couple
from jaxvarma._transport.grid import Grid, make_grid
from jaxvarma._transport.locate import locate
from jaxvarma._transport.smooth.sinkhorn import Sinkhorn

# One forecast couples so many draws, measures levels on more, and places so many points a lane.
_COUPLED, _MEASURED, _PLACED = 2000, 5000, 6144
_TOLERANCE = 1e-3
# For one, two, three and more series: in more dimensions a coupling fits its draws more easily.
_EPSILONS = (0.02, 0.02, 0.12, 0.2)
_ROUNDING = 1e-9


def radii(draws: np.ndarray, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The radii of some draws of shape (paths, d), and of points of shape (m, d) among them."""
    draws, d = draws[:_MEASURED], draws.shape[1]
    coupled, every = np.resize(draws, (_COUPLED, d)), np.vstack([draws, points])
    blocks = np.resize(every, (-(-len(every) // _PLACED), _PLACED, d))
    found = radii_in_lanes(lambda i: (coupled, blocks[i]), len(blocks))
    among, placed = np.split(found.ravel()[: len(every)], [len(draws)])
    if not np.isfinite(among).all():
        raise RuntimeError(
            "The forecast's draws could not be coupled: some of these series move exactly "
            "together, or not at all. Choose other series."
        )
    return among, placed


def radii_in_lanes(
    lane: Callable[[int], tuple[np.ndarray, np.ndarray]], count: int, progress: bool = True
) -> np.ndarray:
    """Shape (count, m). A lane is the draws to couple, and m points to place among them."""
    n, d = lane(0)[0].shape
    epsilon = _EPSILONS[min(d, len(_EPSILONS)) - 1]
    shared = make_grid(n, d), Sinkhorn(epsilon, tolerance=_TOLERANCE)

    def lanes(numbers: np.ndarray) -> tuple[np.ndarray, ...]:
        return tuple(map(np.stack, zip(*map(lane, numbers), strict=True)))

    options: Any = {"lane_bytes": 64 * n**2, "progress": progress, "compiled": True}
    return map_lanes("Ranking", _radii, shared, lanes, count, **options)


def share_within(among: np.ndarray, placed: np.ndarray) -> np.ndarray:
    """For each radius in `placed`, the share of those in `among` that are no larger."""
    # Far out the radius reaches the last ring, and only rounding tells points apart.
    counts = np.searchsorted(np.sort(among), placed + _ROUNDING, side="right")
    return np.where(np.isnan(placed), np.nan, counts / len(among))


def _radii(shared: tuple[Grid, Sinkhorn], lane: tuple[jax.Array, jax.Array]) -> jax.Array:
    (grid, solver), (draws, points) = shared, lane
    whiten = robust_whitening(draws)
    z = whiten(draws)
    return locate(whiten(points), z, couple(z, grid, solver), grid, solver).ranks
