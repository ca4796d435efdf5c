"""Conditional means of a VARMA's next rows."""

import jax
import jax.numpy as jnp
from jax.typing import ArrayLike

from jaxvarma._base.arrays import as_count, as_rows, full_precision
from jaxvarma._estimation.estimate import Estimate
from jaxvarma._process.model import Varma, check_model
from jaxvarma._process.recursion import moving_sum, recurse


@full_precision
def predict(
    estimate: Estimate | Varma, x: ArrayLike, steps: int, *, exog: ArrayLike | None = None
) -> jax.Array:
    """The expected next rows of a series, shape (steps, d). Differentiable in all its arrays.

    Args:
        estimate: From any estimator, or a `Varma`, which has no intercept.
        x: The series so far, shape (n, d). Its first p rows are the presample. To start from
            corrected values, take `estimate.corrections` off the rows that were fitted.
        steps: The number of rows ahead. Static.
        exog: The regressors of the fit, if it had any, for all n + steps rows.
    """
    x, steps = as_rows(x, "x"), as_count(steps, "steps", 1)
    model = estimate.model if isinstance(estimate, Estimate) else estimate
    check_model(model, x.shape[1])
    (n, d), p = x.shape, model.order[0]
    if n < p:
        raise ValueError(f"x has {n} rows, but a model with {p} lags starts from {p}. Add rows.")
    ar, ma, level = (
        model.ar.astype(x.dtype),
        model.ma.astype(x.dtype),
        jnp.zeros((n + steps, d), x.dtype),
    )
    wanted = estimate.exog_coef.shape[1] if isinstance(estimate, Estimate) else 0
    regressors = jnp.zeros((n + steps, 0)) if exog is None else as_rows(exog, "exog")
    if regressors.shape != (n + steps, wanted):
        raise ValueError(
            f"The fit has {wanted} regressors, so exog must have shape {(n + steps, wanted)}: "
            "their values in the rows of x, and in the rows ahead."
        )
    if isinstance(estimate, Estimate):
        level += (estimate.intercept + regressors @ estimate.exog_coef.T).astype(x.dtype)
    ahead = [(0, steps), (0, 0)]
    known = moving_sum(ar, jnp.pad(x, ahead)) + level
    shocks = recurse(-ma, (x - known[:n])[p:])
    return recurse(ar, known[n:] + moving_sum(ma, jnp.pad(shocks, ahead))[n - p :])
