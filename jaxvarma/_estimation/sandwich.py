"""Estimating equations, Σ_t L_t' v_t = 0: the form in which every estimator states its error."""

from typing import NamedTuple

from jaxvarma._engine import Array, namespace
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

    instruments: Array
    scores: Array
    response: Array
    steepness: Array | None = None


class Sums(NamedTuple):
    """Sums over time: √N Δ, N Υ and N Λ."""

    value: Array
    slope: Array
    variance: Array


class Equations(NamedTuple):
    """All K equations.

    Attributes:
        derivative: -∂Z/∂β'.
        moments: The covariance of all the terms' scores side by side.
    """

    terms: tuple[Terms, ...]
    derivative: Array
    moments: Array

    @property
    def value(self) -> Array:
        """√N Δ."""
        xp = namespace(self.moments)
        return xp.concatenate([weighted_sum(part.instruments, part.scores) for part in self.terms])

    @property
    def spreads(self) -> list[list[Array]]:
        """The blocks of `moments`."""
        d = self.terms[0].scores.shape[1]
        starts = range(0, len(self.moments), d)
        return [[self.moments[i : i + d, j : j + d] for j in starts] for i in starts]

    def add_up(self) -> Sums:
        """The sums, pooled: as if the scores' law were the same in every row."""
        xp = namespace(self.moments)
        variance = [
            [
                gram(left.instruments, spread, right.instruments)
                for right, spread in zip(self.terms, row, strict=True)
            ]
            for left, row in zip(self.terms, self.spreads, strict=True)
        ]
        slope = [gram(part.instruments, part.response, self.derivative) for part in self.terms]
        return Sums(
            self.value,
            xp.concatenate(slope),
            xp.concatenate([xp.concatenate(row, 1) for row in variance]),
        )


def sandwich(sums: Sums, free: Array) -> Array:
    """Υ⁻¹ Λ Υ⁻ᵀ over the free parameters, and zero for the others."""
    xp = namespace(free)
    response = inverse(pin(sums.slope, free))
    return response @ xp.where(free & free[:, None], sums.variance, 0) @ response.T
