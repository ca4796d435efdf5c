"""What a scheme of identification is given, and what it gives back."""

import dataclasses
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from jaxvarma._fitting.fitted import Fitted
from jaxvarma._inference.hypotheses import HypothesisTest
from jaxvarma._process.recursion import responses


class Models(NamedTuple):
    """Reduced forms, stacked along a first axis: a fit alone, or some bootstrap draws.

    Attributes:
        residuals: Shape (models, n, d), for the n rows that count.
        origins: Shape (models, n): which of the fit's n residuals each row was drawn from.
        seeds: Shape (models,), for a scheme that is random.
    """

    ar: np.ndarray
    ma: np.ndarray
    sigma: np.ndarray
    residuals: np.ndarray
    origins: np.ndarray
    seeds: np.ndarray

    @classmethod
    def of(cls, fit: Fitted) -> "Models":
        """The fit as a stack of one, on its estimation sample."""
        fit = fit.estimated
        parts = fit.ar, fit.ma, fit.sigma, fit.residuals[fit.live], np.arange(fit.count), 0
        return cls(*(np.asarray(part)[None] for part in parts))


@dataclasses.dataclass(frozen=True, eq=False)
class Scheme:
    """A scheme, applied to a fit.

    Attributes:
        description: What identifies the shocks, in a sentence or two.
        names: One for each shock.
        impact: Shape (d, shocks).
        repeat: From `Models` to their impact matrices, with NaN for one that has none.
        cov: Of `impact.ravel()`, if the scheme has a formula for it.
        accepted: The share of rotations that met the signs.
    """

    description: str
    names: tuple[str, ...]
    impact: np.ndarray
    repeat: Callable[[Models], np.ndarray]
    tests: tuple[HypothesisTest, ...] = ()
    warnings: tuple[str, ...] = ()
    cov: np.ndarray | None = None
    accepted: float | None = None


def unit_responses(ar: np.ndarray, ma: np.ndarray, horizons: int) -> np.ndarray:
    """Shape (horizons, models, d, d), from stacks of shape (models, lags, d, d)."""
    return np.stack([responses(*model, horizons) for model in zip(ar, ma, strict=True)], axis=1)


def total_responses(ar: np.ndarray, ma: np.ndarray) -> np.ndarray:
    """The sum of the responses to unit innovations over all horizons, shape (..., d, d)."""
    identity = np.eye(ar.shape[-1])
    return np.linalg.solve(identity - ar.sum(axis=-3), identity + ma.sum(axis=-3))
