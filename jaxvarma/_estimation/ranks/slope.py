"""How scores respond to their residual, measured by jittering every residual at once."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import DTypeLike

from jaxvarma._estimation.linear import solve_positive
from jaxvarma._transport.grid import Grid
from jaxvarma._transport.solver import Solver, WarmStart, cold_start

_WIDEST_SHIFT = 0.25
_FEW_POINTS = 60
_SHIFTED_POINTS = 600


def draw_shifts(key: jax.Array | None, n: int, d: int, dtype: DTypeLike) -> Any:
    """Entries of one size and random sign, shape (draws, n, d); a short series gets more draws.

    Like a kernel's bandwidth, the size falls as n^(-1/5). A wider shift blurs narrow modes, which
    understates the slope and overstates the standard errors.
    """
    size = _WIDEST_SHIFT * min(1, (_FEW_POINTS / n) ** 0.2)
    shape = (max(2, -(-_SHIFTED_POINTS // n)), n, d)
    if key is None:
        # A constant, so that the usual call compiles no random number generator.
        signs = 2 * np.random.RandomState(0).randint(2, size=shape) - 1
        return (size * signs).astype(dtype)
    return size * jax.random.rademacher(key, shape, dtype)


def measure_slope(
    y: jax.Array, shifts: jax.Array, grid: Grid, solver: Solver, table: jax.Array
) -> tuple[jax.Array, WarmStart]:
    """E[∂a/∂y'] for the scores a in `table`, and the hint from the coupling of y.

    y is coupled cold and y ± each draw of shifts from its potentials. Half the difference of
    the scores is then regressed on the shifts.
    """

    def couple_next(warm: WarmStart, shift: jax.Array) -> tuple[WarmStart, jax.Array]:
        found = solver._solve(y + shift, grid, table, warm)
        kept = jax.tree.map(lambda old, new: jnp.where(warm.valid, old, new), warm, found.warm)
        return kept, found.values

    offsets = jnp.concatenate([jnp.zeros_like(shifts[:1]), shifts, -shifts])
    warm, values = jax.lax.scan(couple_next, cold_start(len(table), y.dtype), offsets)
    moves = offsets.reshape(-1, y.shape[1])
    return solve_positive(moves.T @ moves, moves.T @ values.reshape(moves.shape)).T, warm
