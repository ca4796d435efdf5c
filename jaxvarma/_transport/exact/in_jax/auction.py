"""A rough potential: an auction with falling increments, each round cut short."""

from typing import NamedTuple

import jax
import jax.numpy as jnp

from jaxvarma._transport.exact.in_jax.wide import pick_low, put, step_width, take
from jaxvarma._transport.pairwise import inner_products

_LARGEST_INCREMENT = 0.05
_SMALLEST_INCREMENT_TIMES_N = 0.05
_DECAY = 0.25
# The last few bidders of a round would take most of its steps, and barely move the prices.
_SHARE_LEFT_OUT = 0.02
_MAX_BIDS_PER_ROW = 20


class _Auction(NamedTuple):
    price: jax.Array  # per column
    owner: jax.Array  # per column: its row, or n
    increment: jax.Array
    round_steps: jax.Array
    steps: jax.Array


def rough_potential(
    z: jax.Array, points: jax.Array, start: jax.Array, regret: jax.Array
) -> tuple[jax.Array, jax.Array]:
    """Improve the potential `start`, shape (n,), whose errors are about as large as `regret`.

    A column of infinite potential is dead, and stays with the row of the same number.

    Returns:
        The potential, and the number of steps: none if the regret is small.
    """
    n = len(z)
    width = step_width(n)
    unsold = jnp.where(start == jnp.inf, jnp.arange(n, dtype=jnp.int32), n)

    def bid(state: _Auction) -> _Auction:
        rows = pick_low(put(jnp.zeros_like(start), state.owner, jnp.inf), width)
        gains = inner_products(take(z, rows), points) - state.price
        wanted = jax.lax.argmax(gains, 1, jnp.int32)
        second = jnp.where(jnp.arange(n) == wanted[:, None], -jnp.inf, gains).max(axis=1)
        rise = jnp.where(rows < n, gains.max(axis=1) - second + state.increment, 0)
        rivals = jnp.where(wanted[:, None] == wanted, rise, -1)
        wins = (jax.lax.argmax(rivals, 1, jnp.int32) == jnp.arange(width)) & (rows < n)
        sold = jnp.where(wins, wanted, n)
        owner = put(state.owner, sold, rows)
        over = jnp.sum(owner == n) <= _SHARE_LEFT_OUT * n
        over |= state.round_steps >= _MAX_BIDS_PER_ROW * n // width
        return _Auction(
            price=put(state.price, sold, take(state.price, wanted) + rise),
            owner=jnp.where(over, unsold, owner),
            increment=jnp.where(over, _DECAY * state.increment, state.increment),
            round_steps=jnp.where(over, 0, state.round_steps + 1),
            steps=state.steps + 1,
        )

    zero = jnp.int32(0)
    first = jnp.minimum(regret / 2, _LARGEST_INCREMENT)
    state = _Auction(start, unsold, first, zero, zero)
    last = _SMALLEST_INCREMENT_TIMES_N / n
    state = jax.lax.while_loop(lambda state: state.increment > last, bid, state)
    return state.price, state.steps
