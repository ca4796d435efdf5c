"""The entropic potential, reached through stages of falling epsilon."""

from typing import NamedTuple

import jax
import jax.numpy as jnp

from jaxvarma._transport.pairwise import count_blocks
from jaxvarma._transport.solver import WarmStart
from jaxvarma._transport.standardise import identity_potential, usable_hint

_DECAY = 0.25
_FIRST_EPSILON_PER_NORM = 0.1
# An early stage need only bring every column near its share, so that none is lost in the next.
_STAGE_TOLERANCE = 0.03
_STAGE_WORST = 0.4
# A hint is given up after this many kernels, or this many iterations over √epsilon, which is a
# few times the cost of a cold start.
_WARM_STAGES = 2
_WARM_ITERATIONS = 60
# Single precision halves the memory traffic, and is accurate enough down to this tolerance.
_SINGLE_PRECISION_TOLERANCE = 1e-5


class _Stages(NamedTuple):
    potential: jax.Array
    epsilon: jax.Array  # of the next stage
    warm_stages: jax.Array  # how many more the hint may take; zero once the start is cold
    converged: jax.Array  # at the final epsilon
    iterations: jax.Array


def anneal(
    z: jax.Array,
    points: jax.Array,
    epsilon: jax.Array,
    warm: WarmStart,
    run: jax.Array,
    *,
    tolerance: float,
    max_iterations: int,
    block_size: int,
    mass: jax.Array | None = None,
) -> tuple[jax.Array, jax.Array, jax.Array]:
    """Find the potential at which the entropic plan gives every grid point its share.

    A valid hint is tried at the final epsilon. If that fails, the cold schedule takes over.

    Args:
        z: Finite points of typical norm ½, shape (n, d).
        points: The grid, shape (m, d).
        epsilon: The final epsilon, a positive scalar.
        warm: The hint.
        run: False returns at once, not converged.
        tolerance: For the mean absolute error of the plan's column sums.
        max_iterations: The budget of all stages together.
        block_size: The rows of the kernel that exist at a time.
        mass: What each row sends, shape (n,), with sum m; by default one.

    Returns:
        The potential, whether it converged, and the number of sequential steps.
    """
    from jaxvarma._transport.smooth.sinkhorn_ott import balance

    dtype = jnp.float32 if tolerance >= _SINGLE_PRECISION_TOLERANCE else z.dtype
    cold_potential = identity_potential(points)
    mass = jnp.ones(len(z), z.dtype) if mass is None else mass
    # The first kernel must reach every pair, also where the grid leaves the unit ball.
    radius = jnp.maximum(jnp.abs(points).max(), 1)
    reach = jnp.maximum(jnp.abs(z).max(), radius - 1) * radius
    cold_epsilon = jnp.maximum(epsilon, _FIRST_EPSILON_PER_NORM * reach)
    warm_limit = jnp.minimum(_WARM_ITERATIONS / jnp.sqrt(epsilon), max_iterations / 2)
    warm_limit = warm_limit.astype(jnp.int32)

    def unfinished(state: _Stages) -> jax.Array:
        healthy = jnp.all(jnp.isfinite(state.potential))
        return run & healthy & ~state.converged & (state.iterations < max_iterations)

    def stage(state: _Stages) -> _Stages:
        last = state.epsilon <= epsilon
        limit = jnp.where(state.warm_stages > 0, warm_limit, max_iterations)
        found = balance(
            z * (2 / state.epsilon),
            points,
            mass,
            state.potential * (2 / state.epsilon),
            tolerance=jnp.where(last, tolerance, _STAGE_TOLERANCE),
            worst=jnp.asarray(_STAGE_WORST),
            # Under vmap a finished lane passes through here too, and must not iterate again.
            budget=jnp.where(unfinished(state), limit - state.iterations, 0),
            block_size=block_size,
            dtype=dtype,
        )
        potential = (found.offset - found.offset.min()) * (state.epsilon / 2)
        lost = (state.warm_stages == 1) | ~jnp.all(jnp.isfinite(potential))
        give_up = (state.warm_stages > 0) & lost & ~found.converged
        colder = jnp.where(_DECAY * state.epsilon < 1.5 * epsilon, epsilon, _DECAY * state.epsilon)
        following = jnp.where(found.converged, colder, state.epsilon)
        return _Stages(
            potential=jnp.where(give_up, cold_potential, potential),
            epsilon=jnp.where(give_up, cold_epsilon, following),
            warm_stages=jnp.where(give_up, 0, jnp.maximum(state.warm_stages - 1, 0)),
            converged=last & found.converged,
            iterations=state.iterations + found.iterations,
        )

    warm = usable_hint(warm, points)
    start = _Stages(
        potential=warm.potential,
        epsilon=jnp.where(warm.valid, epsilon, cold_epsilon),
        warm_stages=jnp.where(warm.valid, jnp.int32(_WARM_STAGES), 0),
        converged=jnp.asarray(False),
        iterations=jnp.int32(0),
    )
    end = jax.lax.while_loop(unfinished, stage, start)
    return end.potential, end.converged, end.iterations * count_blocks(len(z), block_size)
