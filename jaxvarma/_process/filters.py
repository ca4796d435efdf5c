"""The two filters between a series and its innovations, from a zero presample."""

import jax
from jax.typing import ArrayLike

from jaxvarma._base.arrays import as_count, as_rows
from jaxvarma._process.model import Varma, check_model
from jaxvarma._process.recursion import apply_ratio, responses


def residuals(model: Varma, x: ArrayLike) -> jax.Array:
    """The innovations that produce the series x, shape (n, d), from a zero presample."""
    x = as_rows(x, "x")
    check_model(model, x.shape[1])
    return apply_ratio(-model.ar, -model.ma, x)


def simulate(model: Varma, innovations: ArrayLike) -> jax.Array:
    """The series that the innovations, shape (n, d), produce: the inverse of `residuals`."""
    innovations = as_rows(innovations, "innovations")
    check_model(model, innovations.shape[1])
    return apply_ratio(model.ma, model.ar, innovations)


def impulse_responses(model: Varma, steps: int) -> jax.Array:
    """Entry [h, i, j] is the response of series i, h = 0 … steps periods after a shock to j."""
    check_model(model)
    return responses(model.ar, model.ma, as_count(steps, "steps") + 1)
