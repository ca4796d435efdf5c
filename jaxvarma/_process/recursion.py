"""The linear recursions behind every filter, and the size of their roots."""

import numpy as np

from jaxvarma._engine import Array, compiled, namespace
from jaxvarma._engine.lags import lagged, side_by_side


def recurse(feedback: Array, inputs: Array, *, reverse: bool = False) -> Array:
    """y_t = u_t + Σ C_i y_{t-i}, for C of shape (r, d, d) and u of shape (n, d, ...)."""
    if len(feedback) == 0 or inputs.size == 0:
        return inputs
    return namespace(feedback, inputs).recurse(feedback, inputs, reverse)


def moving_sum(matrices: Array, series: Array) -> Array:
    """Σ C_i y_{t-i}, for y of shape (n, d, ...)."""
    past, weights = lagged(series, len(matrices)), side_by_side(matrices)
    if series.ndim == 2:
        return past @ weights.T
    columns = int(np.prod(series.shape[2:]))
    return (weights @ past.reshape(*past.shape[:2], columns)).reshape(series.shape)


@compiled
def apply_ratio(forward: Array, feedback: Array, inputs: Array) -> Array:
    """y_t = u_t + Σ F_i u_{t-i} + Σ C_i y_{t-i}, for inputs u of shape (n, d, ...)."""
    forward, feedback = forward.astype(inputs.dtype), feedback.astype(inputs.dtype)
    return recurse(feedback, inputs + moving_sum(forward, inputs) if len(forward) else inputs)


def responses(ar: Array, ma: Array, horizons: int) -> Array:
    """Shape (horizons, d, d): the responses to unit innovations, from horizon 0."""
    d = ar.shape[-1]
    impulse = namespace(ar).eye(horizons * d, d, dtype=ar.dtype)
    return apply_ratio(ma, ar, impulse.reshape(-1, d, d))


def spectral_radius(matrices: Array) -> Array:
    """The largest modulus of a root of y_t = Σ C_i y_{t-i}. It has no derivative."""
    return namespace(matrices).spectral_radius(matrices)


def pull_roots(matrices: Array, factor: Array) -> Array:
    """The matrices whose roots are all so many times as large."""
    return matrices * factor ** np.arange(1, len(matrices) + 1)[:, None, None]
