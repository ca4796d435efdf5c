"""Estimating equations, Σ_t L_t' v_t = 0: the form in which every estimator states its error."""

from collections.abc import Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp

from jaxvarma._estimation.instruments import gram, weighted_sum
from jaxvarma._estimation.linear import inverse, pin


class Terms(NamedTuple):
    """Each row's term in some consecutive equations.

    Attributes:
        instruments: L_t, which the past determines.
        scores: v_t, shape (N, d).
        response: E[∂v/∂Z'], shape (d, d).
    """

    instruments: jax.Array
    scores: jax.Array
    response: jax.Array


class Sums(NamedTuple):
    """Sums over time: √N Δ, N Υ and N Λ."""

    value: jax.Array
    slope: jax.Array
    variance: jax.Array


def add_up(terms: Sequence[Terms], derivative: jax.Array, moments: jax.Array) -> Sums:
    """The sums, given -∂Z/∂β' and the covariance of all the scores side by side."""
    spreads = [jnp.split(part, len(terms), axis=1) for part in jnp.split(moments, len(terms))]
    variance = [
        [
            gram(left.instruments, spread, right.instruments)
            for right, spread in zip(terms, row, strict=True)
        ]
        for left, row in zip(terms, spreads, strict=True)
    ]
    return Sums(
        jnp.concatenate([weighted_sum(part.instruments, part.scores) for part in terms]),
        jnp.vstack([gram(part.instruments, part.response, derivative) for part in terms]),
        jnp.block(variance),
    )


def sandwich(slope: jax.Array, variance: jax.Array, free: jax.Array) -> jax.Array:
    """Υ⁻¹ Λ Υ⁻ᵀ over the free parameters, and zero for the others."""
    response = inverse(pin(slope, free))
    return response @ jnp.where(free & free[:, None], variance, 0) @ response.T
