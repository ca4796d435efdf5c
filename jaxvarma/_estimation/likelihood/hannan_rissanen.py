"""A consistent, invertible first estimate from two regressions."""

from typing import Any

import numpy as np

from jaxvarma._engine import Array, namespace
from jaxvarma._engine.lags import lagged
from jaxvarma._estimation.design import Design
from jaxvarma._estimation.likelihood.log_det import least_squares, pull_inside

# Keeps the estimate finite when lags of the series and of its shocks nearly coincide.
_RIDGE_PER_ROW = 1e-4
_MAX_MA_RADIUS = 0.9


def hannan_rissanen(design: Design) -> Array:
    """β from a regression that takes a long autoregression's residuals for the shocks."""
    xp = design.xp
    d, ridge = design.y.shape[1], _RIDGE_PER_ROW * design.count
    lags = lagged(design.y, int(_long_order(design, len(design.y))))
    # Dead rows make room for more lags than the live ones earn.
    earned = np.arange(lags.shape[1]) // d < _long_order(design, design.count)
    past = xp.hstack([design.rows.keep(lags * earned), design.extra])
    regressors = design.regressors(design.y - past @ least_squares(design.y, past, ridge))

    def equation(y: Array, free: Array) -> Array:
        return least_squares(y, regressors * free, ridge)

    beta = xp.map_at_once(equation, design.y.T, design.free.reshape(-1, d).T).T
    return pull_inside(design, beta.ravel(), _MAX_MA_RADIUS)[0]


def _long_order(design: Design, rows: Any) -> Any:
    """The order of the long autoregression; a VAR needs none."""
    (p, q), d, xp = design.order, design.y.shape[1], namespace(rows)
    wanted = xp.maximum(p + q, xp.round(1.5 * xp.log(rows)))
    return xp.maximum(1, xp.minimum(wanted, rows // (3 * d))) * (q > 0)
