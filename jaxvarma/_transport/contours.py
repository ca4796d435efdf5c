"""Empirical center-outward quantiles: the coupling, read backwards."""

import jax
from jax.typing import ArrayLike

from jaxvarma._base.arrays import as_float, as_rows
from jaxvarma._engine import Array, compiled, namespace
from jaxvarma._transport.coupling import Coupling, check_grid
from jaxvarma._transport.grid import Grid, has_rings


def quantile_contours(z: ArrayLike, coupling: Coupling, grid: Grid, levels: ArrayLike) -> jax.Array:
    """The points of z that an exact coupling sends to the ring nearest each level.

    Args:
        z: The coupled points, or the same rows in other coordinates: shape (n, d).
        coupling: From `couple(z, grid)` with an exact solver.
        grid: That grid.
        levels: Probability contents between 0 and 1, of any shape.

    Returns:
        Shape (*levels.shape, n_directions, d); for d = 2, in order of angle. NaN for a level
        outside (0, 1), or if the coupling failed.
    """
    z, levels = as_rows(z, "z"), as_float(levels)
    check_grid(grid, *z.shape)
    if not has_rings(grid):
        raise ValueError(
            "A grid from Grid.from_points has no rings: use make_grid, or pass a curve to quantile."
        )
    if coupling.index is None:
        raise ValueError("A smooth coupling has no inverse: couple with Exact() or Annealed().")
    return read_contours(z, coupling.index, coupling.ok, grid, levels)


@compiled
def read_contours(z: Array, index: Array, ok: Array, grid: Grid, levels: Array) -> Array:
    """`quantile_contours` from each point's grid point, in either engine."""
    xp = namespace(z)
    quantiles = xp.put(xp.zeros_like(z), index, z)[: len(z) - grid.n_origin]
    rings = xp.clip(xp.round(levels * (grid.n_radii + 1)).astype(int), 1, grid.n_radii)
    contours = quantiles.reshape(grid.n_radii, grid.n_directions, -1)[rings - 1]
    return xp.where((ok & (levels > 0) & (levels < 1))[..., None, None], contours, xp.nan)
