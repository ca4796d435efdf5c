"""The two filters between a series and its innovations, from a zero presample."""

import jax
import jax.numpy as jnp
from jax.typing import ArrayLike

from jaxvarma._base.arrays import as_count, as_rows, full_precision
from jaxvarma._process.model import Varma, check_model
from jaxvarma._process.recursion import lagged, recurse
from jaxvarma._process.roots import side_by_side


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
    d = model.ar.shape[-1]
    impulse = jnp.eye((as_count(steps, "steps") + 1) * d, d, dtype=model.ar.dtype)
    return apply_ratio(model.ma, model.ar, impulse.reshape(-1, d, d))


@jax.jit
@full_precision
def apply_ratio(forward: jax.Array, feedback: jax.Array, inputs: jax.Array) -> jax.Array:
    """y_t = u_t + Σ F_i u_{t-i} + Σ C_i y_{t-i}, for inputs u of shape (n, d, ...)."""
    forward, feedback = forward.astype(inputs.dtype), feedback.astype(inputs.dtype)
    moving = jnp.einsum("ij,tj...->ti...", side_by_side(forward), lagged(inputs, len(forward)))
    return recurse(feedback, inputs + moving)
