"""Center-outward ranks and signs, read off a coupling."""

import dataclasses

import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike

from jaxvarma._base.arrays import as_rows
from jaxvarma._transport.exact.choice import Exact
from jaxvarma._transport.grid import Grid, radial_table, spread_over_rings
from jaxvarma._transport.solver import Solver, WarmStart, check_solver, cold_start


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, eq=False)
class Coupling:
    """Where each of n points lies in the grid. A smooth solver gives averages under its plan.

    Attributes:
        points: Shape (n, d): the empirical center-outward distribution function.
        ranks: Shape (n,): the ring, from 1; 0 at the origin.
        signs: Shape (n, d): the direction; zero at the origin.
        scores: Shape (n, m): each point's row of `table`, if one was given.
        index: Shape (n,): each point's grid point. None for a smooth solver.
        ok: Whether the coupling is certified (exact) or converged (smooth). If not, points,
            ranks, signs and scores are NaN.
        steps: The work done: sequential loop steps in JAX, row scans in the CPU kernel,
            barriers in the CUDA kernel.
    """

    points: jax.Array
    ranks: jax.Array
    signs: jax.Array
    scores: jax.Array | None
    index: jax.Array | None
    ok: jax.Array
    steps: jax.Array
    _warm: WarmStart = dataclasses.field(repr=False)


def couple(
    z: ArrayLike,
    grid: Grid,
    solver: Solver = Exact(),  # noqa: B008 (immutable)
    warm_start: Coupling | None = None,
    *,
    table: ArrayLike | None = None,
) -> Coupling:
    """Couple points to a grid so that the sum of squared distances is least.

    Args:
        z: The points, shape (n, d).
        grid: From `make_grid(n, d)`.
        solver: `Exact()`, `Annealed()` or `Sinkhorn(epsilon)`.
        warm_start: A coupling of nearby points to the same grid. It only saves time.
        table: Scores with one row per grid point, shape (n, m), to be read off as `scores`.
    """
    z = as_rows(z, "z")
    check_solver(solver)
    check_grid(grid, *z.shape)
    if table is not None:
        table = as_rows(table, "table")
        if len(table) != len(z):
            raise ValueError(f"table needs one row per grid point: {len(z)}, not {len(table)}.")
    if warm_start is None:
        return _couple(z, grid, solver, cold_start(len(z), z.dtype), table)
    if not isinstance(warm_start, Coupling) or warm_start.points.shape != z.shape:
        raise ValueError(f"warm_start must be a Coupling of points of shape {z.shape}, or None.")
    return _couple(z, grid, solver, warm_start._warm, table)


def check_grid(grid: Grid, n: int, d: int) -> None:
    """Refuse a grid that does not have one point for each of n points in d dimensions."""
    if not isinstance(grid, Grid):
        raise TypeError(f"grid must come from make_grid({n}, {d}), not be a {type(grid).__name__}.")
    if grid.points.shape != (n, d):
        raise ValueError(
            f"The grid has shape {grid.points.shape} but the points to couple have shape "
            f"{(n, d)}. Build it with make_grid({n}, {d})."
        )


@jax.jit
def _couple(
    z: jax.Array, grid: Grid, solver: Solver, warm: WarmStart, table: jax.Array | None
) -> Coupling:
    d = z.shape[1]
    signs = radial_table(grid, np.ones(grid.n_radii))
    ranks = spread_over_rings(grid, np.arange(1.0, grid.n_radii + 1))
    columns = [grid.points, signs, ranks[:, None], *([] if table is None else [table])]
    warm = warm._replace(potential=warm.potential.astype(z.dtype))
    found = solver._solve(z, grid, jnp.concatenate(columns, axis=1, dtype=z.dtype), warm)
    return Coupling(
        points=found.values[:, :d],
        signs=found.values[:, d : 2 * d],
        ranks=found.values[:, 2 * d],
        scores=None if table is None else found.values[:, 2 * d + 1 :],
        index=None if solver._smooth else found.warm.index,
        ok=found.ok,
        steps=found.steps,
        _warm=found.warm,
    )
