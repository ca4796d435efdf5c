"""Scores that are read off a table through couplings, and their slope."""

from typing import Any, NamedTuple

import jax
import numpy as np
from jax.typing import DTypeLike

from jaxvarma._engine import Array, namespace
from jaxvarma._estimation.linear import solve_positive
from jaxvarma._transport.grid import Grid
from jaxvarma._transport.solver import Solver, WarmStart, cold_start

_WIDEST_SHIFT = 0.25
_FEW_POINTS = 60
_SHIFTED_POINTS = 600
# Each turn costs a coupling, and eight leave an eighth of the noise.
_MOST_TURNS = 8


class RankScores(NamedTuple):
    """The table [a b], shape (n, 2 d), averaged over any `turns` of the grid."""

    grid: Grid
    solver: Solver
    table: Array
    turns: Array | None

    def cold_start(self) -> WarmStart:
        """The hint that holds no information."""
        xp = namespace(self.table)
        cold = cold_start(len(self.table), self.table.dtype)
        if self.turns is None:
            return cold
        count = len(self.turns)
        return jax.tree.map(lambda leaf: xp.broadcast_to(leaf, (count, *leaf.shape)), cold)

    def __call__(self, y: Array, warm: WarmStart) -> tuple[Array, Array, WarmStart]:
        xp = namespace(y)

        def solve(y: Array, warm: WarmStart) -> tuple[Array, WarmStart]:
            return self.solver._couple(y, self.grid, self.table, warm)[:2]

        if self.turns is None:
            values, warm = solve(y, warm)
            a, b = xp.split(values, 2, axis=1)
        else:
            values, warm = xp.map_at_once(solve, y @ self.turns, warm)
            a, b = ((part @ self.turns.mT).mean(axis=0) for part in xp.split(values, 2, axis=2))
        return a, b, warm


def draw_turns(d: int, dtype: DTypeLike) -> Any:
    """Rotations, shape (turns, d, d); None for few series.

    In many dimensions a grid has few points near any direction, so a score is its residual's
    direction plus much noise. Turned grids have independent noise, which averages out.
    """
    shape = _count_turns(d), d, d
    turns = np.linalg.qr(np.random.RandomState(1).normal(size=shape))[0]
    return turns.astype(dtype) if len(turns) > 1 else None


def _count_turns(d: int) -> int:
    return max(1, min(_MOST_TURNS, (d - 1) // 2))


def draw_shifts(key: jax.Array | None, n: int, d: int, dtype: DTypeLike) -> Any:
    """Entries of one size and random sign, shape (draws, n, d); a short series gets more draws.

    Like a kernel's bandwidth, the size falls as n^(-1/5). A wider shift blurs narrow modes, which
    understates the slope and overstates the standard errors.
    """
    size = _WIDEST_SHIFT * min(1, (_FEW_POINTS / n) ** 0.2)
    turns = _count_turns(d)
    shape = (max(2 // turns, -(-_SHIFTED_POINTS // (n * turns))), n, d)
    if key is None:
        # A constant, so that the usual call compiles no random number generator.
        signs = 2 * np.random.RandomState(0).randint(2, size=shape) - 1
        return (size * signs).astype(dtype)
    return size * jax.random.rademacher(key, shape, dtype)


def measure_slope(y: Array, shifts: Array, scores: RankScores) -> tuple[Array, WarmStart]:
    """E[∂a/∂y'], and the hint from the coupling of y.

    y is coupled cold and y ± each draw of shifts from its potentials. Half the difference of
    the scores is then regressed on the shifts.
    """

    xp = namespace(y)

    def couple_next(warm: WarmStart, shift: Array) -> tuple[WarmStart, Array]:
        a, _, found = scores(y + shift, warm)
        return xp.either(warm.valid.all(), warm, found), a

    offsets = xp.concatenate([xp.zeros_like(shifts[:1]), shifts, -shifts])
    warm, values = xp.scan(couple_next, scores.cold_start(), offsets)
    moves = offsets.reshape(-1, y.shape[1])
    slope = solve_positive(moves.T @ moves, moves.T @ values.reshape(moves.shape)).T
    return slope if scores.turns is None else _denoised(slope), warm


def _denoised(slope: Array) -> Array:
    """Shrink toward a multiple of I, as far as the antisymmetric part shows the rest to be noise.

    Noise in d² entries spreads the eigenvalues, and the smallest would inflate every error.
    """
    xp = namespace(slope)
    d = len(slope)
    level = xp.trace(slope) / d * xp.eye(d, dtype=slope.dtype)
    shape, noise = (slope + slope.T) / 2 - level, (((slope - slope.T) / 2) ** 2).sum()
    return level + shape * xp.maximum(0, 1 - noise * (d + 2) / d / (shape**2).sum())
