"""A coupling as a matrix, with both potentials in the data's own units."""

import dataclasses
from collections.abc import Iterator

import jax
import jax.numpy as jnp
from jax.typing import ArrayLike

from jaxvarma._engine import compiled
from jaxvarma._transport.coupling import Coupling
from jaxvarma._transport.dual import check_coupling, dual_of
from jaxvarma._transport.exact.choice import Exact
from jaxvarma._transport.grid import Grid
from jaxvarma._transport.solver import Solver


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, eq=False)
class TransportPlan:
    """The solution for the cost C[i, j] = ‖z[i] - grid.points[j]‖². It unpacks as `plan, f, g`.

    An exact plan has f[i] + g[j] ≤ C[i, j], with equality where it has mass. A smooth one is
    a[i] / m × exp((f[i] + g[j] - C[i, j]) / epsilon), with a the rows' shares of the weight.

    Attributes:
        plan: Shape (n, m): the mass that each point sends to each grid point. It sums to one.
        f: Shape (n,): the points' potential.
        g: Shape (m,): the grid's potential, with mean zero.
        epsilon: The solver's epsilon in the units of C; zero for an exact solver.
    """

    plan: jax.Array
    f: jax.Array
    g: jax.Array
    epsilon: jax.Array

    def __iter__(self) -> Iterator[jax.Array]:
        return iter((self.plan, self.f, self.g))


def transport_plan(
    z: ArrayLike,
    coupling: Coupling,
    grid: Grid,
    solver: Solver = Exact(),  # noqa: B008 (immutable)
) -> TransportPlan:
    """The plan of a coupling and both potentials; under `Sinkhorn`, all differentiable.

    Args:
        z: The coupled points, shape (n, d).
        coupling: From `couple(z, grid, solver)`, which remembers any weights.
        grid: That grid.
        solver: That solver.

    Returns:
        `plan`, `f`, `g` and `epsilon`; all NaN if the coupling failed. Under `jit` the n × m plan
        is formed only if it is used.
    """
    return _transport_plan(check_coupling(z, coupling, grid, solver), coupling, grid, solver)


@compiled
def _transport_plan(z: jax.Array, coupling: Coupling, grid: Grid, solver: Solver) -> TransportPlan:
    dual = dual_of(z, coupling, grid, solver)
    # A standardised gain of one lowers the cost by this much.
    worth = 2 * dual.z.unit * dual.grid.unit
    if dual.sharpness is None:
        assert coupling.index is not None
        rows, epsilon = jax.nn.one_hot(coupling.index, len(z), dtype=z.dtype), 0 * worth
    else:
        rows = jax.nn.softmax(dual.gains(dual.z.standard) * dual.sharpness, axis=1)
        epsilon = worth / dual.sharpness
    plan = rows / len(z) if coupling._shares is None else rows * coupling._shares[:, None]

    # The cost is minus worth times the standardised inner product, plus terms of one side alone.
    z_centre, grid_centre = (side.restore(jnp.zeros_like(z[0])) for side in (dual.z, dual.grid))
    arms = dual.grid.given - grid_centre
    f = jnp.sum((dual.z.given - grid_centre) ** 2, axis=1) - worth * dual.conjugate()
    g = jnp.sum(arms * (arms - 2 * (z_centre - grid_centre)), axis=1) - worth * dual.potential
    found = TransportPlan(plan, f + g.mean(), g - g.mean(), epsilon)
    return jax.tree.map(lambda array: array * jnp.where(dual.ok, 1, jnp.nan), found)
