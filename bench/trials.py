"""What is measured on one sample, to judge an adjustment. Less is better for every measure."""

from collections.abc import Callable
from typing import Any

import numpy as np
from random_designs import Drawn

import jaxvarma as jv

Measures = dict[str, float]
Trial = Callable[[Drawn], Measures]
_STEPS = 6


def coefficients(order: Any, method: str, **options: Any) -> Trial:
    """The squared error of θ, its 95% intervals, and the cells wrongly corrected or kept."""

    def trial(drawn: Drawn) -> Measures:
        fit = jv.fit(drawn.x, order, method, progress=False, **options)
        truth = drawn.theta(*fit.order)
        theta, reach = (
            fit._fit.beta[: len(truth)],
            1.96 * np.sqrt(fit._fit.cov.diagonal()[: len(truth)]),
        )
        found = _intervals(truth, theta - reach, theta + reach)
        corrected = set(
            zip(fit.outliers.index, map(fit.names.index, fit.outliers.series), strict=True)
        )
        mistaken = len(corrected ^ drawn.wrong)
        return found | {"error": ((theta - truth) ** 2).mean(), "mistaken": mistaken}

    return trial


def forecasts(order: Any, method: str, steps: int, **options: Any) -> Trial:
    """The squared error and the 95% intervals, for the last rows."""

    def trial(drawn: Drawn) -> Measures:
        fit = jv.fit(drawn.x[:-steps], order, method, progress=False, **options)
        ahead = fit.forecast(steps)
        error = ((ahead.values - drawn.x[-steps:]) ** 2).mean()
        return _intervals(drawn.x[-steps:], ahead.lower, ahead.upper) | {"error": error}

    return trial


def bands(order: Any, draws: int = 0, steps: int = _STEPS, **options: Any) -> Trial:
    """90% bands of Cholesky responses after the QMLE: by the delta method, or from `draws`."""

    def trial(drawn: Drawn) -> Measures:
        fit = jv.fit(drawn.x, order, "qmle", progress=False, **options)
        if draws:
            seed = int(abs(drawn.x[0, 0]) * 1e6)
            band = fit.identify("recursive").irf(
                steps, alpha=0.1, draws=draws, seed=seed, progress=False
            )
        else:
            band = fit.irf(steps, orthogonal=True, alpha=0.1)
        moves = band.upper > band.lower
        return _intervals(drawn.responses(steps)[moves], band.lower[moves], band.upper[moves])

    return trial


def causality(order: int, method: str) -> Trial:
    """The 5% test of a true null: that no other series causes the last."""

    def trial(drawn: Drawn) -> Measures:
        fit, last = jv.fit(drawn.x, order, method, progress=False), drawn.x.shape[1] - 1
        return {"misses": float(fit.test_causality(last, list(range(last))).pvalue < 0.05)}

    return trial


def regions(drawn: Drawn) -> Measures:
    """The joint 90% region, one step after 300 rows. Later rows lend their shocks as outcomes."""
    outcomes = drawn.x[301:] + (drawn.x[299] - drawn.x[300:-1]) @ drawn.ar.T
    ahead = jv.fit(drawn.x[:300], 1, "qmle", progress=False).forecast(1)
    return {"misses": (ahead.rank(outcomes) > 0.9).mean()}


def impacts(drawn: Drawn) -> Measures:
    """The squared error of independent shocks' impact matrix."""
    impact = jv.fit(drawn.x, 1, "qmle", progress=False).identify("independent").impact
    return {"error": ((impact - drawn.impact) ** 2).mean()}


def _intervals(truth: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> Measures:
    return {"misses": ((truth < lower) | (upper < truth)).mean(), "width": (upper - lower).mean()}
