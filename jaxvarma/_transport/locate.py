"""Ranks and signs of new points: a coupling, extended by its potential."""

import dataclasses

import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike

from jaxvarma._base.arrays import as_rows
from jaxvarma._transport.coupling import Coupling, check_grid
from jaxvarma._transport.exact.choice import Exact
from jaxvarma._transport.grid import Grid, radial_table, spread_over_rings
from jaxvarma._transport.pairwise import inner_products, over_blocks, rows_per_block
from jaxvarma._transport.smooth.plan import as_root, average
from jaxvarma._transport.smooth.sinkhorn import Sinkhorn
from jaxvarma._transport.solver import Solver, check_solver, cold_start
from jaxvarma._transport.standardise import by_m_estimate, by_medians

_BLOCK_ENTRIES = 2**22
_CHECKED_ROWS = 256
_OUTLYING_NORMS = 6


def locate(
    new: ArrayLike,
    z: ArrayLike,
    coupling: Coupling,
    grid: Grid,
    solver: Solver = Exact(),  # noqa: B008 (immutable)
) -> Coupling:
    """Where new points lie in the grid, under a coupling of other points.

    With ψ the coupling's potential, a point x goes to the grid point g that maximises
    ⟨x, g⟩ - ψ(g). Under `Sinkhorn` it gets the softmax average, which is differentiable in `new`,
    `z` and epsilon. A row of `z` keeps its place; equal rows get that of the first.

    Args:
        new: The points to place, shape (m, d).
        z: The coupled points, shape (n, d).
        coupling: From `couple(z, grid, solver)`.
        grid: That grid.
        solver: That solver.

    Returns:
        The `points`, `ranks`, `signs` and `index` of the m points. One that is not finite gets
        NaN and the index -1, as all do if the coupling failed.
    """
    z, new = as_rows(z, "z"), as_rows(new, "new")
    check_solver(solver)
    check_grid(grid, *z.shape)
    if new.shape[1] != z.shape[1]:
        raise ValueError(f"new must have the {z.shape[1]} columns of z, not {new.shape[1]}.")
    if not isinstance(coupling, Coupling) or coupling.points.shape != z.shape:
        raise ValueError(f"coupling must be the Coupling of z, which has shape {z.shape}.")
    if solver._smooth != (coupling.index is None):
        kind = "Sinkhorn(epsilon)" if coupling.index is None else "an exact solver"
        raise ValueError(f"The coupling was made by {kind}: pass the same solver here.")
    return _locate(new.astype(z.dtype), z, coupling, grid, solver)


@jax.jit
def _locate(
    new: jax.Array, z: jax.Array, coupling: Coupling, grid: Grid, solver: Solver
) -> Coupling:
    (m, d), points = new.shape, jnp.asarray(grid.points, z.dtype)
    signs = radial_table(grid, np.ones(grid.n_radii))
    ranks = spread_over_rings(grid, np.arange(1.0, grid.n_radii + 1))
    table = jnp.concatenate([points, signs, ranks[:, None]], axis=1, dtype=z.dtype)
    finite = jnp.isfinite(new).all(axis=1)
    # A stand-in keeps a bad row out of the other rows' derivatives.
    new, known = jnp.where(finite[:, None], new, z[0]), finite & coupling.ok
    potential = jax.lax.stop_gradient(coupling._warm.potential)
    block_size = max(_BLOCK_ENTRIES // len(z), 1)
    if isinstance(solver, Sinkhorn):
        index, values = None, _average(new, z, potential, points, table, solver, block_size)
    else:
        assert coupling.index is not None
        new, z = jax.lax.stop_gradient((new, z))
        index, ok = _best(new, z, potential, points, coupling.index, block_size)
        known, coupling = known & ok, dataclasses.replace(coupling, ok=coupling.ok & ok)
        index, values = jnp.where(known, index, -1), table[index]
    values = jnp.where(known[:, None], values, jnp.nan)
    return Coupling(
        points=values[:, :d],
        signs=values[:, d : 2 * d],
        ranks=values[:, 2 * d],
        scores=None,
        index=index,
        ok=coupling.ok,
        steps=jnp.zeros_like(coupling.steps),
        _warm=cold_start(m, z.dtype),
    )


def _best(
    new: jax.Array,
    z: jax.Array,
    potential: jax.Array,
    points: jax.Array,
    index: jax.Array,
    block_size: int,
) -> tuple[jax.Array, jax.Array]:
    """Each new point's grid point, and whether the potential holds for z."""

    def gains(scaled: jax.Array) -> jax.Array:
        return inner_products(scaled, points[index]) - potential[index]

    def regret(scaled: jax.Array) -> jax.Array:
        offered = gains(rows := scaled[:_CHECKED_ROWS])
        lost = offered.max(axis=1) - jnp.diagonal(offered)
        return jnp.mean(lost / (1 + jnp.abs(rows).sum(axis=1)))

    def choose(given: jax.Array, scaled: jax.Array) -> tuple[jax.Array, None]:
        # An exact potential leaves coupled points on the borders of their cells.
        coupled = (given[:, None] == z).all(axis=2)
        return index[jnp.where(coupled, jnp.inf, gains(scaled)).argmax(axis=1)], None

    # The potential is in the units of whichever back end ran: those in which it leaves no regret.
    units = jnp.stack([by_medians(z)[0], _by_clipped_means(z)])
    regrets = jax.vmap(regret)(units)
    found = over_blocks(choose, (new, _alike(new, z, units[regrets.argmin()])), block_size)[0]
    return found, regrets.min() <= jnp.finfo(z.dtype).eps ** 0.5


def _by_clipped_means(z: jax.Array) -> jax.Array:
    """The CPU kernel's standardisation."""
    n, z = len(z), by_medians(z)[0]
    sizes = jnp.sort(jnp.abs(z).max(axis=1))
    typical = sizes[jnp.minimum((n + jnp.sum(sizes == 0)) // 2, n - 1)]
    z = z / jnp.where(typical > 0, typical, 1)
    norms = jnp.linalg.norm(z, axis=1, keepdims=True)
    z = z - jnp.mean(z * _OUTLYING_NORMS / jnp.maximum(norms, _OUTLYING_NORMS), axis=0)
    mean = jnp.minimum(jnp.linalg.norm(z, axis=1), _OUTLYING_NORMS).mean()
    return z / jnp.where(mean > 0, 2 * mean, 1)


def _average(
    new: jax.Array,
    z: jax.Array,
    potential: jax.Array,
    points: jax.Array,
    table: jax.Array,
    solver: Sinkhorn,
    block_size: int,
) -> jax.Array:
    standard, sharpness = by_m_estimate(z), 2 / jnp.asarray(solver.epsilon, z.dtype)
    offset = as_root(
        standard * sharpness,
        points,
        potential * jax.lax.stop_gradient(sharpness),
        solver.tolerance or float(jnp.finfo(z.dtype).eps) ** (2 / 3),
        solver.max_iterations,
        rows_per_block(len(z), solver.block_size),
    )
    return average(_alike(new, z, standard) * sharpness, points, offset, table, block_size)[0]


def _alike(new: jax.Array, z: jax.Array, standard: jax.Array) -> jax.Array:
    """Shift and scale `new` as z was to give `standard`, from the innermost row for accuracy."""
    inner = jnp.abs(standard).sum(axis=1).argmin()
    before, after = (jnp.abs(rows - rows[inner]).sum() for rows in (z, standard))
    return standard[inner] + (new - z[inner]) * (after / jnp.where(before > 0, before, 1))
