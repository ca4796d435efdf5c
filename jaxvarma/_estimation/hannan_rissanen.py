"""A consistent, invertible first estimate from two regressions."""

import math

import jax
import jax.numpy as jnp

from jaxvarma._estimation.design import Design
from jaxvarma._estimation.log_det import least_squares, pull_inside
from jaxvarma._process.filters import lagged

# Keeps the estimate finite when lags of the series and of its shocks nearly coincide.
_RIDGE = 1e-4
_MAX_MA_RADIUS = 0.9


def hannan_rissanen(design: Design) -> jax.Array:
    """β from a regression that takes a long autoregression's residuals for the shocks."""
    (rows, d), (p, q) = design.y.shape, design.order
    long_order = max(1, min(max(p + q, round(1.5 * math.log(rows))), rows // (3 * d)))
    past = jnp.concatenate([lagged(design.y, long_order * (q > 0)), design.extra], axis=1)
    regressors = design.regressors(design.y - past @ least_squares(design.y, past, _RIDGE))

    def equation(y: jax.Array, free: jax.Array) -> jax.Array:
        return least_squares(y, regressors * free, _RIDGE)

    beta = jax.vmap(equation, in_axes=1, out_axes=1)(design.y, design.free.reshape(-1, d))
    return pull_inside(design, beta.ravel(), _MAX_MA_RADIUS)[0]
