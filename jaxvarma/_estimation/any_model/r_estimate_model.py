"""The public face of the estimator for any model: pytrees in, and pytrees out."""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.flatten_util import ravel_pytree

from jaxvarma._base.arrays import as_float, full_precision
from jaxvarma._estimation.any_model.descent import descend
from jaxvarma._estimation.any_model.function import Functions, ModelFit, fit_model
from jaxvarma._estimation.estimate import Status
from jaxvarma._estimation.implicit import guard_derivative
from jaxvarma._estimation.ranks.scores import ScoreLike
from jaxvarma._estimation.ranks.set_up import Ranks, ranks_for
from jaxvarma._estimation.rows import EVERY_ROW
from jaxvarma._estimation.treatment import Treatment, treat
from jaxvarma._transport.exact.choice import Exact
from jaxvarma._transport.solver import Solver

# The residuals' whole derivative is held, and a matrix of this size is factored at every step.
_MOST_PARAMETERS = 3_200


@dataclasses.dataclass(frozen=True)
class _Frame:
    """A pytree less its arrays: its structure, and other leaves such as activation functions."""

    structure: Any
    others: tuple[Any, ...]

    @classmethod
    def split(cls, tree: Any, taken: Callable[[Any], bool]) -> tuple["_Frame", list[Any]]:
        leaves, structure = jax.tree.flatten(tree)
        others = tuple(None if taken(leaf) else leaf for leaf in leaves)
        return cls(structure, others), [leaf for leaf in leaves if taken(leaf)]

    def join(self, arrays: list[Any]) -> Any:
        given = iter(arrays)
        return self.structure.unflatten([next(given) if o is None else o for o in self.others])


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, eq=False)
class ModelEstimate:
    """The fit of a model of your own, as a pytree.

    Attributes:
        cov: The covariance of the parameters, in the order of `ravel_pytree`.
        residuals: Shape (n, d).
        status: A `Status` code.
        iterations: The number of steps tried on the ranks.
        volatility: The conditional standard deviation of each residual; None with
            volatility="constant".
    """

    cov: jax.Array
    residuals: jax.Array
    status: jax.Array
    iterations: jax.Array
    volatility: jax.Array | None
    _params: list[jax.Array] = dataclasses.field(repr=False)
    _stderr: list[jax.Array] = dataclasses.field(repr=False)
    _frame: _Frame = dataclasses.field(repr=False, metadata={"static": True})

    @property
    def params(self) -> Any:
        """The estimates, as a pytree like the start."""
        return self._frame.join(self._params)

    @property
    def stderr(self) -> Any:
        """Their standard errors, likewise."""
        return self._frame.join(self._stderr)

    @property
    def ok(self) -> jax.Array:
        """Whether the status is `Status.OK`."""
        return self.status == int(Status.OK)


def r_estimate_model(
    fn: Callable[[Any, Any], jax.Array],
    start: Any,
    args: Any = None,
    score: ScoreLike = "vdw",
    solver: Solver = Exact(),  # noqa: B008 (immutable)
    volatility: str | None = None,
    cov: str | None = None,
) -> ModelEstimate:
    """Estimate any model from the center-outward ranks and signs of its residuals.

    At the true parameters each residual must have mean zero, and be independent of its own
    derivative in the parameters, as it is where that depends on regressors and the past alone.

    Args:
        fn: `fn(params, args)` gives the residuals, shape (n, d). It must be differentiable.
        start: Any pytree. Its floats and arrays of floats are estimated, and the rest is kept.
        args: Any pytree: the data.
        score: As in `r_estimate`.
        solver: The estimate is differentiable in `args` with `Sinkhorn`, and for the scores
            "adaptive" and "auto" with any solver.
        volatility: As in `r_estimate`.
        cov: As in `r_estimate`.
    """
    frame, leaves = _Frame.split(start, _is_array_or_float)
    data_frame, data = _Frame.split(args, _is_array_or_float)
    estimated = [jnp.issubdtype(jnp.result_type(leaf), jnp.floating) for leaf in leaves]
    problem = _Problem(fn, frame, data_frame, tuple(estimated))
    z = jax.eval_shape(problem.residuals, leaves, data)
    count = sum(np.size(leaf) for leaf, taken in zip(leaves, estimated, strict=True) if taken)
    _check_sizes(z, count)
    ranks = ranks_for(np.ones(z.shape[0], bool), z.shape[1], z.dtype, score, solver)
    treatment = treat(volatility, cov, cautious=ranks.cautious)
    return _estimate(problem, leaves, data, ranks, treatment)


@dataclasses.dataclass(frozen=True)
class _Problem:
    """What is static. `estimated` tells the arrays of floats from the start's other arrays."""

    fn: Callable[[Any, Any], jax.Array]
    frame: _Frame
    data_frame: _Frame
    estimated: tuple[bool, ...]

    def residuals(self, leaves: list[Any], data: list[Any]) -> jax.Array:
        found = self.fn(self.frame.join(leaves), self.data_frame.join(data))
        if not isinstance(found, jax.Array | np.ndarray):
            raise TypeError(f"fn must return one array of residuals, not a {type(found).__name__}.")
        return as_float(found)


@functools.partial(jax.jit, static_argnums=0)
@full_precision
def _estimate(
    problem: _Problem, leaves: list[Any], data: list[Any], ranks: Ranks, treatment: Treatment
) -> ModelEstimate:
    flat, unravel = ravel_pytree(
        [x for x, taken in zip(leaves, problem.estimated, strict=True) if taken]
    )

    def as_leaves(theta: jax.Array) -> list[jax.Array]:
        found = iter(unravel(theta.astype(flat.dtype)))
        pairs = zip(leaves, problem.estimated, strict=True)
        return [next(found) if taken else leaf for leaf, taken in pairs]

    # Whatever the function closes over becomes an input, so that it has a derivative too.
    start = flat.astype(ranks.table.dtype)
    closed, inputs = jax.closure_convert(lambda at: problem.residuals(as_leaves(at), data), start)
    inputs, ranks = guard_derivative(ranks.differentiable, (inputs, ranks))

    def residuals(theta: jax.Array, inputs: list[Any]) -> jax.Array:
        return closed(theta, *inputs)

    functions = Functions(residuals, lambda *at: -jax.jacfwd(residuals)(*at))
    near = descend(functions, inputs, start)
    fit: ModelFit = fit_model(functions, inputs, near, EVERY_ROW, ranks, treatment)
    deviations = None if fit.garch is None else fit.garch.deviations(fit.residuals)
    params, errors = as_leaves(fit.theta), as_leaves(jnp.sqrt(fit.cov.diagonal()))
    return ModelEstimate(
        fit.cov,
        fit.residuals,
        fit.status,
        fit.iterations,
        deviations,
        params,
        errors,
        problem.frame,
    )


def _is_array_or_float(leaf: Any) -> bool:
    return isinstance(leaf, jax.Array | np.ndarray | np.number | float)


def _check_sizes(z: jax.ShapeDtypeStruct, count: int) -> None:
    if len(z.shape) != 2 or 0 in z.shape:
        raise ValueError(
            f"fn must return residuals of shape (n, d), not {z.shape}. Use residuals[:, None] for "
            "one series, and jax.vmap for a batch."
        )
    (n, d), remedy = z.shape, "Fix some, or train the model on jaxvarma.rank_loss with optax."
    if not count:
        raise ValueError(
            "start holds no float to estimate. Write 1.0 for 1, or use arrays of floats."
        )
    if count > _MOST_PARAMETERS:
        raise ValueError(
            f"The model has {count:,} parameters; the limit is {_MOST_PARAMETERS:,}. {remedy}"
        )
    if count > (most := max(n - d - 1, 0) * d // 2):
        raise ValueError(
            f"The model has {count:,} parameters, but {n} residuals in {d} series support at most "
            f"{most:,}. {remedy}"
        )
