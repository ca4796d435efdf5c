"""The exact assignment in JAX alone, for accelerators and for CPUs without the kernel."""

import functools
from collections.abc import Callable

import jax
import jax.numpy as jnp

from jaxvarma._transport.auction import rough_potential
from jaxvarma._transport.forest import finish
from jaxvarma._transport.solver import Assignment, WarmStart
from jaxvarma._transport.standardise import by_medians, usable_hint
from jaxvarma._transport.wide import invert, put, take

# (standardised z, grid points, hint, whether to run) -> (potential, sequential steps)
Opening = Callable[[jax.Array, jax.Array, WarmStart, jax.Array], tuple[jax.Array, jax.Array]]


def assign(z: jax.Array, points: jax.Array, n_origin: int, warm: WarmStart) -> Assignment:
    """Assign z to the grid's points, both of shape (n, d); a cold start opens with an auction."""
    return assign_after(_auction_if_cold, z, points, n_origin, warm)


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
        potential, steps = opening(scaled, points, usable_hint(warm, points), finite)
        hint = jnp.where(warm.valid, warm.index, -1)
    found = finish(scaled, points, potential, hint, finite)
    index = jnp.where(found.ok, found.index, jnp.arange(len(z), dtype=jnp.int32))
    return found._replace(index=_canonical(z, index, n_origin), steps=found.steps + steps)


def _auction_if_cold(
    z: jax.Array, points: jax.Array, warm: WarmStart, run: jax.Array
) -> tuple[jax.Array, jax.Array]:
    return rough_potential(z, points, warm.potential, run & ~warm.valid)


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
