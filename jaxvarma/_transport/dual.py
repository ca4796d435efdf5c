"""A coupling's potential, in the units in which it holds: what extends it to new points."""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax.typing import ArrayLike

from jaxvarma._base.arrays import as_rows
from jaxvarma._transport.coupling import Coupling, check_grid
from jaxvarma._transport.grid import Grid, unit_grid
from jaxvarma._transport.pairwise import inner_products, over_blocks
from jaxvarma._transport.smooth.sinkhorn import Sinkhorn, read_plan
from jaxvarma._transport.solver import Solver, check_solver
from jaxvarma._transport.standardise import by_m_estimate, by_medians

_BLOCK_ENTRIES = 2**22
_CHECKED_ROWS = 256
_OUTLYING_NORMS = 6


class Cloud(NamedTuple):
    """Points as they were given, and after a shift and one change of scale."""

    given: jax.Array
    standard: jax.Array

    def standardise(self, new: jax.Array) -> jax.Array:
        """Shift and scale other points alike."""
        scale = jnp.where(self.unit > 0, self.unit, jnp.inf)
        return self.standard[self._inner] + (new - self.given[self._inner]) / scale

    def restore(self, new: jax.Array) -> jax.Array:
        """The inverse of `standardise`."""
        return self.given[self._inner] + (new - self.standard[self._inner]) * self.unit

    @property
    def unit(self) -> jax.Array:
        """The standard unit of length, in the given ones. Zero if all points are the same."""
        given, standard = (jnp.abs(rows - rows[self._inner]).sum() for rows in self)
        return given / jnp.where(standard > 0, standard, 1)

    @property
    def _inner(self) -> jax.Array:
        """A row near the centre: measuring from an outlier would cost digits."""
        return jnp.abs(self.standard).sum(axis=1).argmin()


class Dual(NamedTuple):
    """Standardised, a point x gains `<x, g_j> - potential[j]` from grid point j.

    Attributes:
        z: The coupled points.
        grid: The grid's points.
        potential: Shape (m,). Differentiable under `Sinkhorn`.
        sharpness: 2 / epsilon, which turns gains into log odds. None for an exact coupling.
        ok: Whether the coupling succeeded, and is one of these points under this solver.
    """

    z: Cloud
    grid: Cloud
    potential: jax.Array
    sharpness: jax.Array | None
    ok: jax.Array

    def gains(self, standard: jax.Array) -> jax.Array:
        """What each standardised point gains from each grid point."""
        return inner_products(standard, self.grid.standard) - self.potential

    def conjugate(self) -> jax.Array:
        """The points' own potential, shape (n,): their greatest gain, or its soft version."""

        def greatest(block: jax.Array) -> tuple[jax.Array, None]:
            if self.sharpness is None:
                return self.gains(block).max(axis=1), None
            soft = jax.nn.logsumexp(self.gains(block) * self.sharpness, axis=1)
            return (soft - math.log(len(self.potential))) / self.sharpness, None

        return over_blocks(greatest, (self.z.standard,), block_rows(len(self.potential)))[0]


def check_coupling(z: ArrayLike, coupling: Coupling, grid: Grid, solver: Solver) -> jax.Array:
    """Refuse arguments that cannot be those of `couple`, and return z as an array."""
    z = as_rows(z, "z")
    check_solver(solver)
    if not isinstance(coupling, Coupling):
        raise ValueError(f"coupling must be the Coupling of z, not a {type(coupling).__name__}.")
    if solver._smooth != (coupling.index is None):
        kind = "Sinkhorn(epsilon)" if coupling.index is None else "an exact solver"
        raise ValueError(f"The coupling was made by {kind}: pass the same solver here.")
    check_grid(grid, *z.shape, solver=solver)
    if coupling.points.shape != z.shape:
        raise ValueError(f"coupling must be the Coupling of z, which has shape {z.shape}.")
    if (size := len(coupling._warm.potential)) != len(grid.points):
        raise ValueError(f"The coupling was made with a grid of {size} points: pass that grid.")
    return z


def as_points_like(z: jax.Array, values: ArrayLike, name: str) -> jax.Array:
    """More points, with the columns and the dtype of z."""
    values = as_rows(values, name)
    if values.shape[1] != z.shape[1]:
        raise ValueError(f"{name} must have the {z.shape[1]} columns of z, not {values.shape[1]}.")
    return values.astype(z.dtype)


def dual_of(z: jax.Array, coupling: Coupling, grid: Grid, solver: Solver) -> Dual:
    """Recover the units of a coupling's potential, and check that it holds for z."""
    potential = jax.lax.stop_gradient(coupling._warm.potential)
    points = Cloud(*(jnp.asarray(each.points, z.dtype) for each in (grid, unit_grid(grid))))
    if isinstance(solver, Sinkhorn):
        standard, sharpness = (
            by_m_estimate(z, coupling._shares),
            2 / jnp.asarray(solver.epsilon, z.dtype),
        )
        offset, _, ok = read_plan(
            solver, standard, points.standard, coupling._shares, potential, points.standard[:, :0]
        )
        return Dual(Cloud(z, standard), points, offset / sharpness, sharpness, coupling.ok & ok)

    assert coupling.index is not None
    z, points, held = *jax.lax.stop_gradient((z, points)), coupling.index[:_CHECKED_ROWS, None]

    def regret(standard: jax.Array) -> jax.Array:
        offered = inner_products(rows := standard[:_CHECKED_ROWS], points.standard) - potential
        lost = offered.max(axis=1) - jnp.take_along_axis(offered, held, axis=1)[:, 0]
        return jnp.mean(lost / (1 + jnp.abs(rows).sum(axis=1)))

    # The potential is in the units of whichever back end ran: those in which it leaves no regret.
    units = jnp.stack([by_medians(z)[0], _by_clipped_means(z)])
    regrets = jax.vmap(regret)(units)
    ok = coupling.ok & (regrets.min() <= jnp.finfo(z.dtype).eps ** 0.5)
    return Dual(Cloud(z, units[regrets.argmin()]), points, potential, None, ok)


def best_partner(new: jax.Array, own: Cloud, partners: jax.Array, prices: jax.Array) -> jax.Array:
    """For each new point, the row i that maximises `<standardised point, partners[i]> - prices[i]`.

    An exact potential leaves coupled points on the borders of their cells, so a point that
    equals row i of `own` gets i.
    """

    def choose(given: jax.Array, standard: jax.Array) -> tuple[jax.Array, None]:
        coupled = (given[:, None] == own.given).all(axis=2)
        gains = inner_products(standard, partners) - prices
        return jnp.where(coupled, jnp.inf, gains).argmax(axis=1), None

    return over_blocks(choose, (new, own.standardise(new)), block_rows(len(partners)))[0]


def block_rows(columns: int) -> int:
    """How many new points to take at a time."""
    return max(_BLOCK_ENTRIES // columns, 1)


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
