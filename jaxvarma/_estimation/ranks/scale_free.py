"""Scores whose mean does not move with any series' scale: E[∂a/∂η_i η_i] = 0 for each i.

With skewed shocks, any other score is biased by an error in the model of volatility. A field is
made so by taking off multiples of e_i² / (4 + e_i²), where e is η centred and of unit size.
"""

from typing import NamedTuple

from jaxvarma._engine import Array, namespace
from jaxvarma._estimation.rows import Rows
from jaxvarma._estimation.scatter import T_DEGREES, Whitening


class Axes(NamedTuple):
    """The series among the whitened residuals y: e = to_series (y - mean).

    Attributes:
        imposed: Whether the constraint applies.
    """

    mean: Array
    to_series: Array
    from_series: Array
    imposed: Array

    @classmethod
    def of(cls, whitening: Whitening, y: Array, rows: Rows, imposed: Array) -> "Axes":
        """For the residuals that this whitening made into y."""
        xp = namespace(y)
        sizes = xp.sqrt(xp.diag(whitening.scatter))
        return cls(
            rows.mean(y), whitening.inverse / sizes[:, None], whitening.matrix * sizes, imposed
        )

    def series(self, y: Array) -> Array:
        """e, shape (N, d)."""
        return (y - self.mean) @ self.to_series.T

    def even(self, y: Array) -> Array:
        """The even function of each series."""
        return 1 - T_DEGREES / (T_DEGREES + self.series(y) ** 2)

    def rise(self, y: Array) -> Array:
        """Its derivative."""
        e = self.series(y)
        return 2 * T_DEGREES * e / (T_DEGREES + e**2) ** 2

    def corrections(self, y: Array, bumps: Array, heights: Array, rows: Rows) -> Array:
        """Shape (d, d, knots): how much of even function i to take off entry k of each field."""
        xp, e = namespace(y), rows.keep(self.series(y))
        along = xp.small_matmul(self.from_series.T, bumps) * e[:, :, None]
        drift = self.from_series[:, :, None] * (e.T @ heights)
        drift -= 2 * xp.small_matmul(bumps.T, along.transpose(2, 0, 1)).transpose(1, 2, 0)
        return self.imposed * drift / (self.rise(y) * e).sum(axis=0)[:, None]
