"""A model together with the data to fit it to."""

import dataclasses
from typing import Any

import numpy as np

from jaxvarma._base.limits import check_parameters
from jaxvarma._data.degeneracy import check_independence
from jaxvarma._data.observations import Observations
from jaxvarma._estimation.design import Sample, rows_needed
from jaxvarma._estimation.rows import Rows
from jaxvarma._fitting.fitted import lag_names, lags_of, model_name
from jaxvarma._process.model import as_order

_SMALLEST_PADDING_STEP = 64
# Beyond this a fit takes seconds itself, and adaptive scores would thin their rows by the length.
_MOST_PADDED_ROWS = 16_384


@dataclasses.dataclass(frozen=True, eq=False)
class Problem:
    """A model and the data to fit it to. `length` is the fewest residuals to pad to."""

    data: Observations
    order: tuple[int, int]
    intercept: bool
    mask: np.ndarray | None
    length: int | None = None

    def sample(self, padded: bool = False) -> Sample:
        """The core's arguments, still in NumPy; padded to a round length, they share programs."""
        x, u, longest = self.data.x, self.data.u, max(self.rows, self.length or 0)
        live = np.append(np.ones(self.order[0], bool), self.live)
        rows, gaps = Rows.of(live), ~self.data.complete
        if padded and (padding := padding_for(longest)) is not None:
            padding += longest - self.rows
            rows, gaps = Rows(np.pad(live, (0, padding))), np.pad(gaps, (0, padding))
            x, u = (np.pad(array, [(0, padding), (0, 0)]) for array in (x, u))
        arrays: tuple[Any, Any, Any] = x, u if u.size else None, self.mask
        bridged = gaps if self.order[1] and gaps.any() else None
        return Sample(*arrays, self.order, self.intercept, True, rows, gaps=bridged)

    @property
    def rows(self) -> int:
        """The number of residuals, dead ones included."""
        return len(self.data.x) - self.order[0]

    @property
    def live(self) -> np.ndarray:
        """Shape (rows,): which residuals count."""
        return self.data.live(self.order)

    @property
    def regressors(self) -> int:
        """The number of coefficients in one equation, restricted ones included."""
        return self.data.regressors(self.order, self.intercept)

    def check(self) -> None:
        """Refuse a model too large for the limits or the sample, and degenerate columns."""
        data, d = self.data, len(self.data.names)
        check_parameters(d * self.regressors)
        needed = data.lost + rows_needed(
            d, self.order, intercept=self.intercept, conditional=True, n_exog=len(data.exog_names)
        )
        if len(data.levels) < needed:
            raise ValueError(
                f"The data have {len(data.levels)} rows, but a {model_name(self.order)} in {d} "
                f"series needs at least {needed}. Lower the order, fit fewer series, or add rows."
            )
        if (count := self.live.sum()) < (fewest := needed - data.lost - self.order[0]):
            raise ValueError(
                f"Only {count} rows are left without those that need a missing or excluded value, "
                f"but a {model_name(self.order)} in {d} series needs at least {fewest}. Lower the "
                "order, or leave out the series with the most gaps."
            )
        data.check_columns(self.intercept)
        if self.mask is None and (p := self.order[0]):
            table = np.hstack([data.u, lags_of(data.x, p), data.x])[p:][self.live]
            names = [*data.exog_names, *lag_names(data.names, (p, 0)), *data.names]
            check_independence(table, names, centre=self.intercept)


def pose(data: Observations, order: Any, intercept: bool, mask: Any = None) -> Problem:
    """A checked problem."""
    order, d = as_order(order), len(data.names)
    if mask is not None:
        mask = np.array(mask)
        if mask.shape != (sum(order), d, d) or not np.isin(mask, (0, 1)).all():
            raise ValueError(
                f"mask must be True or False throughout, with shape {(sum(order), d, d)}: the AR "
                "matrices and then the MA ones, True where a coefficient is free. It has shape "
                f"{mask.shape} and type {mask.dtype}."
            )
        mask = None if mask.all() else mask.astype(bool)
    problem = Problem(data, order, bool(intercept), mask)
    problem.check()
    return problem


def padding_for(rows: int) -> int | None:
    """How many rows reach the next of four round lengths an octave; None for a long series."""
    step = max(_SMALLEST_PADDING_STEP, 2 ** (rows.bit_length() - 3))
    return -rows % step if rows <= _MOST_PADDED_ROWS else None
