"""Empirical center-outward quantiles: the coupling, read backwards."""

import jax
import jax.numpy as jnp
from jax.typing import ArrayLike

from jaxvarma._base.arrays import as_float, as_rows
from jaxvarma._transport.coupling import Coupling, check_grid
from jaxvarma._transport.grid import Grid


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
    if coupling.index is None:
        raise ValueError("A smooth coupling has no inverse: couple with Exact() or Annealed().")
    return _contours(z, coupling.index, coupling.ok, grid, levels)


@jax.jit
def _contours(
    z: jax.Array, index: jax.Array, ok: jax.Array, grid: Grid, levels: jax.Array
) -> jax.Array:
    quantiles = jnp.zeros_like(z).at[index].set(z)[: len(z) - grid.n_origin]
    rings = jnp.clip(jnp.round(levels * (grid.n_radii + 1)).astype(int), 1, grid.n_radii)
    contours = quantiles.reshape(grid.n_radii, grid.n_directions, -1)[rings - 1]
    return jnp.where((ok & (levels > 0) & (levels < 1))[..., None, None], contours, jnp.nan)
