"""Estimating equations, Σ_t L_t' v_t = 0: the form in which every estimator states its error."""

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
        steepness: Shape (N, d): each row's response to each series, over the average one. None
            for a linear score, or where only the pooled covariance is wanted.
    """

    instruments: jax.Array
    scores: jax.Array
    response: jax.Array
    steepness: jax.Array | None = None


class Sums(NamedTuple):
    """Sums over time: √N Δ, N Υ and N Λ."""

    value: jax.Array
    slope: jax.Array
    variance: jax.Array


class Equations(NamedTuple):
    """All K equations.

    Attributes:
        derivative: -∂Z/∂β'.
        moments: The covariance of all the terms' scores side by side.
    """

    terms: tuple[Terms, ...]
    derivative: jax.Array
    moments: jax.Array

    @property
    def value(self) -> jax.Array:
        """√N Δ."""
        return jnp.concatenate([weighted_sum(part.instruments, part.scores) for part in self.terms])

    @property
    def spreads(self) -> list[list[jax.Array]]:
        """The blocks of `moments`."""
        count = len(self.terms)
        return [jnp.split(part, count, axis=1) for part in jnp.split(self.moments, count)]

    def add_up(self) -> Sums:
        """The sums, pooled: as if the scores' law were the same in every row."""
        variance = [
            [
                gram(left.instruments, spread, right.instruments)
                for right, spread in zip(self.terms, row, strict=True)
            ]
            for left, row in zip(self.terms, self.spreads, strict=True)
        ]
        slope = [gram(part.instruments, part.response, self.derivative) for part in self.terms]
        return Sums(self.value, jnp.vstack(slope), jnp.block(variance))


def sandwich(sums: Sums, free: jax.Array) -> jax.Array:
    """Υ⁻¹ Λ Υ⁻ᵀ over the free parameters, and zero for the others."""
    response = inverse(pin(sums.slope, free))
    return response @ jnp.where(free & free[:, None], sums.variance, 0) @ response.T
