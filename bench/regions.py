"""Joint forecast regions beside the Gaussian ellipse of the same draws: coverage, size, balance.

Usage: python bench/regions.py [REPLICATIONS]
"""

import functools
import itertools
import sys
import warnings

import jax
import numpy as np
from common import heading, row
from designs import banded
from scipy import stats

import jaxvarma as jv

N, BURN_IN, FUTURES, PROBES = 400, 300, 700, 400
STEPS, LEVELS = (1, 4), np.array([0.5, 0.9])
LAWS = ("normal", "mixture", "skew-t3", "garch-skew")
ROWS = BURN_IN + N + max(STEPS) * FUTURES


@functools.cache
def noise(law: str, d: int, replications: int) -> np.ndarray:
    """Shape (replications, ROWS, d), before any changing volatility."""
    correlation, shape = 0.5 + 0.5 * np.eye(d), (replications, ROWS, d)
    if law == "garch-skew":
        skewed = (4 - np.random.default_rng(0).gamma(4, size=shape)) / 2
        return skewed @ np.linalg.cholesky(correlation).T
    if (law, d) == ("skew-t3", 3):
        chosen = jv.Law.skew_t(3, [[7, 4, 2], [4, 5, 2], [2, 2, 4]], [5, 2, -3])
    else:
        chosen = jv.Law.preset(law, d)
    return np.array(chosen.sample(jax.random.key(0), replications * ROWS), float).reshape(shape)


def simulate(rows: np.ndarray, garch: bool) -> tuple[np.ndarray, np.ndarray]:
    """A series (N, d), and many continuations of it, (steps, FUTURES, d)."""
    d, path = rows.shape[1], []
    x, variance = np.zeros(d), np.ones(d)
    for eta in [*rows[: BURN_IN + N], *rows[BURN_IN + N :].reshape(-1, FUTURES, d)]:
        shock = np.sqrt(variance) * eta
        variance = 0.03 + 0.85 * variance + 0.12 * shock**2 if garch else variance
        path.append(x := x @ banded(d).T + shock)
    return np.array(path[BURN_IN : BURN_IN + N]), np.array(path[BURN_IN + N :])


def measure(forecast: jv.Forecast, step: int, outcomes: np.ndarray, seed: int) -> np.ndarray:
    """For the region and the ellipse: both coverages, the 90% volume, and misses by half-space."""
    draws, d = forecast._paths[step - 1].T, outcomes.shape[1]
    mean, cov = draws.mean(axis=0), np.cov(draws.T)
    wide = stats.multivariate_t(mean, 1.5 * cov, df=4, seed=seed)
    points = np.vstack([outcomes, probes := wide.rvs(PROBES)])
    squares = ((points - mean) * np.linalg.solve(cov, (points - mean).T).T).sum(axis=1)
    directions = np.array([u for u in itertools.product((-1, 0, 1), repeat=d) if any(u)])
    along = outcomes / outcomes.std(axis=0) @ directions.T
    beyond, found = along > np.median(along, axis=0), []
    for ranks in (forecast.rank(points, step), stats.chi2.cdf(squares, d)):
        inside = ranks[:, None] <= LEVELS
        volume = np.mean(inside[FUTURES:, 1] / wide.pdf(probes))
        misses = (beyond * ~inside[:FUTURES, 1:]).mean(axis=0)
        found.append([*inside[:FUTURES].mean(axis=0), volume, *misses])
    return np.array(found)


def main(replications: int) -> None:
    columns = "50%", "90%", "Error", "Ellipse 50%", "90%", "Volume ratio", "One side", "Ellipse"
    heading(f"auto, n = {N}, {replications} replications", "Law", "d", "Step", *columns)
    for law, d in itertools.product(LAWS, (2, 3)):
        found = []
        for seed, rows in enumerate(noise(law, d, replications)):
            x, futures = simulate(rows, law == "garch-skew")
            with warnings.catch_warnings(action="ignore", category=jv.FitWarning):
                forecast = jv.fit(x, 1, "auto", progress=False).forecast(max(STEPS), seed=seed)
            found.append([measure(forecast, step, futures[step - 1], seed) for step in STEPS])
        for step, table in zip(STEPS, np.swapaxes(found, 0, 1), strict=True):
            means, error = table.mean(axis=0), table[:, 0, :2].std(axis=0).max() / len(table) ** 0.5
            volume = np.exp(np.log(table[:, 0, 2] / table[:, 1, 2]).mean())
            sides = means[:, 3:].max(axis=1) / (1 - means[:, 1])
            row(law, d, step, *means[0, :2], f"{error:.3f}", *means[1, :2], volume, *sides)


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 60)
