"""Impulse responses and variance decompositions, with their bands."""

import dataclasses
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from jaxvarma._analysis.checks import MAX_STEPS, check_count
from jaxvarma._analysis.fitted import Fitted, covariance_root
from jaxvarma._analysis.plotting import dynamics_plots
from jaxvarma._analysis.summary import normal_quantile

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SHARES = "shares of forecast error variance"
_MOST_VALUES = 2_500_000
_SUBSAMPLES = 2_000
_LARGEST_SUBSAMPLE = 1_000


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Responses:
    """What each shock does to each series over time: responses, or shares of variance.

    Attributes:
        values: Shape (len(horizons), d, d); entry [h, i, j] is for series i and shock j.
        stderr: The delta method's standard errors.
        lower: The lower edge of the pointwise 1 - alpha band.
        upper: Its upper edge.
        horizons: From 0 for responses, and from 1 for a decomposition.
        names: The d series.
        alpha: The probability that a band leaves out.
    """

    values: np.ndarray
    stderr: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    horizons: np.ndarray
    names: tuple[str, ...]
    alpha: float
    _title: str
    _label: str

    def __repr__(self) -> str:
        return f"{self._title}\n{self.to_frame()!r}"

    def to_frame(self) -> pd.DataFrame:
        """Columns "value", "stderr", "lower" and "upper", by (horizon, series, shock)."""
        index = pd.MultiIndex.from_product(
            [self.horizons, self.names, self.names], names=["horizon", "series", "shock"]
        )
        columns = {name: getattr(self, name).ravel() for name in ("stderr", "lower", "upper")}
        return pd.DataFrame({"value": self.values.ravel(), **columns}, index=index)

    def plot(self, *others: "Responses", labels: Sequence[str] | None = None) -> "Figure":
        """Draw a panel for each series and shock, with this band and other fits' lines.

        Args:
            *others: The same kind of result, for the same series.
            labels: One for each fit, this one first; by default its method and order.
        """
        fits = [self, *others]
        for other in others:
            if not isinstance(other, Responses):
                raise TypeError(f"Overlay results of irf or fevd, not a {type(other).__name__}.")
            if (other.names, other._title) != (self.names, self._title):
                raise ValueError(
                    f"Cannot overlay {other._title.lower()} of {', '.join(other.names)} on "
                    f"{self._title.lower()} of {', '.join(self.names)}. Use the same options."
                )
        labels = [fit._label for fit in fits] if labels is None else labels
        if len(labels) != len(fits):
            raise ValueError(f"Give one label for each of the {len(fits)} fits.")
        lines = [
            dynamics_plots.Line(label, fit.horizons, fit.values)
            for label, fit in zip(labels, fits, strict=True)
        ]
        band = self.lower, self.upper
        return dynamics_plots.response_grid(self._title, self.names, lines, band, self.alpha)


def responses(
    fit: Fitted, steps: int, orthogonal: bool, cumulative: bool, alpha: float, gaussian: bool
) -> Responses:
    """The work of `Results.irf`."""
    steps = _check_steps(fit, steps, 0)
    kind = "cumulative " * bool(cumulative) + "orthogonal " * bool(orthogonal) + "impulse responses"
    values, errors, reach = _evaluate(fit, kind, steps + 1, alpha, gaussian or not orthogonal)
    band = values - reach, values + reach
    return _labelled(fit, kind, 0, values, errors, band, alpha)


def decomposition(fit: Fitted, steps: int, alpha: float, gaussian: bool) -> Responses:
    """The work of `Results.fevd`."""
    steps = _check_steps(fit, steps, 1)
    shares, errors, reach = _evaluate(fit, _SHARES, steps, alpha, gaussian)
    # A share is a squared cosine, and its angle is nearer to normal than the share itself.
    angle = np.arcsin(np.sqrt(np.clip(shares, 0, 1)))
    slope = np.sin(2 * angle)
    width = np.divide(reach, slope, out=np.zeros_like(errors), where=slope > 1e-12)
    lower, upper = (np.sin(np.clip(angle + s * width, 0, np.pi / 2)) ** 2 for s in (-1, 1))
    band = np.minimum(lower, shares), np.maximum(upper, shares)
    return _labelled(fit, _SHARES, 1, shares, errors, band, alpha)


def _check_steps(fit: Fitted, steps: int, minimum: int) -> int:
    return check_count(steps, "steps", minimum, min(MAX_STEPS, _MOST_VALUES // fit.sigma.size))


def _evaluate(
    fit: Fitted, kind: str, count: int, alpha: float, gaussian: bool
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The values, their standard errors, and the half-widths of their bands."""
    from jaxvarma._analysis.delta_method import dynamics_with_variances

    # A robust sigma ignores the outliers that would dominate the fourth moments.
    gaussian, normal = gaussian or fit.procedure.method == "rmlts", normal_quantile(alpha)
    covariances = fit.cov[: fit.k, : fit.k], _sigma_covariance(fit, gaussian)
    theta_root, sigma_root = map(covariance_root, covariances)
    values, variances = dynamics_with_variances(fit, theta_root, sigma_root, count)[kind]
    if not (np.isfinite(values).all() and np.isfinite(variances).all()):
        raise ValueError("The model is explosive, and its responses overflow. Ask for fewer steps.")
    for_sigma = normal if gaussian else max(normal, _subsampled_quantile(fit, kind, alpha))
    reach = np.sqrt(normal**2 * variances[0] + for_sigma**2 * variances[1])
    return values, np.sqrt(variances.sum(axis=0)), reach


def _subsampled_quantile(fit: Fitted, kind: str, alpha: float) -> float:
    """The 1 - alpha quantile of |t| for the moments of the orthogonal shocks that matter to `kind`.

    Without fourth moments t is far from normal, and the usual bootstrap misses that too. Resamples
    of N^(2/3) rows do not.
    """
    shocks, rows = (
        np.linalg.solve(np.linalg.cholesky(fit.sigma), fit.residuals.T),
        len(fit.residuals),
    )
    # A response grows with a shock's variance; a share is free of scale, like a correlation.
    products = shocks * np.roll(shocks, int(kind == _SHARES), axis=0)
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
    z, sigma, (i, j) = fit.residuals, fit.sigma, np.tril_indices(len(fit.sigma))
    if gaussian:
        return (sigma[i][:, i] * sigma[j][:, j] + sigma[i][:, j] * sigma[j][:, i]) / len(z)
    return np.atleast_2d(np.cov(z[:, i] * z[:, j], rowvar=False)) / len(z)


def _labelled(
    fit: Fitted,
    kind: str,
    first: int,
    values: np.ndarray,
    errors: np.ndarray,
    band: tuple[np.ndarray, np.ndarray],
    alpha: float,
) -> Responses:
    title = ", in ".join(filter(None, [kind.capitalize(), fit.data.transformation]))
    horizons, label = first + np.arange(len(values)), f"{fit.procedure.method}, {fit.name}"
    return Responses(values, errors, *band, horizons, fit.data.names, float(alpha), title, label)
