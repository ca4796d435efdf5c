"""Ranks and signs of new points: a coupling, extended by its potential."""

import jax
import jax.numpy as jnp
from jax.typing import ArrayLike

from jaxvarma._engine import compiled
from jaxvarma._transport.coupling import Coupling, place_table
from jaxvarma._transport.dual import (
    as_points_like,
    best_partner,
    block_rows,
    check_coupling,
    dual_of,
)
from jaxvarma._transport.exact.choice import Exact
from jaxvarma._transport.grid import Grid
from jaxvarma._transport.smooth.plan import average
from jaxvarma._transport.solver import Solver, cold_start


def locate(
    new: ArrayLike,
    z: ArrayLike,
    coupling: Coupling,
    grid: Grid,
    solver: Solver = Exact(),  # noqa: B008 (immutable)
) -> Coupling:
    """Where new points lie in the grid, under a coupling of other points.

    With ψ the coupling's potential, a point x goes to the grid point g that maximises
    ⟨x, g⟩ - ψ(g). Under `Sinkhorn` it gets the softmax average, which is differentiable in `new`
    and in all that the coupling is. A row of `z` keeps its place; equal rows get that of the first.

    Args:
        new: The points to place, shape (m, d).
        z: The coupled points, shape (n, d).
        coupling: From `couple(z, grid, solver)`, which remembers any weights.
        grid: That grid.
        solver: That solver.

    Returns:
        The `points`, `ranks`, `signs` and `index` of the m points. One that is not finite gets
        NaN and the index -1, as all do if the coupling failed.
    """
    z = check_coupling(z, coupling, grid, solver)
    return _locate(as_points_like(z, new, "new"), z, coupling, grid, solver)


@compiled
def _locate(
    new: jax.Array, z: jax.Array, coupling: Coupling, grid: Grid, solver: Solver
) -> Coupling:
    (m, d), dual = new.shape, dual_of(z, coupling, grid, solver)
    table, points = place_table(grid, z.dtype), dual.grid.standard
    finite = jnp.isfinite(new).all(axis=1)
    # A stand-in keeps a bad row out of the other rows' derivatives.
    new, known = jnp.where(finite[:, None], new, z[0]), finite & dual.ok
    if (index := coupling.index) is None:
        assert dual.sharpness is not None
        slopes, offset = dual.z.standardise(new) * dual.sharpness, dual.potential * dual.sharpness
        massless = jnp.zeros(m, z.dtype)
        values, _ = average(slopes, points, massless, offset, table, block_rows(len(points)))
    else:
        index = index[best_partner(new, dual.z, points[index], dual.potential[index])]
        index, values = jnp.where(known, index, -1), table[index]
    values = jnp.where(known[:, None], values, jnp.nan)
    return Coupling(
        points=values[:, :d],
        signs=values[:, d : 2 * d],
        ranks=values[:, 2 * d],
        scores=None,
        index=index,
        ok=dual.ok,
        steps=jnp.zeros_like(coupling.steps),
        _warm=cold_start(m, z.dtype),
    )
