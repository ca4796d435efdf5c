"""The exact finish: from any potential to a certified assignment, by shortest-path forests.

Rows are points and columns are grid points; n stands for "none". Row i gains
`<z_i, g_j> - potential[j]` from column j, and a matched row always holds a column of greatest
gain. A phase grows shortest paths from all unmatched rows at once, moves the potential so that
these paths cost nothing, and augments along one path in each tree. Searching, tracing paths and
augmenting are branches of one flat loop, so under `vmap` no lane waits for another's phase.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp

from jaxvarma._transport.exact.in_jax.wide import invert, pick_low, put, put_least, step_width, take
from jaxvarma._transport.pairwise import count_blocks, inner_products, over_blocks, rows_per_block
from jaxvarma._transport.solver import Assignment

_SEARCH, _TRACE, _AUGMENT, _DONE = range(4)
# One round matches and the next certifies. More are needed only where the rounding error of a
# gross outlier has spilled onto other rows.
_MAX_ROUNDS = 16
_SLACK_IN_ULPS = 16


class _Forest(NamedTuple):
    potential: jax.Array  # per column
    gain: jax.Array  # per row: its greatest gain
    column: jax.Array  # per row: its match
    distance: jax.Array  # per column: from the nearest unmatched row
    parent: jax.Array  # per column: the row before it on that path
    vacant: jax.Array  # per column: whether it is unmatched
    pending: jax.Array  # per row: its distance if that fell since its last scan, else infinity
    ancestor: jax.Array  # per row: a row nearer to its tree's root
    target: jax.Array  # per row: the first vacant column known to lie below it
    mode: jax.Array


def finish(
    z: jax.Array, points: jax.Array, potential: jax.Array, hint: jax.Array, run: jax.Array
) -> Assignment:
    """Find and certify an optimal assignment.

    Args:
        z: Finite points of typical norm ½, shape (n, d).
        points: The grid, shape (n, d).
        potential: Any start, shape (n,). The better it is, the fewer the steps. It is finite,
            but for +∞ at each dead column, which stays with the row of the same number.
        hint: Shape (n,): columns to keep where they are still best.
        run: False returns at once, with `ok` False.

    Returns:
        The assignment, which is a permutation if `ok`.
    """
    n = len(z)
    budget = min(n * n + 100 * n, 2**30)

    def unfinished(state: tuple[Assignment, jax.Array]) -> jax.Array:
        found, rounds = state
        return run & ~found.ok & (rounds < _MAX_ROUNDS) & (found.steps < budget)

    def one_round(state: tuple[Assignment, jax.Array]) -> tuple[Assignment, jax.Array]:
        found, rounds = state
        gain, column = _keep_best_matches(z, points, found.potential, found.index)
        # Under vmap a finished lane passes through here too, and must not search again.
        forest = _plant(found.potential, gain, jnp.where(unfinished(state), column, 0))
        forest, steps = jax.lax.while_loop(
            lambda state: (state[0].mode != _DONE) & (state[1] < budget),
            lambda state: (_advance(z, points, state[0]), state[1] + 1),
            (forest, found.steps + count_blocks(n, rows_per_block(n))),
        )
        return Assignment(forest.column, forest.potential, jnp.all(column < n), steps), rounds + 1

    hint = jnp.clip(hint, 0, n - 1)
    start = Assignment(hint, potential - potential.min(), jnp.asarray(False), jnp.int32(0))
    return jax.lax.while_loop(unfinished, one_round, (start, jnp.int32(0)))[0]


@jax.jit
def gains_on_offer(
    z: jax.Array, points: jax.Array, potential: jax.Array, index: jax.Array
) -> tuple[jax.Array, jax.Array, jax.Array]:
    """For each row: its greatest gain, the column that gives it, and its gain at `index`."""

    def best(block: jax.Array) -> tuple[tuple[jax.Array, jax.Array], None]:
        gains = inner_products(block, points) - potential
        return (gains.max(axis=1), jax.lax.argmax(gains, 1, jnp.int32)), None

    (gain, favourite), _ = over_blocks(best, (z,), rows_per_block(len(z)))
    return gain, favourite, jnp.sum(z * take(points, index), axis=1) - take(potential, index)


def _keep_best_matches(
    z: jax.Array, points: jax.Array, potential: jax.Array, hint: jax.Array
) -> tuple[jax.Array, jax.Array]:
    """Each row's greatest gain, and a column that attains it unless an earlier row took that.

    If every row gets a column, that is the certificate of optimality.
    """
    n = len(z)
    gain, favourite, held = gains_on_offer(z, points, potential, hint)
    slack = _SLACK_IN_ULPS * jnp.finfo(z.dtype).eps * (1 + jnp.abs(z).sum(axis=1))
    wanted = jnp.where(held >= gain - slack, hint, favourite)
    wanted = jnp.where(potential == jnp.inf, jnp.arange(n, dtype=jnp.int32), wanted)
    granted = (take(invert(wanted), wanted) == jnp.arange(n)) & jnp.isfinite(gain)
    return gain, jnp.where(granted, wanted, n)


def _plant(potential: jax.Array, gain: jax.Array, column: jax.Array) -> _Forest:
    """Start a phase, with a root at every unmatched row."""
    n = len(column)
    far, none = jnp.full_like(gain, jnp.inf), jnp.full_like(column, n)
    return _Forest(
        potential=potential,
        gain=gain,
        column=column,
        distance=far,
        parent=none,
        vacant=invert(column) == n,
        pending=jnp.where(column == n, 0, far),
        ancestor=none,
        target=none,
        mode=jnp.where(jnp.any(column == n), jnp.int32(_SEARCH), _DONE),
    )


def _advance(z: jax.Array, points: jax.Array, forest: _Forest) -> _Forest:
    branches = [lambda forest: _search(z, points, forest), _trace, _augment]
    return jax.lax.switch(forest.mode, branches, forest)


def _horizon(distance: jax.Array, vacant: jax.Array) -> jax.Array:
    """The distance beyond which no path is needed."""
    return jnp.where(vacant, distance, 0).max()


def _search(z: jax.Array, points: jax.Array, forest: _Forest) -> _Forest:
    """Shorten paths through some of the nearest pending rows."""
    n = len(z)
    width = step_width(n)
    rows = pick_low(forest.pending, width)
    start = jnp.where(rows < n, take(forest.pending, rows), jnp.inf)
    gains = inner_products(take(z, rows), points) - forest.potential
    # Lengths that rounding made negative could close a cycle.
    lengths = start[:, None] + jnp.maximum(take(forest.gain, rows)[:, None] - gains, 0)
    shortest, nearest = _column_minima(lengths)
    shorter = shortest < forest.distance
    distance = jnp.where(shorter, shortest, forest.distance)
    reached = (forest.column < n) & take(shorter, forest.column)
    pending = jnp.where(reached, take(distance, forest.column), put(forest.pending, rows, jnp.inf))
    searching = pending.min() < _horizon(distance, forest.vacant)
    return forest._replace(
        distance=distance,
        parent=jnp.where(shorter, take(rows, nearest), forest.parent),
        pending=pending,
        mode=jnp.where(searching, jnp.int32(_SEARCH), _TRACE),
    )


def _column_minima(lengths: jax.Array) -> tuple[jax.Array, jax.Array]:
    """Each column's least entry and its row. Tied rows take turns, so that each grows a tree."""
    last = len(lengths) - 1
    turn = jax.lax.iota(jnp.int32, lengths.shape[1]) & last
    order = jax.lax.iota(jnp.int32, last + 1)[:, None] ^ turn

    def lesser(a: tuple[jax.Array, ...], b: tuple[jax.Array, ...]) -> tuple[jax.Array, ...]:
        first = (a[0] < b[0]) | ((a[0] == b[0]) & (a[1] < b[1]))
        return jax.lax.select(first, a[0], b[0]), jax.lax.select(first, a[1], b[1])

    # One reduction: in a second pass the compiler may recompute the lengths with other rounding.
    nothing = jnp.array(jnp.inf, lengths.dtype), jnp.int32(last)
    least, winner = jax.lax.reduce((lengths, order), nothing, lesser, (0,))
    return least, winner ^ turn


def _trace(forest: _Forest) -> _Forest:
    """Pass vacant columns up towards the roots, twice as far in each step."""
    n = len(forest.column)
    own = jnp.arange(n, dtype=jnp.int32)
    fresh = forest.ancestor == n
    above = jnp.where(forest.column < n, take(forest.parent, forest.column), own)
    ancestor = jnp.where(fresh, above, forest.ancestor)
    target = jnp.where(fresh, invert(jnp.where(forest.vacant, forest.parent, n)), forest.target)
    further = take(ancestor, ancestor)
    return forest._replace(
        ancestor=further,
        target=put_least(target, ancestor, target),
        mode=jnp.where(jnp.all(further == ancestor), jnp.int32(_AUGMENT), _TRACE),
    )


def _augment(forest: _Forest) -> _Forest:
    """Shift the rows along the path from each root to its target, and start the next phase."""
    n = len(forest.column)
    owner = invert(forest.column)
    below = jnp.where(forest.vacant, jnp.arange(n, dtype=jnp.int32), take(forest.target, owner))
    on_path = (below < n) & (below == take(forest.target, take(forest.ancestor, forest.parent)))
    moved = invert(jnp.where(on_path, forest.parent, n))
    shift = jnp.minimum(forest.distance, _horizon(forest.distance, forest.vacant))
    potential = forest.potential - shift
    gain = forest.gain + jnp.where(forest.column < n, take(shift, forest.column), 0)
    # With its least value at zero, a column's potential is no larger than its row: gross
    # outliers then cost the other rows no digits.
    floor = potential.min()
    return _plant(potential - floor, gain + floor, jnp.where(moved < n, moved, forest.column))
