"""Responses and variance shares with their standard errors, by forward-mode differentiation."""

import functools

import jax
import jax.numpy as jnp
import numpy as np

from jaxvarma._analysis.fitted import Fitted
from jaxvarma._analysis.programs import run_once
from jaxvarma._process.filters import impulse_responses
from jaxvarma._process.model import Varma

# Horizons are rounded up to a power of two, at least this, so that most calls share a program.
_FEWEST_HORIZONS = 64


def dynamics_with_variances(
    fit: Fitted, theta_root: np.ndarray, sigma_root: np.ndarray, count: int
) -> dict[str, tuple[np.ndarray, np.ndarray]]:
    """Every kind of response by name, (count, d, d), and its variance from θ and from sigma.

    Args:
        fit: The model.
        theta_root: A square root of the covariance of θ.
        sigma_root: The same for sigma's lower triangle, which is asymptotically independent.
        count: The number of horizons.
    """
    point = np.concatenate([fit.beta[: fit.k], fit.sigma[np.tril_indices(len(fit.sigma))]])
    directions = np.zeros((len(point), len(point)))
    directions[: fit.k, : fit.k], directions[fit.k :, fit.k :] = theta_root.T, sigma_root.T
    horizons = max(_FEWEST_HORIZONS, 1 << (count - 1).bit_length())
    shape = {"order": fit.order, "d": len(fit.sigma), "horizons": horizons}
    values, variances = run_once("Computing responses", _delta_method, point, directions, **shape)
    return {kind: (np.array(values[kind][:count]), variances[kind][:, :count]) for kind in values}


def _delta_method(
    point: jax.Array, directions: jax.Array, order: tuple[int, int], d: int, horizons: int
) -> tuple[dict[str, jax.Array], dict[str, jax.Array]]:
    """Sum squared derivatives over the directions, one at a time to keep memory small."""
    dynamics = functools.partial(_dynamics, order=order, d=d, horizons=horizons)

    def add(state: tuple[dict, dict], row: jax.Array) -> tuple[tuple[dict, dict], None]:
        values, changes = jax.jvp(dynamics, (point,), (directions[row],))
        source = (jnp.arange(2) == (row >= sum(order) * d * d))[:, None, None, None]
        sums = jax.tree.map(lambda sum_, new: sum_ + source * new**2, state[1], changes)
        return (values, sums), None

    values = jax.tree.map(jnp.zeros_like, jax.eval_shape(dynamics, point))
    sums = jax.tree.map(lambda zeros: jnp.zeros((2, *zeros.shape)), values)
    return jax.lax.scan(add, (values, sums), jnp.arange(len(point)))[0]


def _dynamics(
    point: jax.Array, order: tuple[int, int], d: int, horizons: int
) -> dict[str, jax.Array]:
    k, place = sum(order) * d * d, np.zeros((d, d), int)
    place[np.tril_indices(d)] = np.arange(d * (d + 1) // 2)
    sigma = point[k + np.maximum(place, place.T)]
    plain = impulse_responses(Varma.from_theta(point[:k], order, d), horizons - 1)
    orthogonal = plain @ jnp.linalg.cholesky(sigma)
    sums = jnp.stack([plain, orthogonal, orthogonal**2]).cumsum(axis=1)
    return {
        "impulse responses": plain,
        "orthogonal impulse responses": orthogonal,
        "cumulative impulse responses": sums[0],
        "cumulative orthogonal impulse responses": sums[1],
        "shares of forecast error variance": sums[2] / sums[2].sum(axis=2, keepdims=True),
    }
