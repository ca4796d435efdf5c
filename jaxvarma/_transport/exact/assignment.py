"""What the exact solvers share: the shuffle that breaks ties, and the look-up of the table."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from jaxvarma._engine import Array, namespace
from jaxvarma._transport.grid import Grid
from jaxvarma._transport.solver import Assignment, Solution, WarmStart

# (z, grid points, sizes, hint) -> assignment. The sizes, int32 and perhaps traced, are the number
# of live points, which come first, and that of the origin's copies. Dead rows keep their place.
BackEnd = Callable[[Array, Array, Any, WarmStart], Assignment]


@functools.lru_cache(maxsize=4)
def tie_breaking_shuffle(n: int) -> tuple[np.ndarray, np.ndarray]:
    """A fixed permutation of n rows, and its inverse.

    Ties broken in time order would fake serial dependence.
    """
    order = np.random.RandomState(0).permutation(n)
    return order, np.argsort(order)


def solve_by_assignment(
    back_end: BackEnd,
    z: Array,
    grid: Grid,
    table: Array,
    warm: WarmStart,
    shuffle: tuple[np.ndarray, np.ndarray] | None = None,
    sizes: np.ndarray | None = None,
) -> Solution:
    """Run a back end on shuffled rows, and look each point up in the table."""
    there, back = shuffle or tie_breaking_shuffle(len(z))
    xp = namespace(z)
    z, points, warm = xp.stop_gradient((z, xp.asarray(grid.points, z.dtype), warm))
    hint = warm._replace(index=_take(warm.index, there))
    sizes = np.array([len(z), grid.n_origin], np.int32) if sizes is None else sizes
    found = back_end(_take(z, there), points, sizes, hint)
    index = _take(found.index, back)
    values = xp.where(found.ok, _take(table, index), xp.nan)
    return Solution(values, WarmStart(found.potential, index, found.ok), found.ok, found.steps)


def _take(rows: Array, permutation: Array) -> Array:
    return namespace(rows, permutation).permute(rows, permutation)
