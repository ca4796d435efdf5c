"""The two filters between a series and its innovations, from a zero presample."""

import jax
import jax.numpy as jnp
from jax.typing import ArrayLike

from jaxvarma._base.arrays import as_count, as_rows, full_precision
from jaxvarma._process.model import Varma, check_model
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


def lagged(series: jax.Array, lags: int) -> jax.Array:
    """Row t holds rows t - 1 … t - lags side by side: (n, d, ...) to (n, lags d, ...)."""
    n = len(series)
    padded = jnp.pad(series, [(lags, 0)] + [(0, 0)] * (series.ndim - 1))
    shifted = [padded[lags - lag : lags - lag + n] for lag in range(1, lags + 1)]
    return jnp.concatenate(shifted, axis=1) if lags else series[:, :0]


def recurse(feedback: jax.Array, inputs: jax.Array, *, reverse: bool = False) -> jax.Array:
    """y_t = u_t + Σ C_i y_{t-i}, for C of shape (r, d, d) and u of shape (n, d, ...)."""
    lags, d, _ = feedback.shape
    if lags == 0 or inputs.size == 0:
        return inputs
    weights = side_by_side(feedback).reshape(d, lags * d, *[1] * (inputs.ndim - 2))

    def advance(past: jax.Array, now: jax.Array) -> tuple[jax.Array, jax.Array]:
        # A product and a sum fuse into one small kernel, where a dot would be a library call.
        output = now + (weights * past).sum(axis=1)
        return jnp.concatenate([output, past[:-d]]), output

    presample = jnp.zeros((lags * d, *inputs.shape[2:]), inputs.dtype)
    return jax.lax.scan(advance, presample, inputs, reverse=reverse)[1]
