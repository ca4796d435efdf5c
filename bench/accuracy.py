"""Fit many simulated series in one compiled program, and judge the estimates against the truth."""

import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

import jaxvarma as jv

Order = int | tuple[int, int]


class Fits(NamedTuple):
    """θ and its standard errors, (replications, k), and whether each fit converged."""

    theta: np.ndarray
    errors: np.ndarray
    ok: np.ndarray

    def mse(self, truth: np.ndarray) -> float:
        """The mean squared error over every fit, converged or not."""
        return float(np.mean((self.theta - truth) ** 2))

    def coverage(self, truth: np.ndarray) -> float:
        """That of 95% intervals."""
        return float(np.mean(np.abs(self.theta - truth) < 1.96 * self.errors))

    def error_ratio(self, truth: np.ndarray) -> float:
        """The standard errors over the true spread, both as root mean squares."""
        return float(np.sqrt(np.mean(self.errors**2) / self.mse(truth)))


def fit_all(series: np.ndarray, order: Order, method: str, **options: Any) -> Fits:
    """As `fit` would, with an intercept and given the first rows."""
    with jax.enable_x64(True):
        found = [jax.device_get(_fit(x, order, method, **options)) for x in series]
    return Fits(*map(np.array, zip(*found, strict=True)))


def true_theta(ar: np.ndarray, lags: int) -> np.ndarray:
    """θ of a VAR(1) that is fitted with this many lags."""
    return np.pad(ar.T.ravel(), (0, (lags - 1) * ar.size))


@functools.partial(jax.jit, static_argnames=("order", "method", "volatility", "cov"))
def _fit(x: jax.Array, order: Order, method: str, **options: Any) -> tuple[jax.Array, ...]:
    estimator = jv.qmle if method == "qmle" else functools.partial(jv.r_estimate, score=method)
    found = estimator(x, order, intercept=True, conditional=True, **options)
    return found.model.theta, jnp.sqrt(jnp.diag(found.cov)), found.ok
