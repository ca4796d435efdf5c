"""Simulated series in levels, as arrays (replications, n, d)."""

import numpy as np

LAWS = ("normal", "t3", "mixture", "break", "garch-skew")
_BURN_IN = 200


def shocks(law: str, replications: int, n: int, d: int, seed: int) -> np.ndarray:
    """One of `LAWS`, or "sv" or "late-break", with shape (n, replications, d)."""
    random, shape = np.random.default_rng(seed), (_BURN_IN + n, replications, d)
    z = random.normal(size=shape)
    if law == "t3":
        z /= np.sqrt(random.chisquare(3, (*shape[:2], 1)) / 3)
    elif law == "mixture":
        z = 0.55 * z - 0.6 + 2.4 * (random.random(shape) < 0.25)
    elif law == "break":
        z[: _BURN_IN + n // 4] *= 3
    elif law == "late-break":  # In one series alone.
        z[-n // 4 :, :, 0] *= 4
    elif law == "sv":
        level = np.zeros((replications, 1))
        for row in z:
            level = 0.95 * level + 0.3 * random.normal(size=level.shape)
            row *= np.exp(level / 2)
    elif law == "garch-skew":
        z = (4 - random.gamma(4, size=shape)) / 2 @ np.linalg.cholesky((1 + np.eye(d)) / 2).T
        variance = np.ones(shape[1:])
        for row in z:
            row *= np.sqrt(variance)
            variance = 0.03 + 0.85 * variance + 0.12 * row**2
    return z[_BURN_IN:]


def cointegrated(
    law: str,
    c: float,
    replications: int,
    n: int = 200,
    d: int = 3,
    *,
    drift: float = 0,
    momentum: float = 0,
    seed: int = 0,
) -> np.ndarray:
    """β = (1, -1, 0, …) and α = (-c, c / 2, 0, …). Each change keeps `momentum` of the last."""
    x, change = shocks(law, replications, n, d, seed) + drift, np.zeros((replications, d))
    loadings = c * np.pad([-1, 0.5], (0, d - 2))
    for t in range(1, n):
        change = x[t] + momentum * change + (x[t - 1, :, :1] - x[t - 1, :, 1:2]) * loadings
        x[t] = x[t - 1] + change
    return x.swapaxes(0, 1)
