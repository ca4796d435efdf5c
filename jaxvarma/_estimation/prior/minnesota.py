"""A Minnesota prior, as a penalty on the likelihood.

Series j at lag l in equation i has prior standard deviation τ σ_i / (l σ_j), with one τ for own
lags and one for the others. Lagged shocks count as lagged series do.
"""

from typing import NamedTuple

import numpy as np

from jaxvarma._engine import Array, namespace
from jaxvarma._estimation.prior.wall import wall, wall_weight
from jaxvarma._estimation.rows import Rows

# A series with more autocorrelation than this is in levels: its prior is a random walk.
_PERSISTENT = 0.85
FIRST_TIGHTNESS = 0.2


class Penalty(NamedTuple):
    """Minus the log prior at some β, with any wall. It spares the coefficients after θ.

    Attributes:
        gradient: Shape (K,).
        precisions: Shape (K,): the prior's part of the curvature.
        wall: The wall's part, shape (K, K); None for a VAR.
    """

    value: Array
    gradient: Array
    precisions: Array
    wall: Array | None

    @property
    def curvature(self) -> Array:
        """Shape (K, K)."""
        prior = namespace(self.precisions).diag(self.precisions)
        return prior if self.wall is None else prior + self.wall


class Prior(NamedTuple):
    """Each table has a row per lagged regressor and a column per equation.

    Attributes:
        shape: The variances at τ = 1.
        tightness: τ for own lags and for the others, shape (2,).
        chosen: Whether the data choose the tightness.
    """

    mean: Array
    shape: Array
    tightness: Array
    chosen: Array

    @classmethod
    def first(
        cls, y: Array, lags: Array, order: tuple[int, int], rows: Rows, tau: Array
    ) -> "Prior":
        """For standardised series and their lags. A `tau` of zero leaves it to the data."""
        xp, d, tau = namespace(y), y.shape[1], namespace(y).asarray(tau, y.dtype)
        mean = xp.zeros((sum(order) * d, d), y.dtype)
        if order[0]:
            now, last = rows.centred(y), rows.centred(lags[:, :d])
            persistent = (now * last).sum(axis=0) > _PERSISTENT * (last**2).sum(axis=0)
            mean = xp.put(mean, slice(d), xp.diag(persistent.astype(y.dtype)))
        tightness = xp.full(2, xp.where(tau == 0, FIRST_TIGHTNESS, tau), y.dtype)
        return cls(mean, xp.ones_like(mean), tightness, tau == 0)

    @property
    def own(self) -> np.ndarray:
        """Which entries of a table are a series' own lags."""
        count, d = self.mean.shape
        return np.arange(count)[:, None] % d == np.arange(d)

    @property
    def variances(self) -> Array:
        """Ω, as a table."""
        return namespace(self.shape).where(self.own, *self.tightness**2) * self.shape

    def sized(self, sizes: Array, order: tuple[int, int]) -> "Prior":
        """For shocks of these sizes σ, shape (d,)."""
        lags = np.r_[1 : order[0] + 1, 1 : order[1] + 1].astype(sizes.dtype)
        return self._replace(shape=(sizes / (lags[:, None] * sizes).reshape(-1, 1)) ** 2)

    def penalty(self, beta: Array, ma: Array, free: Array) -> Penalty:
        """At β, whose MA matrices these are."""
        xp, k, rest = namespace(beta), self.mean.size, len(beta) - self.mean.size
        precisions = xp.pad(1 / self.variances.ravel(), (0, rest)) * free
        away = beta - xp.pad(self.mean.ravel(), (0, rest))
        gradient = precisions * away
        if not len(ma):
            return Penalty(gradient @ away / 2, gradient, precisions, None)
        height, slope, bend = (wall_weight(ma.shape[-1]) * part for part in wall(ma))
        edges = k - ma.size, rest
        slope, bend = xp.pad(slope, edges) * free, xp.pad(bend, [edges] * 2)
        return Penalty(gradient @ away / 2 + height, gradient + slope, precisions, bend)
