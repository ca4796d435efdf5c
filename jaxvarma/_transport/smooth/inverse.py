"""The slope at which a softmax average of the grid takes a given value.

That average, less the target u, is the gradient of the convex function
h(s) = log Σ_j exp(<s, g_j - u> - offset[j]), which has a minimum if u is inside the grid's hull.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp

from jaxvarma._transport.pairwise import inner_products, matmul
from jaxvarma._transport.standardise import solve_linear

_MAX_STEPS = 200
# The radius grows more slowly than it shrinks, so that it cannot cycle between two values.
_GROWTH, _SHRINKAGE = 3.0, 0.25


class _Search(NamedTuple):
    slope: jax.Array
    radius: jax.Array
    error: jax.Array
    outside: jax.Array
    steps: jax.Array


def invert_average(
    target: jax.Array, start: jax.Array, points: jax.Array, offset: jax.Array
) -> tuple[jax.Array, jax.Array]:
    """The slope, shape (d,), with its implicit derivative; and whether it reaches the target."""
    eps = float(jnp.finfo(target.dtype).eps)
    found = _minimise(*jax.lax.stop_gradient((start, points - target, offset)))
    reached = found.error <= eps**0.5
    # A slope that ran away would spoil the other targets' derivatives.
    root = jnp.where(reached, found.slope, jax.lax.stop_gradient(start))

    def miss(slope: jax.Array) -> jax.Array:
        return matmul(jnp.exp(_log_shares(slope, points - target, offset)), points - target)

    # So would a curvature of exactly zero, where one grid point takes all.
    slope = jax.lax.custom_root(
        miss,
        root,
        lambda _, root: root,
        lambda linear, right: solve_linear(lambda x: linear(x) + eps**2 * x, right),
    )
    return slope, reached


def _log_shares(slope: jax.Array, arms: jax.Array, offset: jax.Array) -> jax.Array:
    return jax.nn.log_softmax(inner_products(slope[None], arms)[0] - offset)


def _minimise(start: jax.Array, arms: jax.Array, offset: jax.Array) -> _Search:
    """Newton's method within a radius: for a small epsilon, h is flat between sharp creases."""
    eps, identity = float(jnp.finfo(start.dtype).eps), jnp.eye(len(start), dtype=start.dtype)

    def error(slope: jax.Array) -> jax.Array:
        return jnp.linalg.norm(matmul(jnp.exp(_log_shares(slope, arms, offset)), arms))

    def step(state: _Search) -> _Search:
        logs = _log_shares(state.slope, arms, offset)
        gradient = matmul(jnp.exp(logs), arms)
        curvature = matmul((arms - gradient).T * jnp.exp(logs), arms - gradient)
        ridge = state.error / state.radius + 4 * eps * jnp.trace(curvature)
        move = -jnp.linalg.solve(curvature + ridge * identity, gradient)
        # The change of h, free of the rounding of h itself.
        change = jax.nn.logsumexp(logs + inner_products(move[None], arms)[0])
        better = change <= 0.25 * jnp.sum(gradient * move) + 16 * eps
        slope = jnp.where(better, state.slope + move, state.slope)
        radius = jnp.where(better, _GROWTH * state.radius, _SHRINKAGE * jnp.linalg.norm(move))
        # A plane through the target with the whole grid on one side proves that there is no root.
        outside = inner_products(slope[None], arms).max() < -(eps**0.5) * jnp.linalg.norm(slope)
        radius = jnp.minimum(radius, 1 / eps)
        return _Search(slope, radius, error(slope), outside, state.steps + 1)

    # A move of 1 changes no share by much more than a factor e, so the first model is sound.
    first = _Search(
        start, jnp.ones((), start.dtype), error(start), jnp.asarray(False), jnp.int32(0)
    )
    return jax.lax.while_loop(
        lambda state: (state.error > eps**0.8) & ~state.outside & (state.steps < _MAX_STEPS),
        step,
        first,
    )
