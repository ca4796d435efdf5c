"""A model that is given as a function, and its fit by the VARMA's own scores and search."""

import dataclasses
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxvarma._engine import Array, namespace
from jaxvarma._estimation.estimate import Status, first_failure, is_fatal
from jaxvarma._estimation.instruments import gram
from jaxvarma._estimation.likelihood.least_squares import refine
from jaxvarma._estimation.likelihood.qmle import gaussian_root
from jaxvarma._estimation.linear import inverse_positive, is_positive_definite
from jaxvarma._estimation.ranks.default_recipe import solve_ranks
from jaxvarma._estimation.ranks.set_up import Ranks
from jaxvarma._estimation.report import covariances
from jaxvarma._estimation.residual_model import ResidualModel
from jaxvarma._estimation.rows import Rows
from jaxvarma._estimation.treatment import Treatment
from jaxvarma._estimation.volatility.garch import Garch
from jaxvarma._estimation.volatility.weigh import weigh


class Functions(NamedTuple):
    """Of a vector of K parameters and any inputs: the residuals (N, d), and -∂Z/∂θ' (N, d, K)."""

    residuals: Callable[[Array, Any], Array]
    derivative: Callable[[Array, Any], Array]


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, eq=False, kw_only=True)
class FunctionModel(ResidualModel):
    """The parameters are origin + units β, and each series of residuals is in its own `sizes`."""

    functions: Functions = dataclasses.field(metadata={"static": True})
    inputs: Any
    origin: Array
    units: Array
    sizes: Array

    def parameters(self, beta: Array) -> Array:
        """θ."""
        return self.origin + self.units * beta

    def residuals(self, beta: Array) -> Array:
        return self.scaled(
            self.functions.residuals(self.parameters(beta), self.inputs) / self.sizes
        )

    def derivative(self, beta: Array, z: Array) -> Array:
        slopes = self.functions.derivative(self.parameters(beta), self.inputs)
        return self.scaled_slopes((slopes * self.units / self.sizes[:, None])[..., None])


class ModelFit(NamedTuple):
    """A fit in the function's own units. After a fatal status its numbers are NaN.

    Attributes:
        pooled: The covariance for i.i.d. shocks, after any scaling.
        robust: Whether `cov` is the robust one.
        choice: A `Choice`, for "auto".
    """

    theta: Array
    cov: Array
    pooled: Array
    robust: Array
    residuals: Array
    garch: Garch | None
    choice: Array | None
    status: Array
    iterations: Array


def fit_model(
    functions: Functions,
    inputs: Any,
    start: Array,
    rows: Rows,
    ranks: Ranks | None,
    treatment: Treatment,
) -> ModelFit:
    """Least squares from a start that is near, and then ranks, unless they are None."""
    xp, model = namespace(start), _standardised(functions, inputs, start, rows)
    model, beta, status = refine(model, xp.zeros_like(start))
    first = weigh(model, beta, status, treatment.volatility)
    root = gaussian_root(first) if ranks is None else solve_ranks(first, ranks)
    found = covariances(first.design, root, treatment)
    z = first.design.unscaled(root.z)
    slopes = model.derivative(root.beta, z)
    identified = is_positive_definite(gram(slopes, inverse_positive(z.T @ z), slopes))
    status = first_failure(
        (~xp.isfinite(model.y).all(), Status.NON_FINITE),
        (root.status == int(Status.COUPLING_FAILED), root.status),
        (~(identified & xp.isfinite(found.cov).all()), Status.SINGULAR),
        (True, root.status),
    )
    spoilt = xp.where(is_fatal(status), xp.nan, 1).astype(start.dtype)
    units, sizes = model.units * spoilt, model.sizes * spoilt
    cov, pooled = (each * units * units[:, None] for each in (found.cov, found.pooled))
    garch = None if first.garch is None else first.garch.in_units(sizes)
    theta, iterations = model.parameters(root.beta) * spoilt, xp.asarray(root.iterations, np.int32)
    return ModelFit(
        theta, cov, pooled, found.robust, z * sizes, garch, root.choice, status, iterations
    )


def _standardised(functions: Functions, inputs: Any, start: Array, rows: Rows) -> FunctionModel:
    """Residuals of unit size, and parameters that move them by about as much as they change.

    The estimate depends on neither the units nor the start, so they have no derivative.
    """
    xp = namespace(start)
    start, held = xp.stop_gradient((start, inputs))
    z, slopes = (rows.keep(function(start, held)) for function in functions)
    sizes = rows.mean(abs(z))
    sizes = xp.where(sizes > 0, sizes, 1)
    lengths = xp.sqrt(rows.mean(((slopes / sizes[:, None]) ** 2).sum(axis=1)))
    return FunctionModel(
        y=z / sizes,
        free=xp.ones(len(start), bool),
        rows=rows,
        functions=functions,
        inputs=inputs,
        origin=start,
        units=1 / xp.where(lengths > 0, lengths, 1),
        sizes=sizes,
    )
