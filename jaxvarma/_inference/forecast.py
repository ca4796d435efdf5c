"""Forecasts, with simulated paths that resample the shocks."""

from typing import Any

import numpy as np
import pandas as pd

from jaxvarma._base.arguments import check_alpha, check_count
from jaxvarma._base.limits import MAX_STEPS
from jaxvarma._data.calendar import future_index
from jaxvarma._fitting.fitted import Fitted, covariance_root, recurse

_MOST_PATHS = 10_000
FEWEST_PATHS = 1_000
_MOST_SIMULATED_VALUES = 20_000_000
_MOST_VARIANCE_RATIO = 4
_NEAR_MA_BOUNDARY = 0.9


class Dice:
    """The randomness of a forecast's paths."""

    def __init__(self, seed: int, paths: int) -> None:
        self.paths = paths
        self._random = np.random.default_rng(check_count(seed, "seed", 0, 2**63))

    def drifts(self, fit: Fitted, slopes: np.ndarray) -> np.ndarray:
        """The shocks that mimic an error in β, (steps, d, paths), for slopes (steps, d, K)."""
        errors = _error_root(fit) @ self._random.standard_normal((len(fit.cov), self.paths))
        return slopes @ errors

    def picks(self, rows: int, steps: int) -> np.ndarray:
        """Shape (steps, paths): which of so many past shocks come next."""
        return self._random.integers(rows, size=(steps, self.paths))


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


def check_steps(steps: int, d: int, parameters: int) -> int:
    """As many steps as memory allows."""
    longest = min(MAX_STEPS, _MOST_SIMULATED_VALUES // (d * max(FEWEST_PATHS, parameters)))
    return check_count(steps, "steps", 1, longest)


def forecast(
    fit: Fitted, steps: int, alpha: float, exog: Any, seed: int
) -> tuple[pd.Index, np.ndarray, dict[float, np.ndarray]]:
    """The future periods, the point forecasts, and the intervals at alpha and further in."""
    alphas = [check_alpha(alpha), *(inner for inner in (0.25, 0.5) if inner > alpha)]
    index, values, paths = simulate_forecast(fit, steps, exog, seed)
    bounds = np.quantile(paths, [[tail / 2, 1 - tail / 2] for tail in alphas], axis=-1)
    if not (np.isfinite(values).all() and np.isfinite(bounds).all()):
        raise ValueError(f"The forecasts overflow within {steps} steps. Ask for fewer.")
    return index, values, dict(zip(alphas, bounds, strict=True))


def simulate_forecast(
    fit: Fitted, steps: int, exog: Any, seed: int
) -> tuple[pd.Index, np.ndarray, np.ndarray]:
    """The future periods, and `simulate_paths` over them."""
    d = len(fit.sigma)
    steps = check_steps(steps, d, len(fit.cov))
    index = future_index(fit.data.index, steps)
    dice = Dice(seed, min(_MOST_PATHS, _MOST_SIMULATED_VALUES // (steps * d)))
    return index, *simulate_paths(fit, fit.data.future_regressors(exog, index), dice)


@np.errstate(over="ignore", invalid="ignore")
def simulate_paths(fit: Fitted, u: np.ndarray, dice: Dice) -> tuple[np.ndarray, np.ndarray]:
    """Point forecasts (steps, d) and paths (steps, d, paths), in levels, given the regressors."""
    expected = np.tile(fit.shock_mean, (len(u), 1))
    center = _extend(fit, expected[..., None], u)
    shocks = expected[..., None] + _surprises(fit, center[..., 0], expected, u, dice)
    return fit.data.to_levels(center)[..., 0], fit.data.to_levels(_extend(fit, shocks, u))


def _extend(fit: Fitted, shocks: np.ndarray, u: np.ndarray) -> np.ndarray:
    """The continuations of the series that shocks of shape (steps, d, paths) produce."""
    q, steps = len(fit.ma), len(shocks)
    inputs = shocks + (fit.intercept + u @ fit.exog_coef.T)[..., None]
    if q:
        recent = np.broadcast_to(fit.residuals[-q:, :, None], (q, *shocks.shape[1:]))
        every = np.concatenate([recent, shocks])
        for lag, matrix in enumerate(fit.ma, 1):
            inputs += matrix @ every[q - lag : q - lag + steps]
    return recurse(fit.ar, inputs, fit.data.x)


def _surprises(
    fit: Fitted, center: np.ndarray, expected: np.ndarray, u: np.ndarray, dice: Dice
) -> np.ndarray:
    """Resampled shocks, plus those that mimic an error in β to first order.

    Drawing β itself would give explosive paths where AR and MA factors nearly cancel.
    """
    q, steps = len(fit.ma), len(center)
    # Only an MA part carries the slopes of past rows forward.
    first = 0 if q else len(fit.residuals)
    known, future = (fit.data.x, fit.residuals, fit.data.u), (center, expected, u)
    rows = (np.concatenate([a[first:], b]) for a, b in zip(known, future, strict=True))
    drifts = dice.drifts(fit, fit.residual_slopes(fit.regressors(*rows))[-steps:])
    pool = fit.residuals[fit.live]
    pool = (pool - pool.mean(axis=0)) * np.sqrt(len(pool) / fit.df_resid)
    return pool[dice.picks(len(pool), steps)].mT + drifts


def _is_capped(fit: Fitted) -> bool:
    return len(fit.ma) > 0


def _error_root(fit: Fitted) -> np.ndarray:
    """A root of β's covariance; with an MA part, capped in every direction by the QMLE's.

    Near the MA boundary a sandwich can explode in one direction, far beyond the reach of a
    first-order expansion: such errors would not have left the residuals as small as they are.
    """
    root = covariance_root(fit.cov)
    if not _is_capped(fit):
        return root
    ratios, directions = np.linalg.eigh(root.T @ fit.gaussian_information() @ root)
    shrinkage = np.sqrt(_MOST_VARIANCE_RATIO / np.maximum(ratios, _MOST_VARIANCE_RATIO))
    return root @ (directions * shrinkage) @ directions.T
