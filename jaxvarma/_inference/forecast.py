"""Forecasts, with simulated paths that resample the shocks."""

from typing import Any

import numpy as np
import pandas as pd

from jaxvarma._base.arguments import check_count
from jaxvarma._base.limits import MAX_STEPS
from jaxvarma._engine.lags import lagged
from jaxvarma._estimation.instruments import in_each_equation
from jaxvarma._fitting.fitted import Fitted, covariance_root
from jaxvarma._process.recursion import moving_sum, recurse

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


def simulate_forecast(
    fit: Fitted, steps: int, exog: Any, seed: int
) -> tuple[pd.Index, np.ndarray, np.ndarray]:
    """The future periods, and `simulate_paths` over them."""
    d = len(fit.sigma)
    steps = check_steps(steps, d, len(fit.cov))
    index = fit.data.future_index(steps, exog)
    dice = Dice(seed, min(_MOST_PATHS, _MOST_SIMULATED_VALUES // (steps * d)))
    return index, *simulate_paths(fit, fit.data.future_regressors(exog, index), dice)


@np.errstate(over="ignore", invalid="ignore")
def simulate_paths(fit: Fitted, u: np.ndarray, dice: Dice) -> tuple[np.ndarray, np.ndarray]:
    """Point forecasts (steps, d) and paths (steps, d, paths), in levels, given the regressors."""
    x, expected = fit.data.history(fit.order), np.zeros((len(u), 1)) + fit.shock_mean
    center = _extend(fit, x, expected[..., None], u)
    drifts = dice.drifts(fit, _slopes(fit, x, center[..., 0], expected, u))
    paths = _extend(fit, x, expected[..., None] + (_resampled(fit, len(u), dice) + drifts), u)
    levels = fit.data.to_levels(np.concatenate([center, paths], axis=2))
    return levels[..., 0].copy(), levels[..., 1:]


def _extend(fit: Fitted, x: np.ndarray, shocks: np.ndarray, u: np.ndarray) -> np.ndarray:
    """The continuations of x that shocks of shape (steps, d, paths) produce."""
    q, steps = len(fit.ma), len(shocks)
    inputs = shocks + (fit.intercept + u @ fit.exog_coef.T)[..., None]
    if q:
        recent = np.broadcast_to(fit.residuals[-q:, :, None], (q, *shocks.shape[1:]))
        every = np.concatenate([recent, shocks])
        for lag, matrix in enumerate(fit.ma, 1):
            inputs += matrix @ every[q - lag : q - lag + steps]
    p, d, _ = fit.ar.shape
    carried = moving_sum(fit.ar, np.vstack([x[len(x) - p :], np.zeros((min(p, steps), d))]))[p:]
    inputs[:p] += carried[..., None]
    return recurse(fit.ar, inputs)


def _slopes(
    fit: Fitted, x: np.ndarray, center: np.ndarray, expected: np.ndarray, u: np.ndarray
) -> np.ndarray:
    """Shape (steps, d, K): the shocks that mimic an error in β, to first order.

    Drawing β itself would give explosive paths where AR and MA factors nearly cancel.
    """
    # Only an MA part carries the slopes of past rows forward.
    first = 0 if len(fit.ma) else len(fit.residuals)
    known, future = (x, fit.residuals, fit.data.u), (center, expected, u)
    rows = (np.concatenate([a[first:], b]) for a, b in zip(known, future, strict=True))
    series, shocks, terms = rows
    (p, q), ones = fit.order, np.ones((len(shocks), int(fit.has_intercept)))
    regressors = np.hstack([lagged(series, p)[p:], lagged(shocks, q), terms[p:], ones])
    regressors[: -len(u)] *= fit.live[first:, None]
    spread = in_each_equation(regressors, x.shape[1]).reshape(len(shocks), x.shape[1], -1)
    return recurse(-fit.ma, spread)[-len(u) :]


def _resampled(fit: Fitted, steps: int, dice: Dice) -> np.ndarray:
    """Shape (steps, d, paths): past shocks at today's volatility, with what the fit took back."""
    pool = fit.shocks[fit.live]
    pool = (pool - pool.mean(axis=0)) * np.sqrt(len(pool) / fit.df_resid)
    return fit.run_forward(pool[dice.picks(len(pool), steps)].mT)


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
    ratios, directions = np.linalg.eigh(root.T @ fit.gaussian_information() @ root)
    shrinkage = np.sqrt(_MOST_VARIANCE_RATIO / np.maximum(ratios, _MOST_VARIANCE_RATIO))
    return root @ (directions * shrinkage) @ directions.T
