"""Sinkhorn's iterations at one epsilon, on ott-jax. Importing this module imports ott.

The kernel is `exp(<slopes_i, g_j> - offset[j])`, rescaled so that the largest entry of each row
and column is one. Its exponentials are then taken once, and an iteration costs only products
with vectors. Every row of the plan is to sum to one, and so is every column when the rows are
weighted by their mass.
"""

# ott's loop hands any state through its methods, although their annotations name its own.
# mypy: disable-error-code="override"

from collections.abc import Callable
from typing import Any, NamedTuple, cast

import jax
import jax.numpy as jnp
from jax.typing import DTypeLike
from ott.geometry.geometry import Geometry
from ott.problems.linear.linear_problem import LinearProblem
from ott.solvers.linear import sinkhorn

from jaxvarma._transport.pairwise import inner_products, matmul, over_blocks
from jaxvarma._transport.smooth.conjugate_gradients import conjugate_gradients

# Beyond this log scaling, entries that were cut off could matter: the kernel must be rebuilt.
_LOG_RANGE = {"float32": 12.0, "float64": 60.0}
_MAX_NEWTON_STEPS = 40
_MAX_LOG_STEP = 4.0
_MAX_HALVINGS = 6
_FORCING = 0.1


class Stage(NamedTuple):
    """The outcome of the iterations on one kernel.

    Attributes:
        offset: Shape (m,): the improved offset.
        converged: Whether both tolerances were met.
        iterations: The work done, in pairs of products with the kernel.
    """

    offset: jax.Array
    converged: jax.Array
    iterations: jax.Array


def balance(
    slopes: jax.Array,
    points: jax.Array,
    mass: jax.Array,
    offset: jax.Array,
    *,
    tolerance: jax.Array,
    worst: jax.Array,
    budget: jax.Array,
    block_size: int,
    dtype: DTypeLike,
) -> Stage:
    """Iterate until the columns' sums are near one, or the kernel must be rebuilt.

    Args:
        slopes: The points times 2 / epsilon, shape (n, d).
        points: The grid, shape (m, d).
        mass: What each row sends, shape (n,), with sum m.
        offset: The grid's potential times 2 / epsilon, shape (m,).
        tolerance: For the mean absolute error of the columns' sums.
        worst: For their largest error.
        budget: The most iterations.
        block_size: The rows of the kernel that exist at a time.
        dtype: The kernel's precision.
    """
    n, m, mass = len(slopes), len(points), mass.astype(dtype)

    def peaks(block: jax.Array) -> tuple[jax.Array, jax.Array]:
        logits = inner_products(block, points) - offset
        # Fused with what follows, this makes a GPU kernel too large to compile.
        row_peak = jax.lax.optimization_barrier(logits.max(axis=1))
        return row_peak, (logits - row_peak[:, None]).max(axis=0)

    row_peak, column_peak = over_blocks(peaks, (slopes,), block_size, jnp.maximum)
    log_range = _LOG_RANGE[jnp.dtype(dtype).name]

    def entries(block: jax.Array, peak: jax.Array) -> jax.Array:
        logits = inner_products(block, points) - offset - peak[:, None] - column_peak
        return jnp.exp(jnp.minimum(logits, 0).astype(dtype))

    if block_size < n:
        geometry = _Kernel(entries, (slopes, row_peak), mass, m, block_size)
    else:
        geometry = _Kernel(lambda block: block, (entries(slopes, row_peak),), mass, m, n)
    problem = LinearProblem(geometry, jnp.ones(n, dtype), jnp.ones(m, dtype))
    scaling = jnp.exp(jnp.maximum(column_peak, -log_range / 2)).astype(dtype)
    solver = _NewtonSinkhorn(tolerance, worst, budget, log_range)
    start = geometry.update_scaling(scaling, problem.a, axis=1), scaling
    state = cast(_State, sinkhorn.iterations(problem, solver, start))
    improved = offset + column_peak - jnp.log(state.scalings[1].astype(offset.dtype))
    return Stage(improved, state.converged, state.iterations)


class _Kernel(Geometry):
    """A kernel whose blocks of rows are `entries(*blocks of rows)`, stored or computed.

    Sums over rows are weighted by `mass`. Scalings never hold it, so it may be zero.
    """

    def __init__(
        self,
        entries: Callable[..., jax.Array],
        rows: tuple[jax.Array, ...],
        mass: jax.Array,
        columns: int,
        block_size: int,
    ) -> None:
        super().__init__(epsilon=1.0)
        self._entries, self._rows, self._block_size = entries, rows, block_size
        self.mass, self._columns = mass, columns

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.mass), self._columns

    @property
    def dtype(self) -> DTypeLike:
        return self.mass.dtype

    def apply_kernel(self, vec: jax.Array, eps: float | None = None, axis: int = 0) -> jax.Array:
        if axis == 1:
            return self._each_block(lambda kernel, _: (matmul(kernel, vec), None), self.mass)[0]
        return self._each_block(lambda kernel, part: (None, matmul(part, kernel)), self.mass * vec)[
            1
        ]

    def apply_gram(self, u: jax.Array, v: jax.Array, vec: jax.Array) -> jax.Array:
        """P' diag(mass) P vec for the plan P = diag(u) K diag(v), in one pass over the kernel."""

        def product(kernel: jax.Array, u: jax.Array) -> tuple[None, jax.Array]:
            return None, matmul(u * (u * matmul(kernel, v * vec)), kernel)

        return v * self._each_block(product, jnp.sqrt(self.mass) * u)[1]

    def gram_diagonal(self, u: jax.Array, v: jax.Array) -> jax.Array:
        """The diagonal of P' diag(mass) P."""
        u = jnp.sqrt(self.mass) * u
        return v**2 * self._each_block(lambda kernel, u: (None, matmul(u**2, kernel**2)), u)[1]

    def _each_block(self, function: Callable[..., Any], per_row: jax.Array) -> tuple[Any, Any]:
        return over_blocks(
            lambda part, *rows: function(self._entries(*rows), part),
            (per_row, *self._rows),
            self._block_size,
        )


class _State(NamedTuple):
    scalings: tuple[jax.Array, jax.Array]
    converged: jax.Array
    iterations: jax.Array


class _NewtonSinkhorn(sinkhorn.Sinkhorn):
    """Each of ott's sweeps is followed by a damped Newton step on the columns' log scalings.

    Sweeps remove local errors at once, but need about 1 / epsilon steps for smooth ones, and
    slow to a crawl where an outlier has a grid point almost to itself.
    """

    def __init__(
        self, tolerance: jax.Array, worst: jax.Array, budget: jax.Array, log_range: float
    ) -> None:
        super().__init__(
            lse_mode=False,
            threshold=cast(float, tolerance),
            inner_iterations=1,
            max_iterations=_MAX_NEWTON_STEPS,
        )
        self._worst, self._budget, self._log_range = worst, budget, log_range

    def init_state(self, ot_prob: LinearProblem, init: tuple[jax.Array, jax.Array]) -> _State:
        return _State(init, jnp.asarray(False), jnp.int32(1))

    def output_from_state(self, ot_prob: LinearProblem, state: _State) -> _State:
        return state

    def _continue(self, state: _State, iteration: int) -> jax.Array:
        in_range = jnp.abs(jnp.log(state.scalings[1])).max() < self._log_range
        return ~state.converged & in_range & (state.iterations < self._budget)

    def one_iteration(
        self, ot_prob: LinearProblem, state: _State, iteration: int, compute_error: bool
    ) -> _State:
        kernel = cast(_Kernel, ot_prob.geom)
        u, v = self.kernel_step(
            ot_prob, sinkhorn.SinkhornState(state.scalings), iteration
        ).potentials
        sums = kernel.marginal_from_scalings(u, v, axis=0)
        error = jnp.abs(sums - 1).mean()
        # The ridge bounds the step along directions in which the plan barely changes.
        ridge = 16 * jnp.finfo(v.dtype).eps + 0.01 * error
        direction, iterations, _ = conjugate_gradients(
            lambda x: (sums + ridge) * x - kernel.apply_gram(u, v, x),
            sums.mean() - sums,
            jnp.maximum(sums - kernel.gram_diagonal(u, v), 0) + ridge,
            jnp.maximum(_FORCING * error, 0.5 * self.threshold).astype(v.dtype),
            self._budget - state.iterations,
        )
        u, v, trials = _line_search(kernel, u, v, direction - direction.mean())
        errors = jnp.abs(kernel.marginal_from_scalings(u, v, axis=0) - 1)
        converged = (errors.mean() <= self.threshold) & (errors.max() <= self._worst)
        return _State((u, v), converged, state.iterations + 2 + iterations + trials)


def _line_search(
    kernel: _Kernel, u: jax.Array, v: jax.Array, direction: jax.Array
) -> tuple[jax.Array, jax.Array, jax.Array]:
    """Halve the step until the dual objective does not fall. Also returns the number of trials."""
    direction *= jnp.minimum(1, _MAX_LOG_STEP / jnp.abs(direction).max())
    rounding = 4 * jnp.finfo(v.dtype).eps

    def attempt(state: tuple[Any, ...]) -> tuple[Any, ...]:
        trials = state[3]
        step = direction * jnp.exp2(-trials.astype(v.dtype))
        new_v = v * jnp.exp(step)
        new_u = 1 / kernel.apply_kernel(new_v, axis=1)
        better = jnp.sum(kernel.mass * jnp.log(new_u / u)) / len(v) + step.mean() >= -rounding
        return jnp.where(better, new_u, u), jnp.where(better, new_v, v), better, trials + 1

    new_u, new_v, _, trials = jax.lax.while_loop(
        lambda state: ~state[2] & (state[3] < _MAX_HALVINGS),
        attempt,
        (u, v, jnp.asarray(False), jnp.int32(0)),
    )
    return new_u, new_v, trials
