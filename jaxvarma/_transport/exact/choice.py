"""The exact solver, and its choice of back end."""

import dataclasses
from typing import Any

import jax

from jaxvarma._base.arrays import on_cpu
from jaxvarma._engine import Array, is_jax
from jaxvarma._engine.jax_opaque import opaque
from jaxvarma._transport.exact import cuda, host, kernel
from jaxvarma._transport.exact.assignment import solve_by_assignment
from jaxvarma._transport.exact.in_jax import back_end as in_jax
from jaxvarma._transport.grid import Grid
from jaxvarma._transport.solver import Assignment, Solution, Solver, WarmStart


@jax.tree_util.register_static
@dataclasses.dataclass(frozen=True)
class Exact(Solver):
    """The optimal assignment, certified by its dual potentials.

    It runs in a C++ kernel on CPUs and in a CUDA kernel on NVIDIA's GPUs. On other devices,
    without the kernels, or with JAXVARMA_NO_KERNEL=1, it runs in JAX alone.
    """

    def _in_kernel(self) -> bool:
        return kernel.available() if on_cpu() else cuda.serves(_default_device())

    def _describe(self) -> str:
        return "Exact (CUDA kernel)" if not on_cpu() and self._in_kernel() else super()._describe()

    def _back_end(self, n: int) -> str:
        return f"Exact ({host.back_end_name(n) or 'JAX'})"

    def _couple(self, z: Array, grid: Grid, table: Array, warm: WarmStart) -> Solution:
        direct = not is_jax(z) and host.back_end_name(len(z))
        return (self._solve if direct else super()._couple)(z, grid, table, warm)

    def _solve(self, z: Array, grid: Grid, table: Array, warm: WarmStart) -> Solution:
        return solve_by_assignment(assign_exactly, z, grid, table, warm)


def assign_exactly(z: Array, points: Array, sizes: Any, warm: WarmStart) -> Assignment:
    """The fastest `BackEnd` for NumPy, or for whichever platform the program is compiled for."""
    if not is_jax(z):
        return host.assign(z, points, sizes, warm)
    return (_by_platform if kernel.available() else in_jax.assign)(z, points, sizes, warm)


def _default_device() -> Any:
    chosen = jax.default_device.value
    return chosen if isinstance(chosen, jax.Device) else jax.devices(chosen)[0]


@jax.jit
def _by_platform(z: jax.Array, points: jax.Array, sizes: jax.Array, warm: WarmStart) -> Assignment:
    results, arrays = kernel.result_shapes(len(z), z.dtype), (z, points, sizes, *warm)
    return jax.lax.platform_dependent(
        cpu=lambda: Assignment(*opaque(_on_cpu, results, *arrays)),
        cuda=lambda: Assignment(*opaque(_on_cuda, results, *arrays, exported=_in_jax)),
        default=lambda: Assignment(*opaque(_in_jax, results, *arrays)),
    )


def _on_cpu(z: jax.Array, points: jax.Array, sizes: jax.Array, *hint: jax.Array) -> Assignment:
    return kernel.assign(z, points, sizes, WarmStart(*hint))


def _in_jax(z: jax.Array, points: jax.Array, sizes: jax.Array, *hint: jax.Array) -> Assignment:
    return in_jax.assign(z, points, sizes, WarmStart(*hint))


def _on_cuda(z: jax.Array, points: jax.Array, sizes: jax.Array, *hint: jax.Array) -> Assignment:
    # On a line the JAX back end only sorts.
    back_end = cuda.assign if z.shape[1] > 1 and cuda.available() else in_jax.assign
    return back_end(z, points, sizes, WarmStart(*hint))
