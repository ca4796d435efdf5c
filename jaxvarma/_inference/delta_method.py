"""Bands for responses and variance shares, by forward-mode differentiation."""

import functools
from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np

from jaxvarma._base.arguments import normal_quantile
from jaxvarma._fitting.fitted import Fitted, covariance_root
from jaxvarma._fitting.runtime.compiling import run_once
from jaxvarma._inference.responses import Bands, Measure
from jaxvarma._process.filters import impulse_responses
from jaxvarma._process.model import Varma

# From sigma to an impact matrix.
Impact = Callable[[jax.Array], jax.Array]
# Horizons are rounded up to a power of two, at least this, so that most calls share a program.
_FEWEST_HORIZONS = 64
_SUBSAMPLES = 2_000
_WINDOWS = 8
_LARGEST_SUBSAMPLE = 1_000


def delta_bands(
    fit: Fitted,
    impact: Impact | None,
    measure: Measure,
    steps: int,
    alpha: float,
    gaussian: bool,
    levels: bool,
) -> Bands:
    """Pointwise bands that carry the errors of θ and sigma. No `impact` means unit shocks."""
    d, normal = len(fit.sigma), normal_quantile(alpha)
    count = measure.count_horizons(steps, d)
    # A robust sigma ignores the outliers that would dominate the fourth moments.
    gaussian = gaussian or fit.method.robust_sigma or impact is None
    point = np.concatenate([fit.beta[: fit.k], fit.sigma[np.tril_indices(d)]])
    directions = np.zeros((len(point), len(point)))  # θ and sigma are asymptotically independent.
    directions[: fit.k, : fit.k] = covariance_root(fit.cov[: fit.k, : fit.k]).T
    directions[fit.k :, fit.k :] = covariance_root(_sigma_covariance(fit, gaussian)).T
    horizons = max(_FEWEST_HORIZONS, 1 << (count - 1).bit_length())
    static = {"order": fit.order, "d": d, "horizons": horizons, "impact": impact}
    static["differences"] = tuple(map(int, fit.data.form.transforms.differences * levels))
    found = run_once("Computing responses", _delta_method, point, directions, **static)
    values, variances = (
        np.array(part[list(Measure).index(measure)][..., :count, :, :]) for part in found
    )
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


def _delta_method(
    point: jax.Array,
    directions: jax.Array,
    order: tuple[int, int],
    d: int,
    horizons: int,
    impact: Impact | None,
    differences: tuple[int, ...],
) -> tuple[list[jax.Array], list[jax.Array]]:
    """Sum squared derivatives over the directions, one at a time to keep memory small."""
    dynamics = functools.partial(
        _dynamics, order=order, d=d, horizons=horizons, impact=impact, differences=differences
    )

    def add(state: tuple[list, list], row: jax.Array) -> tuple[tuple[list, list], None]:
        values, changes = jax.jvp(dynamics, (point,), (directions[row],))
        source = (jnp.arange(2) == (row >= sum(order) * d * d))[:, None, None, None]
        sums = jax.tree.map(lambda sum_, new: sum_ + source * new**2, state[1], changes)
        return (values, sums), None

    values = jax.tree.map(jnp.zeros_like, jax.eval_shape(dynamics, point))
    sums = jax.tree.map(lambda zeros: jnp.zeros((2, *zeros.shape)), values)
    return jax.lax.scan(add, (values, sums), jnp.arange(len(point)))[0]


def _dynamics(
    point: jax.Array,
    order: tuple[int, int],
    d: int,
    horizons: int,
    impact: Impact | None,
    differences: tuple[int, ...],
) -> list[jax.Array]:
    k, place = sum(order) * d * d, np.zeros((d, d), int)
    place[np.tril_indices(d)] = np.arange(d * (d + 1) // 2)
    shocks = np.eye(d) if impact is None else impact(point[k + np.maximum(place, place.T)])
    plain = impulse_responses(Varma.from_theta(point[:k], order, d), horizons - 1)
    for done in range(max(differences)):
        plain = jnp.where(np.array(differences)[:, None] > done, plain.cumsum(axis=0), plain)
    return [measure.of(plain, shocks) for measure in Measure]


def cholesky(sigma: jax.Array) -> jax.Array:
    """The impact of orthogonal shocks, in the order of the series."""
    return jnp.linalg.cholesky(sigma)
