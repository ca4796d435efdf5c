"""The shocks of bootstrap draws: resampled residuals, run through the model of volatility."""

import dataclasses
import functools
from typing import NamedTuple

import numpy as np

from jaxvarma._base.arguments import check_count
from jaxvarma._estimation.volatility.constancy import LEVEL_FOR_MODEL
from jaxvarma._estimation.volatility.fit_scale import as_garch, first_guess, fit_scale
from jaxvarma._estimation.volatility.garch import Garch
from jaxvarma._fitting.fitted import Fitted

# Rows in which a path forgets its first variance.
_BURN_IN = 100
# A variance's error is judged by how far it differs between so many parts of its sample. Each
# must outlast a spell of volatility.
_PARTS = 10
_MOST_PATHS, _VALUES_AT_ONCE = 256, 2_000_000


class Drawn(NamedTuple):
    """Some draws of the n rows that count, stacked along a first axis.

    Attributes:
        origins: Shape (draws, n): which residual each row was drawn from.
        shocks: Shape (draws, n, d), with the variances that those residuals have.
        scales: Their predictable scales; None without a model of volatility.
        variances: Shape (draws, d): a draw of each series' variance; None without that model.
    """

    origins: np.ndarray
    shocks: np.ndarray
    scales: np.ndarray | None
    variances: np.ndarray | None


@dataclasses.dataclass(frozen=True, eq=False)
class Resampler:
    """Draws runs of `length` rows from centred residuals of shape (n, d).

    Runs wrap around the end. So every row is as likely as any other at each place in a run, and
    taking off the one mean recentres every place.
    """

    residuals: np.ndarray
    length: int
    garch: Garch | None

    @classmethod
    def of(cls, fit: Fitted, length: int | None) -> "Resampler":
        """With the fit's model of volatility, or the one that volatility="auto" would give it."""
        length = check_count(1 if length is None else length, "block_length", 1, fit.count // 2)
        z, garch = fit.rows.centred(fit.residuals), fit.volatility
        unasked = fit.details is None or fit.details.garch is None
        if unasked and fit.constancy[1] < LEVEL_FOR_MODEL:
            typical, guess = fit.rows.mean(abs(z)), first_guess(z.shape[1])
            garch = as_garch(fit_scale(z / typical, fit.rows, guess)).in_units(typical)
        return cls(z[fit.live], length, garch)

    @property
    def batch(self) -> int:
        """How many paths to run together, since the recursion is a loop over rows."""
        return int(np.clip(_VALUES_AT_ONCE // self.residuals.size, 16, _MOST_PATHS))

    def draw(self, seeds: np.ndarray) -> Drawn:
        """One draw for each seed."""
        rows = self._rows(seeds)
        origins = rows[:, _BURN_IN:]
        plain = self.residuals.take(origins, axis=0)
        if self.garch is None:
            return Drawn(origins, plain, None, None)
        shocks, scales = self._paths(rows)
        variances = (shocks**2).mean(axis=1)
        # A fitted recursion misjudges how far a variance strays, and a calm sample most of all.
        # The studentised error of a path's variance depends much less on the model.
        errors = np.log(variances / self._variance) / _unevenness(shocks)
        # One crisis leaves that error unbounded. The long run is taken to be no stormier than the
        # stormiest part of the sample.
        highest = np.log(_relative_variances(self.residuals).max(axis=0))
        rises = np.minimum(-errors * _unevenness(self.residuals), highest)
        drawn = (self.residuals**2).mean(axis=0) * np.exp(rises)
        resize = np.sqrt((plain**2).mean(axis=1) / variances)[:, None]
        return Drawn(origins, shocks * resize, scales * resize, drawn)

    def _rows(self, seeds: np.ndarray) -> np.ndarray:
        n = len(self.residuals)
        count = -(-(_BURN_IN + n) // self.length)
        starts = np.array([np.random.SFC64(seed).random_raw(count) % n for seed in seeds], int)
        rows = (starts[..., None] + np.arange(self.length)).reshape(len(seeds), -1)
        return rows[:, : _BURN_IN + n] % n

    def _paths(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The shocks that these rows' standardised residuals make, and their scales."""
        assert self.garch is not None
        past = self.garch.variances(self.residuals)
        eta = self.residuals / self.garch.scale(past[:-1])
        eta = (eta - eta.mean(axis=0)).take(rows.T, axis=0)
        scales = self.garch.scales_ahead(past, eta)
        return (scales * eta)[_BURN_IN:].swapaxes(0, 1), scales[_BURN_IN:].swapaxes(0, 1)

    @functools.cached_property
    def _variance(self) -> np.ndarray:
        """The model's own, by simulation: its recursion has a ceiling, and may need it."""
        return (self._paths(self._rows(np.arange(self.batch)))[0] ** 2).mean(axis=(0, 1))


def _unevenness(shocks: np.ndarray) -> np.ndarray:
    """How far the variances of the sample's parts differ, for shocks of shape (..., n, d)."""
    return _relative_variances(shocks).std(axis=0)


def _relative_variances(shocks: np.ndarray) -> np.ndarray:
    """Shape (n, ..., d): the variance of the part that starts at each row, over the sample's."""
    width = max(1, shocks.shape[-2] // _PARTS)
    squares = np.moveaxis(shocks, -2, 0) ** 2
    totals = np.concatenate([squares, squares[:width]]).cumsum(axis=0)
    return (totals[width:] - totals[:-width]) / (width * squares.mean(axis=0))
