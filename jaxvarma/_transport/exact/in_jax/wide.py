"""Index operations for loops that treat many rows in each step."""

import math

import jax
import jax.numpy as jnp


def step_width(n: int) -> int:
    """Rows per step: a power of two near √n, about the size of a search's frontier."""
    return 2 ** round(math.log2(n) / 2)


def take(values: jax.Array, index: jax.Array) -> jax.Array:
    """`values[index]`, where the index n ("none") reads the last entry."""
    return values.at[index].get(mode="clip", wrap_negative_indices=False)


def put(values: jax.Array, index: jax.Array, new: jax.Array | float) -> jax.Array:
    """`values` with `new` at `index`, where the index n ("none") writes nothing."""
    return values.at[index].set(new, mode="drop", wrap_negative_indices=False)


def put_least(values: jax.Array, index: jax.Array, new: jax.Array) -> jax.Array:
    """Like `put`, but each place keeps the least of its old value and those sent to it."""
    return values.at[index].min(new, mode="drop", wrap_negative_indices=False)


def invert(index: jax.Array) -> jax.Array:
    """For each of n places the first position that points to it, or n if none does."""
    n = len(index)
    return put_least(jnp.full(n, n, jnp.int32), index, jnp.arange(n, dtype=jnp.int32))


def pick_low(keys: jax.Array, count: int) -> jax.Array:
    """The position of the least key in each of `count` interleaved groups; n if it is infinite.

    This stands in for the `count` least keys, without a sort.
    """
    n = len(keys)
    groups = jax.lax.pad(keys, jnp.array(jnp.inf, keys.dtype), [(0, -n % count, 0)])
    groups = groups.reshape(-1, count)
    position = jax.lax.argmin(groups, 0, jnp.int32) * count + jnp.arange(count, dtype=jnp.int32)
    return jnp.where(groups.min(axis=0) < jnp.inf, position, n)
