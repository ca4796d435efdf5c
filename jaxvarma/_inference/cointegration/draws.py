"""The cross products that Johansen's statistics are made of, in the data and under a null.

The changes are replaced by their fitted values plus C⁻¹a_t, for scores a_t with slope C. A
statistic's law then depends on how scores and shocks go together, and on the path of volatility.
So a draw flips the signs of both, date by date, and rebuilds the series from the null's fit.
"""

from collections.abc import Callable

import numpy as np
from scipy.ndimage import uniform_filter1d

from jaxvarma._engine.lags import lagged
from jaxvarma._estimation.cointegration.correction import Correction
from jaxvarma._inference.cointegration.null_fit import NullFit
from jaxvarma._process.recursion import recurse

# Draws are made so many values at a time, which stay in the processor's cache.
_VALUES_AT_ONCE = 2**18


def observed_products(model: Correction, null: NullFit) -> np.ndarray:
    """Those of [short, long, response], with each row times its weight."""
    response = model.changes + (null.errors - null.shocks) * null.scales
    table = np.hstack([model.short, model.long, response]) * null.weights[:, None]
    return table.T @ table


def draw(
    statistic: Callable[[np.ndarray], np.ndarray],
    model: Correction,
    null: NullFit,
    draws: int,
    seed: int,
) -> np.ndarray:
    """The statistic of a stack of products, in the draws that have one; in none, if most fail."""
    world, random, n = _World(model, null), np.random.default_rng(seed), len(null.shocks)
    size = max(1, _VALUES_AT_ONCE // world.table.size)
    coins = (random.random((min(size, draws - done), n)) for done in range(0, draws, size))
    values = np.concatenate([statistic(world.products(np.sign(each - 0.5))) for each in coins])
    usable = np.isfinite(values)
    return values[usable & (usable.mean() >= 0.5)]


class _World:
    """The null's fit as a source of series. Arrays have time last, where products are fastest."""

    def __init__(self, model: Correction, null: NullFit) -> None:
        (p, d), rows, n = null.presample.shape, model.rows, len(model.changes)
        live = np.ones(n, bool) if rows.live is None else rows.live
        self.null, self.long, self.means = null, model.long.shape[1], live / live.sum()
        self.table = np.hstack([model.short, model.long, model.changes]).T
        self.terms = model.short[:, (p - 1) * d :].T
        weights = null.weights / _local_size(null.shocks, live)
        basis, triangle = np.linalg.qr(self.terms.T * weights[:, None])
        self.to_terms = np.linalg.solve(triangle, basis.T * weights).T
        drift = self._explained((null.shocks * null.scales).T).T
        # A dead row borrows a shock, so that the series wander on through a gap.
        donors = np.flatnonzero(live)[np.where(live, live.cumsum() - 1, np.arange(n) % live.sum())]
        self.shocks = ((null.shocks - drift / null.scales)[donors] * null.scales).T.copy()
        self.excess = rows.centred(null.errors - null.shocks).T.copy()
        start = lagged(np.pad(null.presample, [(0, n), (0, 0)]), p)[p:]
        path = recurse(null.ar, null.drive + drift + start @ null.ar.mT.reshape(p * d, d))
        self.path = (np.vstack([null.presample, path]) - null.presample[-1] + model.long[0, :d]).T

    def products(self, signs: np.ndarray) -> np.ndarray:
        """A matrix for each row of signs."""
        (p, d), (count, n) = self.null.presample.shape, signs.shape
        shocks = (signs[:, None] * self.shocks).reshape(-1, n)
        # A statistic's law depends on the true drift, but not once its best estimate is given. So
        # every draw keeps the sample's own.
        shocks -= self._explained(shocks)
        x = np.repeat(self.path[None], count, axis=0)
        x[..., p:] += recurse(self.null.ar, shocks.reshape(count, d, n).T).T
        changes, table = np.diff(x), np.empty((count, *self.table.shape))
        table[:, (p - 1) * d : -d] = self.table[(p - 1) * d : -d]
        for lag in range(1, p):
            table[:, (lag - 1) * d : lag * d] = changes[..., p - 1 - lag : -lag]
        table[:, -d - self.long :][:, :d] = x[..., p - 1 : -1]
        # Scores are centred in every sample, and the mean is the shocks' own.
        excess = signs[:, None] * self.excess
        excess -= (excess @ self.means)[..., None]
        table[:, -d:] = changes[..., p - 1 :] + excess * self.null.scales.T
        table *= self.null.weights
        return table @ table.mT

    def _explained(self, shocks: np.ndarray) -> np.ndarray:
        """The fit on the free terms, by least squares that heeds the volatility about each date."""
        return shocks @ self.to_terms @ self.terms


def _local_size(shocks: np.ndarray, live: np.ndarray) -> np.ndarray:
    """The root mean square of the whitened shocks about each date, with one average row added.

    A window of N^(2/3) rows grows, and is a shrinking share of the sample, as consistency needs.
    """
    squares = (np.linalg.qr(shocks)[0] ** 2).sum(axis=1)
    squares, width = squares / squares[live].mean(), int(len(live) ** (2 / 3))
    total, count = (width * uniform_filter1d(each, width) for each in (squares, 1.0 * live))
    return np.sqrt((total + 1) / (count + 1))
