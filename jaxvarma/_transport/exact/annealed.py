"""An exact solver in JAX alone: Sinkhorn with falling epsilon, then an exact finish."""

import dataclasses
import functools

import jax
import jax.numpy as jnp

from jaxvarma._transport.exact.assignment import solve_by_assignment
from jaxvarma._transport.exact.in_jax.back_end import assign_after
from jaxvarma._transport.grid import Grid
from jaxvarma._transport.pairwise import rows_per_block
from jaxvarma._transport.smooth.annealing import anneal
from jaxvarma._transport.solver import Solution, Solver, WarmStart, cold_start

# The last epsilon is about the cost of swapping two neighbours in the plane.
_FINAL_EPSILON_TIMES_N = 0.5
_LARGEST_FINAL_EPSILON = 0.01
_TOLERANCE = 0.003
_MAX_ITERATIONS = 1500


@jax.tree_util.register_static
@dataclasses.dataclass(frozen=True)
class Annealed(Solver):
    """The certified assignment of `Exact()`, from Sinkhorn's potentials, in JAX alone."""

    def _solve(self, z: jax.Array, grid: Grid, table: jax.Array, warm: WarmStart) -> Solution:
        return solve_by_assignment(functools.partial(assign_after, _cool), z, grid, table, warm)


def _cool(
    z: jax.Array, points: jax.Array, start: jax.Array, regret: jax.Array
) -> tuple[jax.Array, jax.Array]:
    """Anneal, unless the hint is as good. It need not converge: any potential can be finished."""
    n = len(z)
    epsilon = jnp.asarray(min(_FINAL_EPSILON_TIMES_N / n, _LARGEST_FINAL_EPSILON), z.dtype)
    run = regret > epsilon
    potential, _, steps = anneal(
        z,
        points,
        epsilon,
        cold_start(n, z.dtype),
        run,
        tolerance=_TOLERANCE,
        max_iterations=_MAX_ITERATIONS,
        block_size=rows_per_block(n),
    )
    return jnp.where(run & jnp.all(jnp.isfinite(potential)), potential, start), steps
