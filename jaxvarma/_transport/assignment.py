"""What the exact solvers share: the shuffle that breaks ties, and the look-up of the table."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np

from jaxvarma._transport.grid import Grid
from jaxvarma._transport.solver import Assignment, Solution, WarmStart

# (z, grid points, number of origin copies, hint) -> assignment
BackEnd = Callable[[jax.Array, jax.Array, int, WarmStart], Assignment]


def tie_breaking_shuffle(n: int) -> np.ndarray:
    """A fixed permutation of n rows: ties broken in time order would fake serial dependence."""
    return np.random.RandomState(0).permutation(n)


def solve_by_assignment(
    back_end: BackEnd, z: jax.Array, grid: Grid, table: jax.Array, warm: WarmStart
) -> Solution:
    """Run a back end on shuffled rows, and look each point up in the table."""
    shuffle = tie_breaking_shuffle(len(z))
    z, points, warm = jax.lax.stop_gradient((z, jnp.asarray(grid.points, z.dtype), warm))
    hint = warm._replace(index=_take(warm.index, shuffle))
    found = back_end(_take(z, shuffle), points, grid.n_origin, hint)
    index = _take(found.index, np.argsort(shuffle))
    values = jnp.where(found.ok, _take(table, index), jnp.nan)
    return Solution(values, WarmStart(found.potential, index, found.ok), found.ok, found.steps)


def _take(rows: jax.Array, permutation: jax.Array | np.ndarray) -> jax.Array:
    return rows.at[permutation].get(mode="promise_in_bounds", wrap_negative_indices=False)
