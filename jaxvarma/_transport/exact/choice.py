"""The exact solver, and its choice of back end."""

import dataclasses
import functools

import jax

from jaxvarma._base.arrays import on_cpu
from jaxvarma._transport.exact import kernel
from jaxvarma._transport.exact.assignment import solve_by_assignment
from jaxvarma._transport.exact.deferred import deferred
from jaxvarma._transport.exact.in_jax import back_end as in_jax
from jaxvarma._transport.grid import Grid
from jaxvarma._transport.solver import Assignment, Solution, Solver, WarmStart


@jax.tree_util.register_static
@dataclasses.dataclass(frozen=True)
class Exact(Solver):
    """The optimal assignment, certified by its dual potentials.

    It runs in a C++ kernel on CPUs. On other devices, without the kernel, or with
    JAXVARMA_NO_KERNEL=1, it runs in JAX alone.
    """

    def _in_kernel(self) -> bool:
        return on_cpu() and kernel.available()

    def _solve(self, z: jax.Array, grid: Grid, table: jax.Array, warm: WarmStart) -> Solution:
        back_end = _assign_by_platform if kernel.available() else in_jax.assign
        return solve_by_assignment(back_end, z, grid, table, warm)


@functools.partial(jax.jit, static_argnums=2)
def _assign_by_platform(
    z: jax.Array, points: jax.Array, n_origin: int, warm: WarmStart
) -> Assignment:
    def elsewhere(z: jax.Array, points: jax.Array, *hint: jax.Array) -> Assignment:
        return in_jax.assign(z, points, n_origin, WarmStart(*hint))

    results = kernel.result_shapes(len(z), z.dtype)
    return jax.lax.platform_dependent(
        cpu=lambda: kernel.assign(z, points, n_origin, warm),
        default=lambda: Assignment(*deferred(elsewhere, results, z, points, *warm)),
    )
