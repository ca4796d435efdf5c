"""Bands for responses and variance shares, by the delta method."""

import numpy as np

from jaxvarma._base.arguments import normal_quantile
from jaxvarma._engine.lags import lagged
from jaxvarma._fitting.fitted import Fitted, covariance_root
from jaxvarma._inference.generalized import generalized_change, generalized_impact
from jaxvarma._inference.responses import Bands, Measure
from jaxvarma._process.recursion import recurse, responses

_VALUES_AT_ONCE = 1_000_000
_SUBSAMPLES = 2_000
# Longer windows would hold more of lasting volatility, but leave too few to estimate a variance.
_WINDOWS = 8
_LARGEST_SUBSAMPLE = 1_000


def delta_bands(
    fit: Fitted,
    shocks: str,
    measure: Measure,
    steps: int,
    alpha: float,
    gaussian: bool,
    levels: bool,
) -> Bands:
    """Pointwise bands that carry the errors of θ and sigma.

    `shocks` is "orthogonal", "generalized", or empty for a unit in each innovation.
    """
    fit = fit.estimated
    normal, count = normal_quantile(alpha), measure.count_horizons(steps, len(fit.sigma))
    # A robust sigma ignores the outliers that would dominate the fourth moments.
    gaussian = gaussian or fit.method.robust_sigma or not shocks
    with np.errstate(all="ignore"):
        dynamics = Dynamics(fit, shocks, measure, levels, count)
        values, variances = dynamics.values, _variances(dynamics, fit, gaussian)
    if not (np.isfinite(values).all() and np.isfinite(variances).all()):
        raise ValueError("The model is explosive, and its responses overflow. Ask for fewer steps.")
    for_sigma = normal if gaussian else max(normal, _subsampled_quantile(fit, measure, alpha))
    reach = np.sqrt(normal**2 * variances[0] + for_sigma**2 * variances[1])
    band = (
        _share_band(values, reach) if measure is Measure.SHARE else (values - reach, values + reach)
    )
    return Bands(values, np.sqrt(variances.sum(axis=0)), *band)


def _share_band(shares: np.ndarray, reach: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A share is a squared cosine, and its angle is nearer to normal than the share itself."""
    angle = np.arcsin(np.sqrt(np.clip(shares, 0, 1)))
    slope = np.sin(2 * angle)
    width = np.divide(reach, slope, out=np.zeros_like(reach), where=slope > 1e-12)
    lower, upper = (np.sin(np.clip(angle + s * width, 0, np.pi / 2)) ** 2 for s in (-1, 1))
    return np.minimum(lower, shares), np.maximum(upper, shares)


def _subsampled_quantile(fit: Fitted, measure: Measure, alpha: float) -> float:
    """The 1 - alpha quantile of |t| for the moments of the orthogonal shocks that matter here.

    Without fourth moments t is far from normal, and the usual bootstrap misses that too. Resamples
    of N^(2/3) rows do not.
    """
    shocks, rows = (
        np.linalg.solve(np.linalg.cholesky(fit.sigma), fit.residuals[fit.live].T),
        fit.count,
    )
    # A response grows with a shock's variance; a share is free of scale, like a correlation.
    products = shocks * np.roll(shocks, int(measure is Measure.SHARE), axis=0)
    size = min(max(round(rows ** (2 / 3)), 10), _LARGEST_SUBSAMPLE)
    picks = np.random.default_rng(0).integers(rows, size=(_SUBSAMPLES, size))
    ratios = []
    for product in products:
        drawn = product[picks] - product.mean()
        spread = drawn.std(axis=1, ddof=1) / np.sqrt(size)
        ratios.append(np.abs(drawn.mean(axis=1)) / np.where(spread > 1e-9, spread, np.inf))
    return float(np.quantile(ratios, 1 - alpha))


def _sigma_covariance(fit: Fitted, gaussian: bool) -> np.ndarray:
    """The covariance of the lower triangle of sigma, by rows."""
    z, sigma, (i, j) = fit.residuals[fit.live], fit.sigma, np.tril_indices(len(fit.sigma))
    if gaussian:
        return (sigma[i][:, i] * sigma[j][:, j] + sigma[i][:, j] * sigma[j][:, i]) / len(z)
    products = z[:, i] * z[:, j]
    if not (fit.robust or fit.volatility):
        return np.atleast_2d(np.cov(products, rowvar=False)) / len(z)
    # Volatility clusters, so the products are serially correlated: sum them over long windows.
    width = max(1, len(z) // _WINDOWS)
    totals = np.pad(products - products.mean(axis=0), [(width, width), (0, 0)]).cumsum(axis=0)
    sums = totals[width:] - totals[:-width]
    return sums.T @ sums / (width * len(z) * (len(z) - width))


class Dynamics:
    """A measure of the responses, and its changes along directions, (horizons, m, d, d)."""

    def __init__(
        self, fit: Fitted, shocks: str, measure: Measure, levels: bool, horizons: int
    ) -> None:
        self._fit, self._measure, self._levels = fit, measure, levels
        self._unit = responses(fit.ar, fit.ma, horizons)
        self._plain = self._in_units(self._unit)
        self.shocks, self._impact = shocks, np.eye(len(fit.sigma))
        if shocks:
            impact = generalized_impact if shocks == "generalized" else np.linalg.cholesky
            self._impact = impact(fit.sigma)
        self.values = measure.of(self._plain, self._impact)

    def along_theta(self, directions: np.ndarray) -> np.ndarray:
        """The changes follow the responses' own recursion, driven by those of A and B."""
        (p, q), (horizons, d, _) = self._fit.order, self._unit.shape
        impulse = np.eye(horizons * d, d).reshape(-1, d, d)
        past = np.concatenate([lagged(self._unit, p), lagged(impulse, q)], axis=1)
        weights = directions.reshape(len(directions), -1, d).transpose(2, 0, 1)
        driven = (weights.reshape(d * len(directions), -1) @ past).reshape(horizons, d, -1, d)
        changes = self._in_units(recurse(self._fit.ar, driven)).swapaxes(1, 2)
        return self._measure.change((self._plain @ self._impact)[:, None], changes @ self._impact)

    def along_sigma(self, directions: np.ndarray) -> np.ndarray:
        """For directions in the lower triangle of sigma, by rows."""
        d = len(self._impact)
        place = np.zeros((d, d), int)
        place[np.tril_indices(d)] = np.arange(d * (d + 1) // 2)
        changes = directions[:, np.maximum(place, place.T)]
        if self.shocks == "generalized":
            of_impact = generalized_change(self._fit.sigma, changes)
        else:
            whitening = np.linalg.inv(self._impact)
            inner = whitening @ changes @ whitening.T
            of_impact = self._impact @ (inner * (np.tri(d) - np.eye(d) / 2))
        plain = self._plain[:, None]
        return self._measure.change(plain @ self._impact, plain @ of_impact)

    def _in_units(self, changes: np.ndarray) -> np.ndarray:
        return self._fit.data.cumulated(changes) if self._levels else changes


def _variances(dynamics: Dynamics, fit: Fitted, gaussian: bool) -> np.ndarray:
    """Those from the error of θ and from that of sigma, which are asymptotically independent."""
    sources = [(dynamics.along_theta, fit.cov[: fit.k, : fit.k])]
    if dynamics.shocks:
        sources.append((dynamics.along_sigma, _sigma_covariance(fit, gaussian)))
    variances = np.zeros((2, *dynamics.values.shape))
    size = max(1, _VALUES_AT_ONCE // dynamics.values.size)
    for total, (along, cov) in zip(variances, sources, strict=False):
        directions = covariance_root(cov).T
        for first in range(0, len(directions), size):
            total += (along(directions[first : first + size]) ** 2).sum(axis=1)
    return variances
