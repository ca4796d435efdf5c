"""What an impact matrix does over time: responses, their sums, and shares of variance."""

import enum
from typing import Any, NamedTuple

import numpy as np

from jaxvarma._base.arguments import check_count
from jaxvarma._base.limits import MAX_STEPS

_MOST_VALUES = 2_500_000


class Measure(enum.Enum):
    """What is reported of the responses."""

    RESPONSE = enum.auto()
    CUMULATIVE = enum.auto()
    SHARE = enum.auto()

    @classmethod
    def choose(cls, *, cumulative: bool, levels: bool) -> "Measure":
        """The kind of response that the keywords of `irf` ask for."""
        if cumulative and levels:
            raise ValueError(
                "cumulative sums every series once, and levels sums each as often as it was "
                "differenced: choose one."
            )
        return cls.CUMULATIVE if cumulative else cls.RESPONSE

    def of(self, plain: Any, impact: Any, root: Any = None) -> Any:
        """From the responses to unit innovations, (horizons, ..., d, d), and an impact matrix.

        If that holds only some of the shocks, shares need a `root` of the innovations' covariance.
        """
        responses = plain @ impact
        if self is Measure.SHARE:
            squares = (responses**2).cumsum(axis=0)
            total = squares if root is None else ((plain @ root) ** 2).cumsum(axis=0)
            return squares / total.sum(axis=-1, keepdims=True)
        return responses.cumsum(axis=0) if self is Measure.CUMULATIVE else responses

    def change(self, responses: np.ndarray, changes: np.ndarray) -> np.ndarray:
        """The measure's derivative, from the responses to all shocks and their derivative."""
        if self is not Measure.SHARE:
            return changes.cumsum(axis=0) if self is Measure.CUMULATIVE else changes
        squares, of_squares = (
            (responses**2).cumsum(axis=0),
            2 * (responses * changes).cumsum(axis=0),
        )
        total, of_total = (each.sum(axis=-1, keepdims=True) for each in (squares, of_squares))
        return (of_squares - squares / total * of_total) / total

    def count_horizons(self, steps: int, d: int) -> int:
        """Responses run from horizon 0 to `steps`, and shares from 1."""
        first = int(self is Measure.SHARE)
        return check_count(steps, "steps", first, min(MAX_STEPS, _MOST_VALUES // d**2)) + 1 - first


class Bands(NamedTuple):
    """A measure with its errors, each of shape (horizons, d, shocks)."""

    values: np.ndarray
    stderr: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
