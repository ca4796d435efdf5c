"""Centre points and scale them to a typical norm of ½, so that potentials carry no units."""

from collections.abc import Callable

import jax
import jax.numpy as jnp

from jaxvarma._transport.solver import WarmStart

_MAX_ITERATIONS = 200


def by_medians(z: jax.Array, live: jax.Array | None = None) -> tuple[jax.Array, jax.Array]:
    """Put the median at zero and the median norm of the other points at ½.

    Returns:
        The points, shape (n, d), and whether they are finite. If not, they are all zero; so
        are the rows that are not `live`.
    """
    return in_frame(z, *median_and_scale(z, live), live)


def in_frame(
    z: jax.Array, centre: jax.Array, scale: jax.Array, live: jax.Array | None
) -> tuple[jax.Array, jax.Array]:
    """`by_medians`, given the result of `median_and_scale`."""
    z = _or_else((z - centre) / scale, live, 0)
    finite = jnp.all(jnp.isfinite(z))
    return jnp.where(finite, z, 0), finite


def by_m_estimate(z: jax.Array, shares: jax.Array | None = None) -> jax.Array:
    """Standardise z, shape (n, d), by a centre and a scale that are robust and smooth in z.

    With r the distance from the centre in units of the typical norm, the centre is the mean
    under weights 1 / (1 + r²), and these weights average ½. Half the points may be outliers.
    Rows count by their `shares`, shape (n,), which sum to one; by default equally.
    """
    d = z.shape[1]
    if shares is None:
        centre, scale = median_and_scale(jax.lax.stop_gradient(z))
    else:
        centre, scale = _weighted_start(*jax.lax.stop_gradient((z, shares)))
    z = (z - centre) / scale

    def mean(values: jax.Array) -> jax.Array:
        return values.mean() if shares is None else jnp.sum(shares * values)

    moved = mean(jnp.any(z != 0, axis=1).astype(z.dtype))
    # The scale would collapse onto a point that holds half the rows, so then ask for less.
    outside = jnp.minimum(0.5, 0.75 * moved)
    # Beyond this bound a point has no weight, and its square could overflow.
    bound = jnp.finfo(z.dtype).max ** 0.2
    bounded = jnp.clip(z, -bound, bound)

    def correction(estimate: jax.Array) -> jax.Array:
        """One reweighting step for the centre and the log scale, which are stacked."""
        offsets = bounded - estimate[:d]
        squares = jnp.sum(offsets**2, axis=1) * 4 * jnp.exp(-2 * estimate[d])
        weights = 1 / (1 + squares)
        pulls = weights if shares is None else weights * shares
        shift = jnp.sum(pulls[:, None] * offsets, axis=0) / pulls.sum()
        growth = (mean(squares * weights) - outside) / jnp.where(moved > 0, outside, 1)
        return jnp.append(shift, jnp.where(moved > 0, growth, -estimate[d]))

    estimate = jax.lax.custom_root(correction, jnp.zeros(d + 1, z.dtype), _iterate, solve_linear)
    return (z - estimate[:d]) * jnp.exp(-estimate[d])


def identity_potential(points: jax.Array) -> jax.Array:
    """The potential under which a point prefers its nearest grid point: the guess from nothing."""
    return jnp.sum(points**2, axis=1) / 2


def usable_hint(warm: WarmStart, points: jax.Array) -> WarmStart:
    """The hint if it is valid and finite, and otherwise an invalid one that holds that guess."""
    valid = warm.valid & jnp.all(jnp.isfinite(warm.potential))
    potential = jnp.where(valid, warm.potential, identity_potential(points))
    return WarmStart(potential, jnp.where(valid, warm.index, -1), valid)


def _iterate(correction: Callable[[jax.Array], jax.Array], start: jax.Array) -> jax.Array:
    def step(state: tuple[jax.Array, jax.Array, int]) -> tuple[jax.Array, jax.Array, int]:
        change = correction(state[0])
        return state[0] + change, jnp.abs(change).max(), state[2] + 1

    tolerance = 32 * jnp.finfo(start.dtype).eps
    return jax.lax.while_loop(
        lambda state: (state[1] > tolerance) & (state[2] < _MAX_ITERATIONS),
        step,
        (start, jnp.ones((), start.dtype), 0),
    )[0]


def solve_linear(linear: Callable[[jax.Array], jax.Array], right: jax.Array) -> jax.Array:
    """Invert a small linear map: the `tangent_solve` of `custom_root`."""
    columns = jax.vmap(linear, out_axes=1)(jnp.eye(len(right), dtype=right.dtype))
    return jnp.linalg.solve(columns, right)


def median_and_scale(z: jax.Array, live: jax.Array | None = None) -> tuple[jax.Array, jax.Array]:
    """The median of the live rows, shape (d,), and twice the others' median distance from it."""
    n = len(z) if live is None else live.sum(dtype=jnp.int32)
    ascending = jax.lax.sort(_or_else(z, live, jnp.inf), dimension=0, is_stable=False)
    centre = jax.lax.dynamic_index_in_dim(ascending, n // 2, 0, False)
    norms = jax.lax.sort(_or_else(_norms(z - centre), live, jnp.inf), is_stable=False)
    typical = jax.lax.dynamic_index_in_dim(norms, (n - 1 + jnp.sum(norms == 0)) // 2, 0, False)
    return centre, jnp.where(typical > 0, 2 * typical, 1)


def _weighted_start(z: jax.Array, shares: jax.Array) -> tuple[jax.Array, jax.Array]:
    """`median_and_scale` for rows of unequal shares."""

    def median(values: jax.Array, shares: jax.Array) -> jax.Array:
        values, shares = jax.lax.sort_key_val(values, shares)
        below = jnp.cumsum(shares)
        return values[jnp.argmax(below > below[-1] / 2)]

    centre = jax.vmap(median, (1, None))(z, shares)
    norms = _norms(z - centre)
    typical = median(norms, jnp.where(norms > 0, shares, 0))
    return centre, jnp.where(typical > 0, 2 * typical, 1)


def _norms(rows: jax.Array) -> jax.Array:
    """Squares of the raw values could overflow or vanish."""
    largest = jnp.abs(rows).max(axis=1)
    shrunk = rows / jnp.where(largest > 0, largest, 1)[:, None]
    return largest * jnp.sqrt(jnp.sum(shrunk**2, axis=1))


def _or_else(rows: jax.Array, live: jax.Array | None, filler: float) -> jax.Array:
    return rows if live is None else jnp.where(live, rows.T, filler).T
