"""The score -f'/f of one standardised shock, learned by score matching.

Integration by parts turns a function's distance to the score into E φ² - 2 E φ', which needs no
f and is quadratic in the coefficients of a basis. In one dimension its leave-one-out estimate is
exact and cheap, and weighs several ridges.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxvarma._estimation.linear import inverse_positive

_KNOTS = np.linspace(-2.5, 2.5, 11)
_WIDTH = 0.5
# With and without skewness, and from no steps to nearly free ones; against sums over the rows.
_RIDGES = np.array(
    [
        [0, 0, 0.02, skew, *[steps] * len(_KNOTS)]
        for skew in (1e3, 0.02)
        for steps in (1e4, 10, 1, 0.1)
    ]
)
# Ridges are averaged with weights exp(-loss / this), which is steadier than picking the best.
_TEMPERATURE = 8.0


class Learned(NamedTuple):
    """φ and φ' at each point, and the same as learned from all the other points."""

    value: jax.Array
    slope: jax.Array
    left_out_value: jax.Array
    left_out_slope: jax.Array


def learn_scores(e: jax.Array) -> Learned:
    """For each column of e, shape (n, d)."""
    return jax.vmap(learn_score, 1, 1)(e)


def learn_score(e: jax.Array) -> Learned:
    """For a sample of shape (n,), with mean 0 and variance 1."""
    basis, slopes = jax.jvp(_basis, (e,), (jnp.ones_like(e),))
    products = basis.T @ basis
    ridges = _RIDGES.astype(e.dtype) + 100 * jnp.finfo(e.dtype).eps * jnp.diag(products)
    inverses = inverse_positive(products + jax.vmap(jnp.diag)(ridges))
    coefficients = inverses @ slopes.sum(axis=0)
    value, slope = coefficients @ basis.T, coefficients @ slopes.T
    solved = basis @ inverses
    leverage, cross = (solved * basis).sum(axis=2), (solved * slopes).sum(axis=2)
    left_out_value = (value - cross) / (1 - leverage)
    left_out_slope = slope - (slopes @ inverses * slopes).sum(axis=2) + cross * left_out_value
    losses = (left_out_value**2 - 2 * left_out_slope).sum(axis=1)
    shares = jax.nn.softmax(-losses / _TEMPERATURE)
    return Learned(*(shares @ part for part in (value, slope, left_out_value, left_out_slope)))


def _basis(e: jax.Array) -> jax.Array:
    """A Gaussian's score, a Student t's, a bounded term for skewness, and smooth steps."""
    smooth = jnp.stack([jnp.ones_like(e), e, 3 * e / (3 + e**2), e**2 / (3 + e**2)], axis=1)
    return jnp.hstack([smooth, jnp.tanh((e[:, None] - _KNOTS.astype(e.dtype)) / _WIDTH)])
