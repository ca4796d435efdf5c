"""The user's series with their names and dates, checked, and the transformation to fit them in."""

import dataclasses
import functools
from typing import Any

import numpy as np
import pandas as pd

from jaxvarma._base.arguments import check_count
from jaxvarma._data.degeneracy import check_independence, check_variation
from jaxvarma._data.tables import as_numbers, future_rows, line_up, place

MAX_DIFFERENCES = 2


@dataclasses.dataclass(frozen=True, eq=False)
class Observations:
    """Finite float64 data, oldest row first.

    Attributes:
        levels: Shape (n, d), as given.
        exog: Shape (n, e), never transformed.
        notes: What was done to the table, in sentences.
    """

    levels: np.ndarray
    names: tuple[str, ...]
    index: pd.Index
    exog: np.ndarray
    exog_names: tuple[str, ...]
    log: bool
    diff: int
    notes: tuple[str, ...] = ()

    @functools.cached_property
    def x(self) -> np.ndarray:
        """The series that the model describes, shape (n - diff, d)."""
        return np.diff(self._undifferenced, self.diff, axis=0)

    @property
    def u(self) -> np.ndarray:
        """The rows of `exog` that go with `x`."""
        return self.exog[self.diff :]

    @property
    def transformation(self) -> str:
        """Such as "first differences of logs"; empty for levels."""
        differences = ["", "first differences", "second differences"][self.diff]
        return " of ".join(filter(None, [differences, "logs" * self.log]))

    def to_levels(self, future: np.ndarray) -> np.ndarray:
        """Undo the transformation for continuations of `x`, shape (steps, d, paths)."""
        for order in reversed(range(self.diff)):
            last = np.diff(self._undifferenced, order, axis=0)[-1]
            future = last[:, None] + future.cumsum(axis=0)
        return np.exp(future) if self.log else future

    def future_regressors(self, exog: Any, index: pd.Index) -> np.ndarray:
        """The continuation of `u` over the periods in `index`, from the user's `exog`."""
        return future_rows(exog, self.exog_names, index)

    def live(self, order: tuple[int, int]) -> np.ndarray:
        """Shape (len(x) - p,): which residuals of a model of this order count."""
        return np.ones(len(self.x) - order[0], bool)

    def check_columns(self, intercept: bool) -> None:
        """Refuse constant and collinear columns."""
        check_variation(self.levels, self.names)
        # The differences of a straight line are constant only up to the rounding of its levels.
        rounding = 1e-13 * np.abs(self._undifferenced).max(axis=0)
        varied = self.x * (np.ptp(self.x, axis=0) > rounding)
        check_variation(varied, self.names, f" in {self.transformation}")
        if intercept:
            check_variation(self.u, self.exog_names, ", like the intercept")
        table = np.hstack([self.u, self.x])
        check_independence(table, self.exog_names + self.names, centre=intercept)

    @property
    def _undifferenced(self) -> np.ndarray:
        return np.log(self.levels) if self.log else self.levels


def observe(
    data: Any, exog: Any = None, *, log: bool = False, diff: int = 0, tidy: bool = False
) -> Observations:
    """Check an array, a Series or a DataFrame. A `tidy` frame has only series, oldest row first."""
    if isinstance(data, Observations):
        return data
    diff = check_count(diff, "diff", 0, MAX_DIFFERENCES)
    frame, regressors, notes = line_up(data, exog, tidy=tidy)
    levels = as_numbers(frame, "The data")
    if log and (levels <= 0).any():
        row, column = np.argwhere(levels <= 0)[0]
        raise ValueError(
            f"The data have {levels[row, column]:g} in {place(frame, row, column)}, which has no "
            "logarithm. Leave out --log (log=), or that series."
        )
    names, exog_names = tuple(frame.columns), tuple(regressors.columns)
    exog = as_numbers(regressors, "The exogenous regressors")
    return Observations(levels, names, frame.index, exog, exog_names, bool(log), diff, (*notes,))
