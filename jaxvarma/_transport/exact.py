"""The exact solver, and its choice of back end."""

import dataclasses
import functools
from typing import ClassVar

import jax

from jaxvarma._transport import exact_jax, kernel
from jaxvarma._transport.assignment import solve_by_assignment
from jaxvarma._transport.deferred import deferred
from jaxvarma._transport.grid import Grid
from jaxvarma._transport.solver import Assignment, Solution, WarmStart


@jax.tree_util.register_static
@dataclasses.dataclass(frozen=True)
class Exact:
    """The optimal assignment, certified by its dual potentials.

    It runs in a C++ kernel on CPUs. On other devices, without the kernel, or with
    JAXVARMA_NO_KERNEL=1, it runs in JAX alone.
    """

    _smooth: ClassVar[bool] = False

    def _solve(self, z: jax.Array, grid: Grid, table: jax.Array, warm: WarmStart) -> Solution:
        back_end = _assign_by_platform if kernel.available() else exact_jax.assign
        return solve_by_assignment(back_end, z, grid, table, warm)


@functools.partial(jax.jit, static_argnums=2)
def _assign_by_platform(
    z: jax.Array, points: jax.Array, n_origin: int, warm: WarmStart
) -> Assignment:
    def in_jax(z: jax.Array, points: jax.Array, *hint: jax.Array) -> Assignment:
        return exact_jax.assign(z, points, n_origin, WarmStart(*hint))

    results = kernel.result_shapes(len(z), z.dtype)
    return jax.lax.platform_dependent(
        cpu=lambda: kernel.assign(z, points, n_origin, warm),
        default=lambda: Assignment(*deferred(in_jax, results, z, points, *warm)),
    )
