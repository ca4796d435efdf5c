"""Forecasts, with intervals from simulated paths that resample the residuals."""

from typing import Any

import numpy as np
import pandas as pd

from jaxvarma._base.arguments import check_alpha, check_count
from jaxvarma._base.limits import MAX_STEPS
from jaxvarma._data.calendar import future_index
from jaxvarma._fitting.fitted import Fitted, covariance_root, recurse

_MOST_PATHS = 10_000
_FEWEST_PATHS = 1_000
_MOST_SIMULATED_VALUES = 20_000_000
_INNER_ALPHAS = (0.25, 0.5)
_MOST_VARIANCE_RATIO = 4


def forecast(
    fit: Fitted, steps: int, alpha: float, exog: Any, seed: int
) -> tuple[pd.Index, np.ndarray, dict[float, np.ndarray]]:
    """The future periods, the point forecasts, and the intervals at alpha and further in."""
    d, alpha = len(fit.sigma), check_alpha(alpha)
    longest = min(MAX_STEPS, _MOST_SIMULATED_VALUES // (d * max(_FEWEST_PATHS, len(fit.cov))))
    steps = check_count(steps, "steps", 1, longest)
    index = future_index(fit.data.index, steps)
    u = fit.data.future_regressors(exog, index)
    expected = np.tile(fit.shock_mean, (steps, 1))
    alphas = [alpha, *(inner for inner in _INNER_ALPHAS if inner > alpha)]
    with np.errstate(over="ignore", invalid="ignore"):
        center = _extend(fit, expected[..., None], u)
        shocks = expected[..., None] + _surprises(fit, center[..., 0], expected, u, seed)
        paths = fit.data.to_levels(_extend(fit, shocks, u))
        values = fit.data.to_levels(center)[..., 0]
        bounds = np.quantile(paths, [[tail / 2, 1 - tail / 2] for tail in alphas], axis=-1)
    if not (np.isfinite(values).all() and np.isfinite(bounds).all()):
        raise ValueError(f"The forecasts overflow within {steps} steps. Ask for fewer.")
    return index, values, dict(zip(alphas, bounds, strict=True))


def _extend(fit: Fitted, shocks: np.ndarray, u: np.ndarray) -> np.ndarray:
    """The continuations of the series that shocks of shape (steps, d, paths) produce."""
    q, steps = len(fit.ma), len(shocks)
    recent = fit.residuals[len(fit.residuals) - q :, :, None]
    every = np.concatenate([np.broadcast_to(recent, (q, *shocks.shape[1:])), shocks])
    inputs = shocks + (fit.intercept + u @ fit.exog_coef.T)[..., None]
    for lag, matrix in enumerate(fit.ma, 1):
        inputs += matrix @ every[q - lag : q - lag + steps]
    return recurse(fit.ar, inputs, fit.data.x)


def _surprises(
    fit: Fitted, center: np.ndarray, expected: np.ndarray, u: np.ndarray, seed: int
) -> np.ndarray:
    """Resampled residuals, plus the shocks that mimic an error in β to first order.

    Drawing β itself would give explosive paths where AR and MA factors nearly cancel.
    """
    (steps, d), rows = center.shape, len(fit.residuals)
    paths = min(_MOST_PATHS, _MOST_SIMULATED_VALUES // (steps * d))
    random = np.random.default_rng(check_count(seed, "seed", 0, 2**63))
    errors = _error_root(fit) @ random.standard_normal((len(fit.cov), paths))
    known, future = (fit.data.x, fit.residuals, fit.data.u), (center, expected, u)
    regressors = fit.regressors(*map(np.vstack, zip(known, future, strict=True)))
    slopes = fit.residual_slopes(regressors if len(fit.ma) else regressors[rows:])[-steps:]
    pool = (fit.residuals - fit.residuals.mean(axis=0)) * np.sqrt(rows / fit.df_resid)
    return pool[random.integers(rows, size=(steps, paths))].mT + slopes @ errors


def _error_root(fit: Fitted) -> np.ndarray:
    """A root of β's covariance, capped in every direction at a multiple of the QMLE's.

    Near the MA boundary a sandwich can explode in one direction, far beyond the reach of a
    first-order expansion: such errors would not have left the residuals as small as they are.
    """
    root = covariance_root(fit.cov)
    ratios, directions = np.linalg.eigh(root.T @ fit.gaussian_information() @ root)
    shrinkage = np.sqrt(_MOST_VARIANCE_RATIO / np.maximum(ratios, _MOST_VARIANCE_RATIO))
    return root @ (directions * shrinkage) @ directions.T
