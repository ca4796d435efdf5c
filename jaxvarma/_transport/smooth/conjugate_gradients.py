"""Conjugate gradients that report their work and their success, unlike JAX's own."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp


class _State(NamedTuple):
    solution: jax.Array
    residual: jax.Array
    direction: jax.Array
    energy: jax.Array
    iterations: jax.Array


def conjugate_gradients(
    apply: Callable[[jax.Array], jax.Array],
    right: jax.Array,
    diagonal: jax.Array,
    tolerance: jax.Array | float,
    max_iterations: jax.Array | int,
) -> tuple[jax.Array, jax.Array, jax.Array]:
    """Solve `apply(x) = right` for a positive definite map, preconditioned by its diagonal.

    Returns:
        x, the number of iterations, and whether the mean absolute residual met `tolerance`.
    """

    def unfinished(state: _State) -> jax.Array:
        return (jnp.abs(state.residual).mean() > tolerance) & (state.iterations < max_iterations)

    def step(state: _State) -> _State:
        scaled = state.residual / diagonal
        energy = jnp.sum(state.residual * scaled)
        direction = scaled + energy / state.energy * state.direction
        image = apply(direction)
        length = energy / jnp.sum(direction * image)
        solution, residual = state.solution + length * direction, state.residual - length * image
        return _State(solution, residual, direction, energy, state.iterations + 1)

    zero = jnp.zeros_like(right)
    start = _State(zero, right, zero, jnp.ones((), right.dtype), jnp.int32(0))
    state = jax.lax.while_loop(unfinished, step, start)
    return state.solution, state.iterations, jnp.abs(state.residual).mean() <= tolerance
