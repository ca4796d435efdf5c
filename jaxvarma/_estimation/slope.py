"""How scores respond to their residual, measured by jittering every residual at once."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import DTypeLike

from jaxvarma._estimation.linear import solve_positive
from jaxvarma._transport.grid import Grid
from jaxvarma._transport.solver import Solution, Solver, WarmStart, cold_start

_SHIFT = 0.25
_SHIFTED_POINTS = 600


class Probe(NamedTuple):
    """A table read off the couplings of y, and of y ± each draw of shifts.

    Attributes:
        values: At y, shape (n, m).
        ahead: At y + shifts, shape (draws, n, m).
        behind: At y - shifts.
        warm: The hint from the coupling of y.
        ok: Whether every coupling succeeded.
    """

    values: jax.Array
    ahead: jax.Array
    behind: jax.Array
    warm: WarmStart
    ok: jax.Array


def draw_shifts(key: jax.Array | None, n: int, d: int, dtype: DTypeLike) -> jax.Array:
    """Entries ±0.25, shape (draws, n, d). A short series needs more draws."""
    shape = (max(2, -(-_SHIFTED_POINTS // n)), n, d)
    if key is None:
        # A constant, so that the usual call compiles no random number generator.
        signs = 2 * np.random.RandomState(0).randint(2, size=shape) - 1
        return jnp.asarray((_SHIFT * signs).astype(dtype))
    return _SHIFT * jax.random.rademacher(key, shape, dtype)


def probe(y: jax.Array, shifts: jax.Array, grid: Grid, solver: Solver, table: jax.Array) -> Probe:
    """Couple y cold, then each jittered copy from y's potentials."""

    def couple_next(warm: WarmStart, shift: jax.Array) -> tuple[WarmStart, Solution]:
        found = solver._solve(y + shift, grid, table, warm)
        return jax.tree.map(lambda a, b: jnp.where(warm.valid, a, b), warm, found.warm), found

    offsets = jnp.concatenate([jnp.zeros_like(shifts[:1]), shifts, -shifts])
    warm, found = jax.lax.scan(couple_next, cold_start(len(y), y.dtype), offsets)
    values, draws = found.values, len(shifts)
    return Probe(values[0], values[1 : 1 + draws], values[1 + draws :], warm, found.ok.all())


def regress_on_shifts(ahead: jax.Array, behind: jax.Array, shifts: jax.Array) -> jax.Array:
    """E[∂values/∂y'], shape (m, d), from values at y ± shifts."""
    moves = shifts.reshape(-1, shifts.shape[-1])
    changes = (ahead - behind).reshape(len(moves), -1) / 2
    return solve_positive(moves.T @ moves, moves.T @ changes).T
