"""A model together with the data to fit it to."""

import dataclasses
from typing import Any

import numpy as np

from jaxvarma._base.limits import check_parameters
from jaxvarma._data.cointegration import LongRun
from jaxvarma._data.corrections import Corrections
from jaxvarma._data.degeneracy import check_independence
from jaxvarma._data.observations import Observations
from jaxvarma._engine.lags import lagged
from jaxvarma._estimation.design import Sample, rows_needed
from jaxvarma._estimation.rows import Rows
from jaxvarma._fitting.fitted import Fitted, lag_names, model_name
from jaxvarma._process.model import as_order


@dataclasses.dataclass(frozen=True, eq=False)
class Problem:
    """A model and the data to fit it to. Fits in one batch are padded to one `length`.

    Attributes:
        corrections: What was changed in the data, once they have been searched for errors.
    """

    data: Observations
    order: tuple[int, int]
    intercept: bool
    mask: np.ndarray | None
    length: int | None = None
    long_run: LongRun | None = None
    corrections: Corrections | None = None

    @classmethod
    def of(cls, fit: Fitted) -> "Problem":
        """The one that a fit solved, on the rows that it now holds."""
        mask, known = None if fit.mask.all() else fit.mask, (fit.long_run, fit.corrections)
        return cls(fit.data, fit.order, fit.has_intercept, mask, None, *known)

    def sample(self) -> Sample:
        """The core's arguments, in NumPy."""
        x, u = self.data.x, self.data.u
        live = np.append(np.ones(self.order[0], bool), self.live)
        rows, gaps = Rows.of(live), ~self.data.complete
        if self.length is not None:
            padding = self.length - self.rows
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
            table = np.hstack([data.u, lagged(data.x, p), data.x])[p:][self.live]
            names = [*data.exog_names, *lag_names(data.names, (p, 0)), *data.names]
            check_independence(table, names, centre=self.intercept)


def pose(
    data: Observations,
    order: Any,
    intercept: bool,
    mask: Any = None,
    long_run: LongRun | None = None,
) -> Problem:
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
    problem = Problem(data, order, bool(intercept), mask, long_run=long_run)
    problem.check()
    return problem
