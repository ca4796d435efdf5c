"""The smooth solver: entropic optimal transport."""

import dataclasses
import math
import numbers
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxvarma._base.arrays import as_count
from jaxvarma._transport.grid import Grid, unit_grid
from jaxvarma._transport.pairwise import rows_per_block
from jaxvarma._transport.smooth.annealing import anneal
from jaxvarma._transport.smooth.plan import as_root, average
from jaxvarma._transport.solver import Solution, Solver, WarmStart
from jaxvarma._transport.standardise import by_m_estimate

DEFAULT_EPSILON = 0.01
_DEFAULT_TOLERANCE = {"float32": 1e-5, "float64": 1e-11}


@jax.tree_util.register_pytree_with_keys_class
@dataclasses.dataclass(frozen=True)
class Sinkhorn(Solver):
    """Smooth ranks: averages under the entropic plan, differentiable in all that defines it.

    Attributes:
        epsilon: The weight of the entropy, against squared distance after the points are centred
            and scaled to a typical norm of ½. It may be traced; a traced value that is not
            positive gives `ok=False`.
        tolerance: For the mean relative error of the mass that each grid point receives. By
            default 1e-11 in float64 and 1e-5 in float32.
        max_iterations: The budget of products with the kernel and its transpose.
        block_size: Recompute the kernel this many rows at a time, in O(n) memory. By default
            it is stored whole up to 4096² entries.
    """

    epsilon: float | jax.Array = DEFAULT_EPSILON
    _: dataclasses.KW_ONLY
    tolerance: float | None = None
    max_iterations: int = 20_000
    block_size: int | None = None

    @property
    def _smooth(self) -> bool:
        return True

    @property
    def _error(self) -> float:
        return self.tolerance or 0.0

    def _describe(self) -> str:
        return f"Sinkhorn (epsilon {float(self.epsilon):g})"

    def __post_init__(self) -> None:
        if isinstance(self.epsilon, jax.core.Tracer):
            _check_scalar(self.epsilon)
        else:
            object.__setattr__(self, "epsilon", _as_positive(self.epsilon, "epsilon"))
        if self.tolerance is not None:
            object.__setattr__(self, "tolerance", _as_positive(self.tolerance, "tolerance"))
        as_count(self.max_iterations, "max_iterations", 1)
        if self.block_size is not None:
            as_count(self.block_size, "block_size", 1)

    def tree_flatten_with_keys(self) -> tuple[list[tuple[Any, Any]], tuple[Any, ...]]:
        """Epsilon is the only leaf."""
        options = self.tolerance, self.max_iterations, self.block_size
        return [(jax.tree_util.GetAttrKey("epsilon"), self.epsilon)], options

    @classmethod
    def tree_unflatten(cls, options: tuple[Any, ...], leaves: list[Any]) -> "Sinkhorn":
        """Rebuild without the checks: the leaf may be a gradient, a batch or a placeholder."""
        solver = object.__new__(cls)
        for field, value in zip(dataclasses.fields(cls), (*leaves, *options), strict=True):
            object.__setattr__(solver, field.name, value)
        return solver

    def _solve(
        self,
        z: jax.Array,
        grid: Grid,
        table: jax.Array,
        warm: WarmStart,
        shares: jax.Array | None = None,
    ) -> Solution:
        """The grid may have any size, which the hint shares. `shares` of the rows sum to one."""
        return _solve(self, z, jnp.asarray(unit_grid(grid).points, z.dtype), table, warm, shares)


@jax.jit
def _solve(
    solver: Sinkhorn,
    z: jax.Array,
    points: jax.Array,
    table: jax.Array,
    warm: WarmStart,
    shares: jax.Array | None,
) -> Solution:
    epsilon = jnp.asarray(solver.epsilon, z.dtype)
    _check_scalar(epsilon)
    z, mass = by_m_estimate(z, shares), _mass(z, points, shares)
    finite = jnp.isfinite(z).all() & jnp.isfinite(points).all() & jnp.isfinite(mass).all()
    potential, converged, steps = anneal(
        *jax.lax.stop_gradient((z, points, epsilon, warm)),
        finite & (epsilon > 0) & jnp.isfinite(epsilon),
        tolerance=_tolerance(solver, z),
        max_iterations=solver.max_iterations,
        block_size=rows_per_block(len(z), solver.block_size, len(points)),
        mass=jax.lax.stop_gradient(mass),
    )
    # NaN ends the derivative's iterations at once, and makes the derivative NaN as well.
    root = jnp.where(converged, potential, jnp.nan)
    _, values, ok = read_plan(solver, z, points, shares, root, table)
    hint = WarmStart(potential, jnp.full(len(points), -1, jnp.int32), ok)
    return Solution(values * jnp.where(ok, 1, jnp.nan), hint, ok, steps)


def read_plan(
    solver: Sinkhorn,
    z: jax.Array,
    points: jax.Array,
    shares: jax.Array | None,
    potential: jax.Array,
    table: jax.Array,
) -> tuple[jax.Array, jax.Array, jax.Array]:
    """Rebuild the plan of standardised points from its potential.

    Returns:
        Its offset, now differentiable; each row's average of `table`; and whether it balances.
    """
    sharpness, tolerance = 2 / jnp.asarray(solver.epsilon, z.dtype), _tolerance(solver, z)
    block_size = rows_per_block(len(z), solver.block_size, len(points))
    plan = z * sharpness, points, _mass(z, points, shares)
    offset = jax.lax.stop_gradient(potential * sharpness)
    offset = as_root(*plan, offset, tolerance, solver.max_iterations, block_size)
    values, sums = average(*plan, offset, table, block_size)
    rounding = math.sqrt(jnp.finfo(z.dtype).eps)
    ok = (jnp.abs(sums - 1).mean() <= tolerance + rounding) & jnp.all(jnp.isfinite(values))
    return offset, values, ok


def _tolerance(solver: Sinkhorn, z: jax.Array) -> float:
    return solver.tolerance or _DEFAULT_TOLERANCE[z.dtype.name]


def _mass(z: jax.Array, points: jax.Array, shares: jax.Array | None) -> jax.Array:
    """What each row sends, when each grid point receives one."""
    n, m = len(z), len(points)
    return jnp.full(n, m / n, z.dtype) if shares is None else m * shares


def _check_scalar(epsilon: Any) -> None:
    if epsilon.shape != ():
        raise ValueError(
            f"epsilon must be one number, not an array of shape {epsilon.shape}. "
            "Use jax.vmap for several."
        )


def _as_positive(value: object, name: str) -> float:
    if isinstance(value, jax.Array | np.ndarray) and not isinstance(value, jax.core.Tracer):
        if name == "epsilon":
            _check_scalar(value)
        value = value.tolist()
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a number, not {value!r}.")
    if not 0 < float(value) < math.inf:
        hint = " For exact ranks use Exact() or Annealed()." if name == "epsilon" else ""
        raise ValueError(f"{name} must be positive and finite, not {value}.{hint}")
    return float(value)
