"""The entropic plan as a differentiable function of the points.

Row i of the plan P is the softmax over j of `<slopes_i, g_j> - offset[j]`, and the offset is the
root of "every column of diag(mass) P sums to one". That equation's Jacobian is minus
H = diag(P' mass) - P' diag(mass) P.
"""

import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax.custom_derivatives import SymbolicZero

from jaxvarma._transport.pairwise import inner_products, matmul, over_blocks
from jaxvarma._transport.smooth.conjugate_gradients import conjugate_gradients

# H is nearly singular wherever a few points own their grid points, and conjugate gradients then
# stall. Such directions barely move the plan: the ridge's relative bias is about itself / epsilon.
_RIDGE = 1e-9


def average(
    slopes: jax.Array,
    points: jax.Array,
    mass: jax.Array,
    offset: jax.Array,
    table: jax.Array,
    block_size: int,
) -> tuple[jax.Array, jax.Array]:
    """Each point's average of `table`, a row for each, and the column sums, shape (m,)."""

    def read(block: jax.Array, mass: jax.Array) -> tuple[jax.Array, jax.Array]:
        weights = _weights(block, points, offset)
        scale = 1 / weights.sum(axis=1)
        return scale[:, None] * matmul(weights, table), matmul(scale * mass, weights)

    return over_blocks(read, (slopes, mass), block_size)


@functools.partial(jax.custom_jvp, nondiff_argnums=(4, 5, 6))
def as_root(
    slopes: jax.Array,
    points: jax.Array,
    mass: jax.Array,
    offset: jax.Array,
    tolerance: float,
    max_iterations: int,
    block_size: int,
) -> jax.Array:
    """Return `offset`, a root, with the derivative that the implicit function theorem gives it.

    The derivative is in the slopes, the points and the mass, whose sum must stay m. It is NaN if
    its linear system is not solved to the relative `tolerance` within `max_iterations`.
    """
    return offset


@functools.partial(as_root.defjvp, symbolic_zeros=True)
def _root_derivative(
    tolerance: float,
    max_iterations: int,
    block_size: int,
    primals: tuple[jax.Array, ...],
    tangents: tuple[Any, ...],
) -> tuple[jax.Array, jax.Array]:
    slopes, points, mass, _ = primals
    slopes_dot, points_dot, mass_dot, _ = (
        None if isinstance(tangent, SymbolicZero) else tangent for tangent in tangents
    )
    # Through this call the rule has the right derivative itself, and so on to any order.
    offset = as_root(*primals, tolerance, max_iterations, block_size)
    each_block = _plan_in_blocks(slopes, points, offset, block_size)

    def moments(plan: jax.Array, mass: jax.Array) -> tuple[jax.Array, jax.Array]:
        return matmul(mass, plan), jnp.sum(mass[:, None] * plan**2, axis=0)

    # A change of epsilon or scale stretches the offset along with the slopes, by far more than it
    # changes the plan. Solving only for the remainder keeps the solver's errors small.
    stretch = sum(
        _stretch(jax.lax.stop_gradient(value), tangent) * offset
        for value, tangent in [(slopes, slopes_dot), (points, points_dot)]
        if tangent is not None
    ) + jnp.zeros_like(offset)

    def sums_dot(
        plan: jax.Array, mass: jax.Array, block: jax.Array, block_dot: Any, mass_dot: Any
    ) -> jax.Array:
        """The change of the column sums if the offset only stretched, with no n × m tangent."""
        mean, pulled = -matmul(plan, stretch), -matmul(mass, plan) * stretch
        for left, right in [(block_dot, points), (block, points_dot)]:
            if left is not None and right is not None:
                mean += jnp.sum(left * matmul(plan, right), axis=1)
                pulled += jnp.sum(matmul(plan.T, mass[:, None] * left) * right, axis=1)
        return pulled - matmul(mass * mean if mass_dot is None else mass * mean - mass_dot, plan)

    sums, squares = each_block(moments, mass)
    ridge = max(16 * float(jnp.finfo(slopes.dtype).eps), _RIDGE)
    diagonal = jnp.maximum(sums - squares, 0) + ridge + 1 / len(points)

    def apply(x: jax.Array) -> jax.Array:
        gram = each_block(lambda plan, mass: matmul(mass * matmul(plan, x), plan), mass)
        # The mean stands in for H's zero eigenvalue along constants.
        return (sums + ridge) * x - gram + x.mean()

    def solve(apply: Callable[[jax.Array], jax.Array], right: jax.Array) -> jax.Array:
        size = jnp.abs(right).mean()
        unit = right / jnp.where(size > 0, size, 1)
        x, _, ok = conjugate_gradients(apply, unit, diagonal, tolerance, max_iterations)
        return jnp.where(ok, size * x, jnp.nan)

    right = each_block(sums_dot, mass, slopes, slopes_dot, mass_dot)
    return offset, stretch + jax.lax.custom_linear_solve(apply, right, solve, symmetric=True)


def _stretch(slopes: jax.Array, slopes_dot: jax.Array) -> jax.Array:
    """The multiple of `slopes` nearest to `slopes_dot`, computed without overflow."""
    unit = slopes / (1 + jnp.abs(slopes).max())
    return jnp.sum(unit / (1 + jnp.sum(unit * slopes)) * slopes_dot)


def _weights(block: jax.Array, points: jax.Array, offset: jax.Array) -> jax.Array:
    logits = inner_products(block, points) - offset
    return jnp.exp(logits - jax.lax.stop_gradient(logits.max(axis=1, keepdims=True)))


def _plan_in_blocks(
    slopes: jax.Array, points: jax.Array, offset: jax.Array, block_size: int
) -> Callable[..., Any]:
    """A map that sums `function(block of the plan, *blocks of arrays)` over the blocks."""

    def plan(block: jax.Array) -> jax.Array:
        weights = _weights(block, points, offset)
        return weights * (1 / weights.sum(axis=1, keepdims=True))

    if block_size >= len(slopes):
        stored = plan(slopes)
        return lambda function, *per_row: function(stored, *per_row)
    return lambda function, *per_row: over_blocks(
        lambda block, *parts: (None, function(plan(block), *parts)), (slopes, *per_row), block_size
    )[1]
