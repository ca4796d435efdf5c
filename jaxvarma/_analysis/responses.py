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

_MOST_VALUES = 2_500_000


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
    steps, reach = _check_steps(fit, steps, 0), normal_quantile(alpha)
    kind = "cumulative " * bool(cumulative) + "orthogonal " * bool(orthogonal) + "impulse responses"
    values, errors = _evaluate(fit, kind, steps + 1, gaussian)
    band = values - reach * errors, values + reach * errors
    return _labelled(fit, kind, 0, values, errors, band, alpha)


def decomposition(fit: Fitted, steps: int, alpha: float, gaussian: bool) -> Responses:
    """The work of `Results.fevd`."""
    steps, reach = _check_steps(fit, steps, 1), normal_quantile(alpha)
    kind = "shares of forecast error variance"
    shares, errors = _evaluate(fit, kind, steps, gaussian)
    # A share is a squared cosine, and its angle is nearer to normal than the share itself.
    angle = np.arcsin(np.sqrt(np.clip(shares, 0, 1)))
    slope = np.sin(2 * angle)
    width = reach * np.divide(errors, slope, out=np.zeros_like(errors), where=slope > 1e-12)
    lower, upper = (np.sin(np.clip(angle + s * width, 0, np.pi / 2)) ** 2 for s in (-1, 1))
    band = np.minimum(lower, shares), np.maximum(upper, shares)
    return _labelled(fit, kind, 1, shares, errors, band, alpha)


def _check_steps(fit: Fitted, steps: int, minimum: int) -> int:
    return check_count(steps, "steps", minimum, min(MAX_STEPS, _MOST_VALUES // fit.sigma.size))


def _evaluate(fit: Fitted, kind: str, count: int, gaussian: bool) -> tuple[np.ndarray, np.ndarray]:
    from jaxvarma._analysis.delta_method import dynamics_with_errors

    # A robust sigma ignores the outliers that would dominate the fourth moments.
    sigma_cov = _sigma_covariance(fit, gaussian or fit.procedure.method == "rmlts")
    roots = covariance_root(fit.cov[: fit.k, : fit.k]), covariance_root(sigma_cov)
    values, errors = dynamics_with_errors(fit, *roots, count)[kind]
    if not (np.isfinite(values).all() and np.isfinite(errors).all()):
        raise ValueError("The model is explosive, and its responses overflow. Ask for fewer steps.")
    return values, errors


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
