"""Couplings of some rows only. Each of the others reads zeros."""

import dataclasses
from typing import Any

import jax
import numpy as np

from jaxvarma._transport.exact.assignment import solve_by_assignment, tie_breaking_shuffle
from jaxvarma._transport.exact.choice import Exact, assign_exactly
from jaxvarma._transport.grid import Grid
from jaxvarma._transport.solver import Solution, Solver, WarmStart


def among(live: np.ndarray, grid: Grid, solver: Solver, table: Any) -> tuple[Grid, Solver, Any]:
    """The grid, solver and table that couple the live rows, which are as many as the grid's."""
    n, order = len(grid.points), np.argsort(~live, kind="stable")
    if not isinstance(solver, Exact):
        return grid, _Gathered(solver, order[:n], np.argsort(order)), table
    there = np.r_[order[tie_breaking_shuffle(n)[0]], order[n:]]
    points, table = (np.pad(array, [(0, len(live) - n), (0, 0)]) for array in (grid.points, table))
    # The rings are left out of the grid: they are static, and vary with n.
    solver = _Padded(np.array([n, grid.n_origin], np.int32), (there, np.argsort(there)))
    return Grid(points, 0, 0), solver, table


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, eq=False)
class _Padded(Exact):
    """The exact back ends take their number of points as data, and want the dead rows last."""

    sizes: np.ndarray
    shuffle: tuple[np.ndarray, np.ndarray]

    def _solve(self, z: jax.Array, grid: Grid, table: jax.Array, warm: WarmStart) -> Solution:
        return solve_by_assignment(assign_exactly, z, grid, table, warm, self.shuffle, self.sizes)


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, eq=False)
class _Gathered(Solver):
    solver: Solver
    there: np.ndarray
    back: np.ndarray

    @property
    def _smooth(self) -> bool:
        return self.solver._smooth

    @property
    def _error(self) -> float:
        return self.solver._error

    def _solve(self, z: jax.Array, grid: Grid, table: jax.Array, warm: WarmStart) -> Solution:
        found = self.solver._solve(z[self.there], grid, table, warm)
        return found._replace(values=jax.numpy.take(found.values, self.back, axis=0, fill_value=0))
