"""Losses of forecasts, and the test of equal accuracy. NaN marks a forecast that is not scored."""

import numpy as np
from scipy import special


def mean_loss(losses: np.ndarray) -> float:
    """The mean of those that are known."""
    known = losses[~np.isnan(losses)]
    return float(known.mean()) if len(known) else np.nan


def loss_ratio(losses: np.ndarray, others: np.ndarray) -> float:
    """The ratio of two mean losses, at the origins that have both."""
    both = ~np.isnan(losses + others)
    total = others[both].sum()
    return float(losses[both].sum() / total) if total > 0 else np.nan


def interval_score(
    actual: np.ndarray, lower: np.ndarray, upper: np.ndarray, alpha: float
) -> np.ndarray:
    """The width, plus 2 / alpha times any miss (Gneiting and Raftery 2007)."""
    return upper - lower + 2 / alpha * np.maximum(np.maximum(lower - actual, actual - upper), 0)


def diebold_mariano(differences: np.ndarray, step: int) -> tuple[float, float]:
    """The statistic of Harvey, Leybourne and Newbold (1997), and its two-sided p-value.

    Args:
        differences: Of two losses, at consecutive origins.
        step: The horizon, so that differences are correlated up to lag `step - 1`.
    """
    n, mean = int((~np.isnan(differences)).sum()), mean_loss(differences)
    if n <= 2 * step:
        return np.nan, np.nan
    centred, lags = np.nan_to_num(differences - mean), np.arange(1, step)
    spread = centred @ centred
    products = np.array([centred[lag:] @ centred[:-lag] for lag in lags])
    variance = spread + 2 * products.sum()
    if variance <= 0:
        variance = spread + 2 * products @ (1 - lags / step)  # Bartlett's is never negative.
    if variance <= 0:
        return np.nan, np.nan
    statistic = mean * np.sqrt((n - step) * (n + 1 - step) / variance)
    return float(statistic), float(2 * special.stdtr(n - 1, -abs(statistic)))
