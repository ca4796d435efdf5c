"""From a distant start to one that Newton's method can use, by L-BFGS."""

from typing import Any

import jax
import jax.numpy as jnp

from jaxvarma._estimation.any_model.function import Functions
from jaxvarma._estimation.linear import solve_positive

_MOST_STEPS = 100
# A start is near once a Gauss-Newton step promises to remove less than this share of a variance.
_NEAR = 0.05


def descend(functions: Functions, inputs: Any, start: jax.Array) -> jax.Array:
    """Lower the sum of the residuals' log variances. A start that is near takes no step.

    The log determinant would barely charge for an error that all series share.
    """
    import optax  # Slow to import.

    inputs, start = jax.lax.stop_gradient((inputs, start))
    identity = jnp.eye(len(start), dtype=start.dtype)

    def loss(theta: jax.Array) -> jax.Array:
        return jnp.log((functions.residuals(theta, inputs) ** 2).mean(axis=0)).sum() / 2

    def gauss_newton(theta: jax.Array) -> tuple[jax.Array, jax.Array]:
        """The gradient of the loss, and its curvature."""
        z, slopes = (function(theta, inputs) for function in functions)
        sizes = jnp.sqrt((z**2).sum(axis=0))
        slopes = (slopes / sizes[:, None]).reshape(z.size, -1)
        return -(z / sizes).ravel() @ slopes, slopes.T @ slopes

    # In these units the descent does not depend on those of the parameters.
    lengths = jnp.sqrt(gauss_newton(start)[1].diagonal())
    units = 1 / jnp.where(lengths > 0, lengths, 1)
    search = optax.scale_by_backtracking_linesearch(max_backtracking_steps=20, increase_factor=4)
    optimiser = optax.lbfgs(linesearch=search)

    def advance(state: tuple[Any, ...]) -> tuple[Any, ...]:
        at, memory, steps, _ = state
        gradient, curvature = gauss_newton(at * units)
        gradient, curvature = gradient * units, curvature * units * units[:, None]
        ridge = jnp.finfo(at.dtype).eps ** 0.5 * curvature.trace() * identity
        far = gradient @ solve_positive(curvature + ridge, gradient) > _NEAR
        value = loss(at * units)
        move, memory = optimiser.update(
            gradient, memory, at, value=value, grad=gradient, value_fn=lambda x: loss(x * units)
        )
        going = far & (loss((at + move) * units) < value)
        return jnp.where(going, at + move, at), memory, steps + 1, going

    first = start / units, optimiser.init(start), 0, True
    last = jax.lax.while_loop(lambda state: state[3] & (state[2] < _MOST_STEPS), advance, first)
    return last[0] * units
