"""Rank cross-correlations, as pure functions."""

import jax
import jax.numpy as jnp

from jaxvarma._base.arrays import full_precision
from jaxvarma._estimation.linear import inverse_root
from jaxvarma._estimation.ranks.central_sequence import lagged_products
from jaxvarma._estimation.rows import EVERY_ROW
from jaxvarma._estimation.scatter import robust_whitening
from jaxvarma._transport.coupling import couple
from jaxvarma._transport.grid import Grid
from jaxvarma._transport.solver import Solver


@jax.jit
@full_precision
def standardised_scores(
    z: jax.Array, grid: Grid, solver: Solver, table: jax.Array
) -> tuple[jax.Array, jax.Array]:
    """The scores a and b of the whitened rows of z, each with mean zero and unit covariance."""
    values = couple(robust_whitening(z)(z), grid, solver, table=table).scores
    assert values is not None
    a, b = jnp.split(values - values.mean(axis=0), 2, axis=1)
    return a @ inverse_root(EVERY_ROW.covariance(a)).T, b @ inverse_root(EVERY_ROW.covariance(b)).T


def rank_correlations(a: jax.Array, b: jax.Array, lags: int) -> jax.Array:
    """Shape (lags, d, d), from standardised scores: for white noise, each has variance 1/n."""
    counts = len(a) - jnp.arange(1, lags + 1, dtype=a.dtype)
    return lagged_products(a, b, lags) / jnp.sqrt(len(a) * counts)[:, None, None]
