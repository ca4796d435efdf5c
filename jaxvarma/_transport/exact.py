"""The exact solver, and its choice of back end."""

import dataclasses
from typing import ClassVar

import jax

from jaxvarma._transport import kernel
from jaxvarma._transport.assignment import solve_by_assignment
from jaxvarma._transport.grid import Grid
from jaxvarma._transport.solver import Solution, WarmStart


@jax.tree_util.register_static
@dataclasses.dataclass(frozen=True)
class Exact:
    """The optimal assignment, certified by its dual potentials.

    It runs in a C++ kernel on CPUs. On other devices, without the kernel, or with
    JAXVARMA_NO_KERNEL=1, it runs in JAX alone.
    """

    _smooth: ClassVar[bool] = False

    def _solve(self, z: jax.Array, grid: Grid, table: jax.Array, warm: WarmStart) -> Solution:
        kernel.available()
        back_end = kernel.assign
        return solve_by_assignment(back_end, z, grid, table, warm)
