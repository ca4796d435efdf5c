"""The quantile map: from the grid's space back to the data's."""

import jax
import jax.numpy as jnp
from jax.typing import ArrayLike

from jaxvarma._engine import compiled
from jaxvarma._transport.coupling import Coupling
from jaxvarma._transport.dual import (
    Cloud,
    as_points_like,
    best_partner,
    block_rows,
    check_coupling,
    dual_of,
)
from jaxvarma._transport.exact.choice import Exact
from jaxvarma._transport.grid import Grid
from jaxvarma._transport.pairwise import inner_products, over_blocks
from jaxvarma._transport.smooth.inverse import invert_average
from jaxvarma._transport.solver import Solver


def quantile(
    u: ArrayLike,
    z: ArrayLike,
    coupling: Coupling,
    grid: Grid,
    solver: Solver = Exact(),  # noqa: B008 (immutable)
) -> jax.Array:
    """The points that `locate` sends to u.

    Under an exact solver, a grid point gives the row of z that was coupled to it, and any other
    u the row that maximises ⟨u, z⟩ - φ(z), with φ the rows' potential. Under `Sinkhorn` the result
    solves `locate(x).points = u`, and is differentiable in u and in all that the coupling is.

    Args:
        u: Points in the grid's space, shape (k, d).
        z: The coupled points, shape (n, d).
        coupling: From `couple(z, grid, solver)`, which remembers any weights.
        grid: That grid.
        solver: That solver.

    Returns:
        Shape (k, d). A row is NaN if its u is not finite or, under `Sinkhorn`, lies outside the
        grid's convex hull, where no average can. All are NaN if the coupling failed.
    """
    z = check_coupling(z, coupling, grid, solver)
    return _quantile(as_points_like(z, u, "u"), z, coupling, grid, solver)


@compiled
def _quantile(
    u: jax.Array, z: jax.Array, coupling: Coupling, grid: Grid, solver: Solver
) -> jax.Array:
    dual = dual_of(z, coupling, grid, solver)
    rows, prices = jax.lax.stop_gradient((dual.z.standard, dual.conjugate()))
    finite = jnp.isfinite(u).all(axis=1)
    # A stand-in keeps a bad row out of the other rows' derivatives.
    u, known = jnp.where(finite[:, None], u, dual.grid.given.mean(axis=0)), finite & dual.ok
    if (index := coupling.index) is not None:
        held = Cloud(*(points[index] for points in dual.grid))
        return jnp.where(known[:, None], z[best_partner(u, held, rows, prices)], jnp.nan)

    sharpness = dual.sharpness
    assert sharpness is not None

    def invert(targets: jax.Array) -> tuple[tuple[jax.Array, jax.Array], None]:
        # The exact rule's answer is a start within about one spacing of the points.
        start = rows[(inner_products(targets, rows) - prices).argmax(axis=1)] * sharpness
        each = jax.vmap(invert_average, (0, 0, None, None))
        return each(targets, start, dual.grid.standard, dual.potential * sharpness), None

    size = block_rows(max(len(z), len(grid.points)) * z.shape[1])
    (slopes, reached), _ = over_blocks(invert, (dual.grid.standardise(u),), size)
    return jnp.where((known & reached)[:, None], dual.z.restore(slopes / sharpness), jnp.nan)
