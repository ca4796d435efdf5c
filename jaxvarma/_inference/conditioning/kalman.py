"""A VARMA's Kalman filter and smoother, for rows that are known cell by cell.

The state is the last rows of the series and then the last shocks, each newest first. States and
rows have a last axis of columns, so that one pass serves a mean and any number of paths.
"""

import dataclasses
import functools
from typing import Any, NamedTuple

import numpy as np

from jaxvarma._engine import namespace
from jaxvarma._engine.lags import side_by_side
from jaxvarma._estimation.linear import inverse_positive
from jaxvarma._process.recursion import recurse


class Cells(NamedTuple):
    """What is known of H rows, and how they vary.

    Attributes:
        known: Shape (H, d).
        sigma: Shape (H, d, d): the covariance of each row's shock.
        noise: Shape (H, d, d): that of the effect of its missing regressors.
    """

    known: np.ndarray
    sigma: np.ndarray
    noise: np.ndarray


class Causes(NamedTuple):
    """A state (n, m), and the shocks and other inputs (H, d, m) of the rows that follow it."""

    state: np.ndarray
    shocks: np.ndarray
    inputs: np.ndarray


class Filtered(NamedTuple):
    """The last state's mean and covariance, and a record of each row.

    Attributes:
        gains: Shape (H, n, d).
        pulls: Shape (H, d, m): the prediction errors, times their precision.
        distance: Shape (m,): the squared Mahalanobis distance of all the known cells.
    """

    mean: np.ndarray
    cov: np.ndarray
    gains: np.ndarray
    pulls: np.ndarray
    distance: np.ndarray


@dataclasses.dataclass(frozen=True, eq=False)
class System:
    """y_t = Σ A_i y_{t-i} + ε_t + Σ B_j ε_{t-j} + input_t, with at least one A."""

    ar: np.ndarray
    ma: np.ndarray

    @classmethod
    def integrated(cls, ar: np.ndarray, ma: np.ndarray, differences: np.ndarray) -> "System":
        """The model of series whose differences, so many of each, follow `ar` and `ma`."""
        polynomial = np.concatenate([-np.eye(len(differences))[None], ar])
        zero = np.zeros_like(polynomial[:1])
        for done in range(differences.max()):
            later = np.concatenate([zero, polynomial * (differences > done)])
            polynomial = np.concatenate([polynomial, zero]) - later
        return cls(polynomial[1:] if len(polynomial) > 1 else zero, ma)

    def pack(self, series: np.ndarray, shocks: np.ndarray) -> np.ndarray:
        """Shape (n, 1): the state after these rows, with zeros before them."""
        parts = (series, len(self.ar)), (shocks, len(self.ma))
        state = np.zeros((len(self.ar) + len(self.ma), series.shape[1]))
        for first, (rows, lags) in zip((0, len(self.ar)), parts, strict=True):
            state[first : first + min(lags, len(rows))] = rows[::-1][:lags]
        return state.reshape(-1, 1)

    def unpack(self, state: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The rows and the shocks in a state, oldest first."""
        rows = state.reshape(-1, self.ar.shape[1], state.shape[1])
        return rows[: len(self.ar)][::-1], rows[len(self.ar) :][::-1]

    def run(self, shocks: np.ndarray, inputs: Any = 0, state: Any = None) -> np.ndarray:
        """The rows that follow a state, by default zero. `Causes` has the shapes."""
        driven = shocks + inputs
        for lag, matrix in enumerate(self.ma[: len(shocks) - 1], 1):
            driven[lag:] += matrix @ shocks[:-lag]
        if state is not None:
            for matrices, past in zip((self.ar, self.ma), self.unpack(state), strict=True):
                driven[: len(matrices)] += carried_over(matrices, past, len(driven))
        return recurse(self.ar, driven)

    def filter(self, cells: Cells, values: Any, inputs: Any, mean: Any, cov: Any) -> Filtered:
        """From a state of this mean and covariance, over rows with these values and inputs."""
        d, transition, loading = cells.known.shape[1], self._transition, self._loading

        def advance(carry: Any, row: Any) -> tuple[Any, Any]:
            (mean, cov, distance), ((known, sigma, noise), value, extra) = carry, row
            mean = transition @ mean
            cov = transition @ cov @ transition.T + loading @ sigma @ loading.T
            mean[:d] += extra
            cov[:d, :d] += noise
            both = known[:, None] & known
            precision = inverse_positive(np.where(both, cov[:d, :d], np.eye(d))) * both
            gain, error = cov[:, :d] @ precision, np.where(known[:, None], value - mean[:d], 0)
            cov, pull = cov - gain @ cov[:d], precision @ error
            # Rounding left in a known cell would grow along a unit root.
            cov[:d][known], cov[:, :d][:, known] = 0, 0
            distance = distance + (error * pull).sum(axis=0)
            return (mean + gain @ error, (cov + cov.T) / 2, distance), (gain, pull)

        rows = cells, values, inputs
        (mean, cov, distance), record = namespace(cov).scan(advance, (mean, cov, 0.0), rows)
        return Filtered(mean, cov, record[0], record[1], distance)

    def surprises(self, cells: Cells, misses: np.ndarray, cov: np.ndarray) -> Filtered:
        """The filter of deviations (H, d, m) from a forecast, whose state has this covariance."""
        state = np.zeros((len(cov), misses.shape[2]))
        return self.filter(cells, misses, np.zeros((len(misses), 1, 1)), state, cov)

    def explain(self, cells: Cells, misses: np.ndarray, cov: np.ndarray) -> Causes:
        """The likeliest changes that move the known cells by `misses`, by a backward pass."""
        found, d = self.surprises(cells, misses, cov), misses.shape[1]

        def retreat(later: np.ndarray, row: Any) -> tuple[np.ndarray, Any]:
            gain, pull, sigma, noise = row
            weights = later.copy()
            weights[:d] += pull - gain.T @ later
            causes = sigma @ (self._loading.T @ weights), noise @ weights[:d]
            return self._transition.T @ weights, causes

        record = tuple(part[::-1] for part in (found.gains, found.pulls, cells.sigma, cells.noise))
        weights, (shocks, inputs) = namespace(cov).scan(retreat, np.zeros_like(found.mean), record)
        return Causes(cov @ weights, shocks[::-1], inputs[::-1])

    @functools.cached_property
    def _transition(self) -> np.ndarray:
        (p, d, _), weights = self.ar.shape, side_by_side(np.concatenate([self.ar, self.ma]))
        transition = np.eye(weights.shape[1], k=-d)
        transition[:d], transition[p * d : (p + 1) * d] = weights, 0
        return transition

    @functools.cached_property
    def _loading(self) -> np.ndarray:
        """A shock enters the newest row, and is the newest shock."""
        (p, d, _), n = self.ar.shape, len(self._transition)
        return np.eye(n, d) + np.eye(n, d, -p * d)


def carried_over(matrices: np.ndarray, past: np.ndarray, steps: int) -> np.ndarray:
    """What the rows `past`, one for each C, add to Σ C_i y_{t-i} in the first of the next rows."""
    lags = len(matrices)
    carried = np.zeros((min(lags, steps), *past.shape[1:]))
    for lag, matrix in enumerate(matrices, 1):
        carried[:lag] += matrix @ past[lags - lag :][:steps]
    return carried
