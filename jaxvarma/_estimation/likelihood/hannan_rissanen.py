"""A consistent, invertible first estimate from two regressions."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxvarma._base.namespace import namespace
from jaxvarma._estimation.design import Design
from jaxvarma._estimation.likelihood.log_det import least_squares, pull_inside
from jaxvarma._process.filters import lagged

# Keeps the estimate finite when lags of the series and of its shocks nearly coincide.
_RIDGE_PER_ROW = 1e-4
_MAX_MA_RADIUS = 0.9


def hannan_rissanen(design: Design) -> jax.Array:
    """β from a regression that takes a long autoregression's residuals for the shocks."""
    d, ridge = design.y.shape[1], _RIDGE_PER_ROW * design.count
    lags = lagged(design.y, int(_long_order(design, len(design.y))))
    # Padding makes room for more lags than the real rows earn.
    earned = np.arange(lags.shape[1]) // d < _long_order(design, design.count)
    past = jnp.hstack([design.rows.keep(lags * earned), design.extra])
    regressors = design.regressors(design.y - past @ least_squares(design.y, past, ridge))

    def equation(y: jax.Array, free: jax.Array) -> jax.Array:
        return least_squares(y, regressors * free, ridge)

    beta = jax.vmap(equation, in_axes=1, out_axes=1)(design.y, design.free.reshape(-1, d))
    return pull_inside(design, beta.ravel(), _MAX_MA_RADIUS)[0]


def _long_order(design: Design, rows: Any) -> Any:
    """The order of the long autoregression; a VAR needs none."""
    (p, q), d, xp = design.order, design.y.shape[1], namespace(rows)
    wanted = xp.maximum(p + q, xp.round(1.5 * xp.log(rows)))
    return xp.maximum(1, xp.minimum(wanted, rows // (3 * d))) * (q > 0)
