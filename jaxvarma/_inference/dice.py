"""The randomness of a forecast's paths, and the error of the coefficients in them."""

import numpy as np

from jaxvarma._base.arguments import check_count
from jaxvarma._fitting.fitted import Fitted, covariance_root

FEWEST_PATHS = 1_000
# An estimator worth using errs by less than twice the QMLE's standard error.
_MOST_VARIANCE_RATIO = 4
_NEAR_MA_BOUNDARY = 0.9


class Dice:
    """The randomness of a forecast's paths."""

    def __init__(self, seed: int, paths: int) -> None:
        self.paths = paths
        self._random = np.random.default_rng(check_count(seed, "seed", 0, 2**63))
        self._seed = seed

    def drifts(self, fit: Fitted, slopes: np.ndarray) -> np.ndarray:
        """The shocks that mimic an error in β, (steps, d, paths), for slopes (steps, d, K)."""
        errors = _error_root(fit) @ self._random.standard_normal((len(fit.cov), self.paths))
        return slopes @ errors

    def picks(self, rows: int, steps: int) -> np.ndarray:
        """Shape (steps, paths): which of so many past shocks come next."""
        return self._random.integers(rows, size=(steps, self.paths))

    def normals(self, count: int) -> np.ndarray:
        """Shape (count, paths), for what is missing. They leave the other draws as they are."""
        return np.random.default_rng([self._seed, 1]).standard_normal((count, self.paths))


class ReusedDice(Dice):
    """For many forecasts of one size: the same law from fewer paths, drawn once and stratified."""

    def __init__(self, seed: int, steps: int, d: int) -> None:
        super().__init__(seed, FEWEST_PATHS)
        self._normals = self._random.standard_normal((steps * d, self.paths))
        strata = np.tile(np.arange(self.paths) + 0.5, (steps, 1)) / self.paths
        self._uniforms = self._random.permuted(strata, axis=1)

    def drifts(self, fit: Fitted, slopes: np.ndarray) -> np.ndarray:
        flat = slopes.reshape(len(self._normals), -1)
        if len(flat) >= len(fit.cov):
            return slopes @ (_error_root(fit) @ self._normals[: len(fit.cov)])
        cov = (root := _error_root(fit)) @ root.T if _is_capped(fit) else fit.cov
        drifts = covariance_root(flat @ cov @ flat.T) @ self._normals
        return drifts.reshape(*slopes.shape[:2], -1)

    def picks(self, rows: int, steps: int) -> np.ndarray:
        return (rows * self._uniforms).astype(int)


def _is_capped(fit: Fitted) -> bool:
    """A robust covariance may rightly be many times the QMLE's."""
    return len(fit.ma) > 0 and (not fit.robust or fit.radii[1] > _NEAR_MA_BOUNDARY)


def _error_root(fit: Fitted) -> np.ndarray:
    """A root of β's covariance; with an MA part, capped in every direction by the QMLE's.

    Near the MA boundary a sandwich can explode in one direction, far beyond the reach of a
    first-order expansion: such errors would not have left the residuals as small as they are.
    """
    root = covariance_root(fit.cov)
    if not _is_capped(fit):
        return root
    ratios, directions = np.linalg.eigh(root.T @ fit.estimated.gaussian_information() @ root)
    shrinkage = np.sqrt(_MOST_VARIANCE_RATIO / np.maximum(ratios, _MOST_VARIANCE_RATIO))
    return root @ (directions * shrinkage) @ directions.T
