"""What every coupling solver takes and returns."""

import abc
from typing import Any, NamedTuple

import jax
import numpy as np
from jax.typing import DTypeLike

from jaxvarma._engine import Array, is_jax
from jaxvarma._engine.waiting import in_background
from jaxvarma._transport.grid import Grid


class WarmStart(NamedTuple):
    """A hint from an earlier coupling to the same grid. It changes the time, not the answer.

    With the points z centred and scaled to a typical norm of ½, point i prefers the grid
    point j that maximises `<z_i, g_j> - potential[j]`.

    Attributes:
        potential: Shape (n,), in the points' dtype.
        index: Shape (n,), int32: the last assignment, or -1 where there is none.
        valid: False asks for a cold start. It is traced, so one loop body serves both.
    """

    potential: Array
    index: Array
    valid: Array


def cold_start(n: int, dtype: DTypeLike) -> WarmStart:
    """The hint that holds no information."""
    return WarmStart(np.zeros(n, dtype), np.full(n, -1, np.int32), np.asarray(False))


class Assignment(NamedTuple):
    """The answer of an exact back end.

    Of several optimal assignments that differ only among identical points, a back end returns
    this one: among identical rows the earlier has the lower grid index; then the copies of
    the origin go to their rows in order.

    Attributes:
        index: Shape (n,), int32: each point's grid point. Always a permutation.
        potential: Shape (n,): the grid's dual potential, as in `WarmStart`.
        ok: Whether the input was finite and the potential certifies the assignment.
        steps: int32, the work done: sequential loop steps in JAX, row scans in the CPU kernel,
            barriers in the CUDA kernel.
    """

    index: Array
    potential: Array
    ok: Array
    steps: Array


class Solution(NamedTuple):
    """The answer of any solver.

    Attributes:
        values: Shape (n, m): each point's row of the table, or its average under a smooth plan.
        warm: The hint for the next coupling.
        ok: Whether the solver converged. Points that are not finite give False at once.
        steps: int32, the work done.
    """

    values: Array
    warm: WarmStart
    ok: Array
    steps: Array


class Solver:
    """A hashable pytree that couples n points to n grid points, and answers for its back end."""

    @property
    def _smooth(self) -> bool:
        return False

    @property
    def _error(self) -> float:
        """The tolerance that the user asked for, or zero."""
        return 0.0

    def _in_kernel(self) -> bool:
        """Whether it runs in a compiled kernel on JAX's default device."""
        return False

    def _describe(self) -> str:
        return f"{type(self).__name__} ({'C++ kernel' if self._in_kernel() else 'JAX'})"

    def _back_end(self, n: int) -> str:
        """What couples n of NumPy's points."""
        return self._describe() if self._smooth else f"{type(self).__name__} (JAX)"

    def _couple(self, z: Array, grid: Grid, table: Array, warm: WarmStart) -> Solution:
        """`_solve` in either engine. NumPy's points go through a compiled program."""
        if is_jax(z):
            return self._solve(z, grid, table, warm)
        return in_background(lambda: _compiled_solve(self, z, grid, table, warm))

    @abc.abstractmethod
    def _solve(self, z: Array, grid: Grid, table: Array, warm: WarmStart) -> Solution:
        """Couple z, shape (n, d), and read off `table`, shape (n, m), a row per grid point."""


@jax.jit
def _compiled_solve(solver: Solver, *arguments: Any) -> Solution:
    return solver._solve(*arguments)


def check_solver(solver: object) -> None:
    """Refuse anything that is not a solver instance."""
    if not isinstance(solver, Solver):
        raise TypeError(f"solver must be Exact(), Annealed() or Sinkhorn(epsilon), not {solver!r}.")
