"""The kernel as a solver whose number of points is data, for programs that serve many lengths."""

import dataclasses
from typing import ClassVar

import jax
import numpy as np

from jaxvarma._transport import kernel
from jaxvarma._transport.assignment import solve_by_assignment, tie_breaking_shuffle
from jaxvarma._transport.grid import Grid
from jaxvarma._transport.solver import Assignment, Solution, WarmStart


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, eq=False)
class PaddedExact:
    """`Exact()` on the first rows. Each row of padding reads its own row of the table."""

    sizes: np.ndarray
    shuffle: tuple[np.ndarray, np.ndarray]
    _smooth: ClassVar[bool] = False

    def _solve(self, z: jax.Array, grid: Grid, table: jax.Array, warm: WarmStart) -> Solution:
        def back_end(z: jax.Array, points: jax.Array, _: int, hint: WarmStart) -> Assignment:
            return kernel.assign_first(z, points, self.sizes, hint)

        return solve_by_assignment(back_end, z, grid, table, warm, self.shuffle)


def pad_coupling(grid: Grid, padding: int) -> tuple[Grid, PaddedExact]:
    """A longer grid and its solver. The rings are left out: they are static, and vary with n."""
    n, points = len(grid.points), np.pad(grid.points, [(0, padding), (0, 0)])
    solver = PaddedExact(np.array([n, grid.n_origin], np.int32), tie_breaking_shuffle(n, padding))
    return Grid(points, 0, 0), solver
