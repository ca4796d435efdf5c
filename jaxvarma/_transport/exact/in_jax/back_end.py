"""The exact assignment in JAX alone, for accelerators and for CPUs without the kernel."""

import functools
from collections.abc import Callable

import jax
import jax.numpy as jnp

from jaxvarma._transport.exact.in_jax.auction import rough_potential
from jaxvarma._transport.exact.in_jax.forest import finish, gains_on_offer
from jaxvarma._transport.exact.in_jax.wide import invert, put, take
from jaxvarma._transport.pairwise import count_blocks, rows_per_block
from jaxvarma._transport.solver import Assignment, WarmStart
from jaxvarma._transport.standardise import by_medians, usable_hint

# (standardised z, grid points, potential, its regret) -> (a better potential, sequential steps)
Opening = Callable[[jax.Array, jax.Array, jax.Array, jax.Array], tuple[jax.Array, jax.Array]]

_COLD_REGRET = 0.1


def assign(z: jax.Array, points: jax.Array, n_origin: int, warm: WarmStart) -> Assignment:
    """Assign z to the grid's points, both of shape (n, d); a poor hint opens with an auction."""
    return assign_after(rough_potential, z, points, n_origin, warm)


@functools.partial(jax.jit, static_argnames=("opening", "n_origin"))
def assign_after(
    opening: Opening, z: jax.Array, points: jax.Array, n_origin: int, warm: WarmStart
) -> Assignment:
    """Finish exactly from the potential that `opening` finds. On a line, sorting replaces it."""
    scaled, finite = by_medians(z)
    if z.shape[1] == 1:
        potential, hint = _sort_line(scaled[:, 0], points[:, 0])
        steps = jnp.int32(1)
    else:
        warm = usable_hint(warm, points)
        regret = jnp.where(finite, _regret(scaled, points, warm), 0)
        potential, steps = opening(scaled, points, warm.potential, regret)
        hint, steps = warm.index, steps + count_blocks(len(z), rows_per_block(len(z)))
    found = finish(scaled, points, potential, hint, finite)
    index = jnp.where(found.ok, found.index, jnp.arange(len(z), dtype=jnp.int32))
    return found._replace(index=_canonical(z, index, n_origin), steps=found.steps + steps)


def _regret(z: jax.Array, points: jax.Array, warm: WarmStart) -> jax.Array:
    """How much a point gains, on average, by leaving its hinted grid point for its best one."""
    gain, _, held = gains_on_offer(z, points, warm.potential, warm.index)
    return jnp.where(warm.valid, jnp.minimum(gain - held, _COLD_REGRET).mean(), _COLD_REGRET)


def _sort_line(z: jax.Array, points: jax.Array) -> tuple[jax.Array, jax.Array]:
    """The monotone assignment's potential and index, for z and points of shape (n,)."""
    z, rows = _sort_with_order(z)
    points, columns = _sort_with_order(points)
    rises = (z[1:] / 2 + z[:-1] / 2) * jnp.diff(points)
    # Summing outwards from the median keeps outliers out of the other points' sums.
    middle = len(z) // 2
    left, right = -jax.lax.cumsum(rises[:middle], reverse=True), jnp.cumsum(rises[middle:])
    potential = jnp.concatenate([left, jnp.zeros(1, z.dtype), right])
    return take(potential, invert(columns)), take(columns, invert(rows))


def _sort_with_order(values: jax.Array) -> tuple[jax.Array, jax.Array]:
    return jax.lax.sort_key_val(values, jnp.arange(len(values), dtype=jnp.int32))


def _canonical(z: jax.Array, index: jax.Array, n_origin: int) -> jax.Array:
    """Of the assignments that differ only among identical points, the one `Assignment` names."""
    n, d = z.shape
    own = jnp.arange(n, dtype=jnp.int32)
    # One sort, run twice: by point and then row, and by point and then grid index.
    keys = [jnp.broadcast_to(column, (2, n)) for column in z.T]
    rows, columns = jax.lax.sort([*keys, jnp.stack([own, index])], num_keys=d + 1)[-1]
    index = put(index, rows, columns)
    if n_origin < 2:
        return index
    central = index >= n - n_origin
    return jnp.where(central, n - n_origin - 1 + jnp.cumsum(central, dtype=jnp.int32), index)
