"""What a known innovation density would allow: its central sequence, information and bound."""

import jax
import jax.numpy as jnp
from jax.typing import ArrayLike

from jaxvarma._base.arrays import as_count, as_float, as_rows, full_precision
from jaxvarma._estimation import linear
from jaxvarma._estimation.ranks.central_sequence import lag_covariance, last_lag, sum_over_lags
from jaxvarma._estimation.ranks.scores import LogDensity
from jaxvarma._estimation.rows import EVERY_ROW
from jaxvarma._process.filters import residuals
from jaxvarma._process.model import Varma, check_model


def parametric_central_sequence(
    model: Varma, x: ArrayLike, log_density: LogDensity, *, truncation: int | None = None
) -> jax.Array:
    """The gradient of the log likelihood in θ over √n, from a zero presample: shape (k,).

    Args:
        model: The parameter.
        x: The series, shape (n, d).
        log_density: The innovations' log density, up to a constant, at one point of shape (d,).
        truncation: The last lag summed; by default n - 1. Static.
    """
    z = residuals(model, x)
    lags = last_lag(truncation, len(z))
    return sum_over_lags(model, _density_scores(log_density, z), z, lags, per_lag=False)


@full_precision
def information(
    model: Varma,
    log_density: LogDensity,
    draws: ArrayLike,
    *,
    covariance: ArrayLike | None = None,
    lags: int = 1000,
) -> jax.Array:
    """The Fisher information about θ in one observation, shape (k, k).

    Args:
        model: A stable, invertible model; any other gives NaN.
        log_density: The innovations' log density, up to a constant, at one point of shape (d,).
        draws: A large sample from that density, shape (m, d), to average its score over.
        covariance: The density's covariance, if known. That of the draws settles slowly when
            the tails are heavy.
        lags: The length of the sum; raise it for roots beyond 0.99. Static.
    """
    draws = as_rows(draws, "draws")
    d = draws.shape[1]
    check_model(model, d)
    covariance = EVERY_ROW.covariance(draws) if covariance is None else as_float(covariance)
    if covariance.shape != (d, d):
        raise ValueError(f"covariance must have shape {(d, d)}, not {covariance.shape}.")
    scores = _density_scores(log_density, draws)
    total = lag_covariance(
        model, scores.T @ scores / len(draws), covariance, as_count(lags, "lags", 1)
    )
    return jnp.where(model.is_stable() & model.is_invertible(), total, jnp.nan)


def cramer_rao_bound(
    model: Varma,
    log_density: LogDensity,
    draws: ArrayLike,
    n: int,
    *,
    covariance: ArrayLike | None = None,
    lags: int = 1000,
) -> jax.Array:
    """The least covariance of an estimate of θ from n rows: the inverse of n `information`."""
    per_row = information(model, log_density, draws, covariance=covariance, lags=lags)
    return linear.inverse_positive(as_count(n, "n", 1) * per_row)


def _density_scores(log_density: LogDensity, z: jax.Array) -> jax.Array:
    return -jax.vmap(jax.grad(log_density))(z)
