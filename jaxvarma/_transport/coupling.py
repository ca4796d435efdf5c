"""Center-outward ranks and signs, read off a coupling."""

import dataclasses

import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike, DTypeLike

from jaxvarma._base.arrays import as_float, as_rows
from jaxvarma._engine import compiled
from jaxvarma._transport.exact.choice import Exact
from jaxvarma._transport.grid import Grid, signs_of, spread_over_rings, unit_grid
from jaxvarma._transport.smooth.sinkhorn import Sinkhorn
from jaxvarma._transport.solver import Solver, WarmStart, check_solver, cold_start


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, eq=False)
class Coupling:
    """Where each of n points lies in the grid. A smooth solver gives averages under its plan.

    Attributes:
        points: Shape (n, d): the empirical center-outward distribution function.
        ranks: Shape (n,): the ring, from 1; 0 at the origin. Without rings, the norm's rank.
        signs: Shape (n, d): the direction; zero at the origin.
        scores: Shape (n, k): each point's row of `table`, if one was given.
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
    _shares: jax.Array | None = dataclasses.field(default=None, repr=False)


def couple(
    z: ArrayLike,
    grid: Grid,
    solver: Solver = Exact(),  # noqa: B008 (immutable)
    warm_start: Coupling | None = None,
    *,
    table: ArrayLike | None = None,
    weights: ArrayLike | None = None,
) -> Coupling:
    """Couple points to a grid so that the sum of squared distances is least.

    Args:
        z: The points, shape (n, d).
        grid: From `make_grid` or `Grid.from_points`: n points, or under `Sinkhorn` any number m.
        solver: `Exact()`, `Annealed()` or `Sinkhorn(epsilon)`.
        warm_start: A coupling of nearby points to the same grid. It only saves time.
        table: Scores with one row per grid point, shape (m, k), to be read off as `scores`.
        weights: For `Sinkhorn` only: each point's mass in any units, shape (n,). A point of
            weight zero gets a rank, and moves no other. Traced weights that are negative, not
            finite or all zero give `ok=False`.
    """
    z = as_rows(z, "z")
    check_solver(solver)
    check_grid(grid, *z.shape, solver=solver)
    m = len(grid.points)
    if table is not None:
        table = as_rows(table, "table")
        if len(table) != m:
            raise ValueError(f"table needs one row per grid point: {m}, not {len(table)}.")
    if weights is not None:
        weights = _checked_weights(weights, len(z), solver)
    if warm_start is None:
        return _couple(z, grid, solver, cold_start(m, z.dtype), table, weights)
    if not isinstance(warm_start, Coupling) or warm_start.points.shape != z.shape:
        raise ValueError(f"warm_start must be a Coupling of points of shape {z.shape}, or None.")
    if (size := len(warm_start._warm.potential)) != m:
        raise ValueError(f"warm_start is for a grid of {size} points, not {m}: leave it out.")
    return _couple(z, grid, solver, warm_start._warm, table, weights)


def check_grid(grid: Grid, n: int, d: int, *, solver: Solver | None = None) -> None:
    """Refuse a grid that is not of n points in d dimensions, unless `solver` takes any number."""
    if not isinstance(grid, Grid):
        raise TypeError(
            f"grid must come from make_grid({n}, {d}) or Grid.from_points(points), not be a "
            f"{type(grid).__name__}."
        )
    same_space = grid.points.shape[1:] == (d,)
    if not same_space or (len(grid.points) != n and not isinstance(solver, Sinkhorn)):
        other = ", or use Sinkhorn(epsilon), which takes any size" if same_space and solver else ""
        raise ValueError(
            f"The grid has shape {grid.points.shape} but the points to couple have shape "
            f"{(n, d)}. Build it with make_grid({n}, {d}){other}."
        )


def place_table(grid: Grid, dtype: DTypeLike) -> jax.Array:
    """A row for each grid point: itself, its sign and its rank."""
    ranks = spread_over_rings(grid, np.arange(1.0, grid.n_radii + 1))
    return jnp.concatenate([grid.points, signs_of(grid), ranks[:, None]], axis=1, dtype=dtype)


def _checked_weights(weights: ArrayLike, n: int, solver: Solver) -> jax.Array:
    if not isinstance(solver, Sinkhorn):
        raise ValueError(
            f"{type(solver).__name__}() gives each point one whole grid point, so it takes no "
            "weights. Use Sinkhorn(epsilon), or repeat each row as often as it should count."
        )
    traced = any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(weights))
    array = as_float(weights)
    if array.shape != (n,):
        raise ValueError(f"weights must have shape ({n},), one for each row, not {array.shape}.")
    if not traced:
        values = np.asarray(weights, float)
        if len(bad := np.flatnonzero(~(np.isfinite(values) & (values >= 0)))):
            raise ValueError(
                f"weights must be finite and not negative, but that of row {bad[0]} is "
                f"{values[bad[0]]}. A weight of 0 leaves a row out."
            )
        if not values.any():
            raise ValueError("The weights are all zero: give some row a positive weight.")
    return array


@compiled
def _couple(
    z: jax.Array,
    grid: Grid,
    solver: Solver,
    warm: WarmStart,
    table: jax.Array | None,
    weights: jax.Array | None,
) -> Coupling:
    d, shares = z.shape[1], None
    columns = place_table(grid, z.dtype)
    if table is not None:
        columns = jnp.concatenate([columns, table], axis=1, dtype=z.dtype)
    warm = warm._replace(potential=warm.potential.astype(z.dtype))
    if isinstance(solver, Sinkhorn):
        if weights is not None:
            # Scaled first, since their sum could overflow.
            weights = jnp.where(
                weights < 0, jnp.nan, weights / jax.lax.stop_gradient(weights.max())
            )
            shares = (weights / weights.sum()).astype(z.dtype)
        found = solver._solve(z, grid, columns, warm, shares)
    else:
        found = solver._solve(z, unit_grid(grid), columns, warm)
    return Coupling(
        points=found.values[:, :d],
        signs=found.values[:, d : 2 * d],
        ranks=found.values[:, 2 * d],
        scores=None if table is None else found.values[:, 2 * d + 1 :],
        index=None if solver._smooth else found.warm.index,
        ok=found.ok,
        steps=found.steps,
        _warm=found.warm,
        _shares=shares,
    )
