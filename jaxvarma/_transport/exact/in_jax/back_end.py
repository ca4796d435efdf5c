"""The exact assignment in JAX alone, for any device that has no kernel."""

import functools
from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax.typing import ArrayLike

from jaxvarma._transport.exact.in_jax.auction import rough_potential
from jaxvarma._transport.exact.in_jax.forest import finish, gains_on_offer
from jaxvarma._transport.exact.in_jax.wide import invert, put, take
from jaxvarma._transport.pairwise import count_blocks, rows_per_block
from jaxvarma._transport.solver import Assignment, WarmStart
from jaxvarma._transport.standardise import by_medians, usable_hint

# (standardised z, grid points, potential, its regret) -> (a better potential, sequential steps)
Opening = Callable[[jax.Array, jax.Array, jax.Array, jax.Array], tuple[jax.Array, jax.Array]]

_COLD_REGRET = 0.1


def assign(z: jax.Array, points: jax.Array, sizes: ArrayLike, warm: WarmStart) -> Assignment:
    """The `BackEnd` in JAX. A poor hint opens with an auction."""
    return assign_after(rough_potential, z, points, sizes, warm)


@functools.partial(jax.jit, static_argnames="opening")
def assign_after(
    opening: Opening, z: jax.Array, points: jax.Array, sizes: jax.Array, warm: WarmStart
) -> Assignment:
    """Finish exactly from the potential that `opening` finds. On a line, sorting replaces it."""
    own = jnp.arange(len(z), dtype=jnp.int32)
    live = own < sizes[0]
    scaled, finite = by_medians(z, live)
    if z.shape[1] == 1:
        potential, hint = _sort_line(scaled[:, 0], points[:, 0], live)
        steps = jnp.int32(1)
    else:
        warm = usable_hint(warm, points)
        warm = warm._replace(potential=jnp.where(live, warm.potential, jnp.inf))
        regret = jnp.where(finite & (sizes[0] > 1), _regret(scaled, points, warm, live), 0)
        potential, steps = opening(scaled, points, warm.potential, regret)
        hint, steps = warm.index, steps + count_blocks(len(z), rows_per_block(len(z)))
    # Only dead columns may be infinite, whatever the opening has overflowed to.
    potential = jnp.where(live, jnp.nan_to_num(potential, posinf=0, neginf=0), jnp.inf)
    found = finish(scaled, points, potential, hint, finite)
    index = canonical(z, jnp.where(found.ok, found.index, own), sizes)
    return Assignment(index, jnp.where(live, found.potential, 0), found.ok, found.steps + steps)


def _regret(z: jax.Array, points: jax.Array, warm: WarmStart, live: jax.Array) -> jax.Array:
    """How much a point gains, on average, by leaving its hinted grid point for its best one."""
    gain, _, held = gains_on_offer(z, points, warm.potential, warm.index)
    regret = jnp.minimum(gain - held, _COLD_REGRET).mean(where=live)
    return jnp.where(warm.valid, regret, _COLD_REGRET)


def _sort_line(z: jax.Array, points: jax.Array, live: jax.Array) -> tuple[jax.Array, jax.Array]:
    """The monotone assignment's potential and index, for arguments of shape (n,)."""
    z, rows = _sort_with_order(jnp.where(live, z, jnp.inf))
    points, columns = _sort_with_order(jnp.where(live, points, jnp.inf))
    rises = jnp.where(live[1:], (z[1:] / 2 + z[:-1] / 2) * jnp.diff(points), 0)
    # Summing outwards from the median keeps outliers out of the other points' sums.
    below = jnp.arange(len(rises)) < live.sum() // 2
    left = jax.lax.cumsum(jnp.where(below, rises, 0), reverse=True)
    potential = jnp.pad(jnp.cumsum(jnp.where(below, 0, rises)), (1, 0)) - jnp.pad(left, (0, 1))
    return take(potential, invert(columns)), take(columns, invert(rows))


def _sort_with_order(values: jax.Array) -> tuple[jax.Array, jax.Array]:
    return jax.lax.sort_key_val(values, jnp.arange(len(values), dtype=jnp.int32))


def canonical(z: jax.Array, index: jax.Array, sizes: jax.Array) -> jax.Array:
    """Of the assignments that differ only among identical points, the one `Assignment` names."""
    n, d = z.shape
    own, (count, n_origin) = jnp.arange(n, dtype=jnp.int32), sizes
    # One sort, run twice: by point and then row, and by point and then grid index.
    keys = [jnp.broadcast_to(jnp.where(own < count, column, jnp.inf), (2, n)) for column in z.T]
    rows, columns = jax.lax.sort([*keys, jnp.stack([own, index])], num_keys=d + 1)[-1]
    index = put(index, rows, columns)
    central = (index >= count - n_origin) & (index < count)
    return jnp.where(central, count - n_origin - 1 + jnp.cumsum(central, dtype=jnp.int32), index)
