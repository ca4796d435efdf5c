"""Estimating equations, Σ_t L_t' v_t = 0: the form in which every estimator states its error."""

from typing import NamedTuple

from jaxvarma._engine import Array, namespace
from jaxvarma._estimation.instruments import gram, weighted_sum
from jaxvarma._estimation.linear import inverse, pin
from jaxvarma._estimation.prior.minnesota import Penalty


class Terms(NamedTuple):
    """Each row's term in some equations.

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
        penalty: That of any prior. Its curvature adds to the slope, and to the variance too,
            which makes the errors posterior ones.
        summed: Whether each term enters all K equations, and not some of its own.
    """

    terms: tuple[Terms, ...]
    derivative: Array
    moments: Array
    penalty: Penalty | None = None
    summed: bool = False

    def join(self, parts: list[Array], axis: int = 0) -> Array:
        """One array for each term, as one for all the equations."""
        if self.summed:
            return sum(parts[1:], parts[0])
        return namespace(self.moments).concatenate(parts, axis)

    @property
    def value(self) -> Array:
        """√N Δ."""
        value = self.join([weighted_sum(part.instruments, part.scores) for part in self.terms])
        return value if self.penalty is None else value - self.penalty.gradient

    @property
    def spreads(self) -> list[list[Array]]:
        """The blocks of `moments`."""
        d = self.terms[0].scores.shape[1]
        starts = range(0, len(self.moments), d)
        return [[self.moments[i : i + d, j : j + d] for j in starts] for i in starts]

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
        matrices = self.join(slope), self.join([self.join(row, 1) for row in variance])
        return Sums(self.value, *map(self.with_prior, matrices))

    def with_prior(self, matrix: Array) -> Array:
        """Plus the curvature of any penalty."""
        return matrix if self.penalty is None else matrix + self.penalty.curvature


def sandwich(sums: Sums, free: Array) -> Array:
    """Υ⁻¹ Λ Υ⁻ᵀ over the free parameters, and zero for the others."""
    xp = namespace(free)
    response = inverse(pin(sums.slope, free))
    return response @ xp.where(free & free[:, None], sums.variance, 0) @ response.T
