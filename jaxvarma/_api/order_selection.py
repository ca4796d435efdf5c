"""Choose (p, q) by information criteria."""

import dataclasses
import itertools
import warnings
from typing import Any

import pandas as pd

from jaxvarma._base.arguments import check_choice
from jaxvarma._base.catalogue import CRITERIA, OUTLIERS
from jaxvarma._base.limits import MAX_PARAMETERS, check_parameters
from jaxvarma._data.observations import DATA_OPTIONS, Observations, observe
from jaxvarma._data.terms import frequency_of
from jaxvarma._data.transforms import Codes, Differences, Logs
from jaxvarma._fitting.candidates import autoregressions, with_moving_averages
from jaxvarma._fitting.fitted import model_name
from jaxvarma._inference.doubts import FitWarning
from jaxvarma._inference.recording_errors import correction_warnings
from jaxvarma._output.text import aligned, wrapped

# A cycle and at least a lag more, so that a seasonal lag is not the cap; a quarter of weeks.
_LAGS_BY_FREQUENCY = {
    "quarterly": 8,
    "monthly": 13,
    "weekly": 14,
    "daily": 14,
    "trading days": 10,
    "hourly": 25,
}
_LARGEST_VARMA = (4, 2)
_RESIDUALS_PER_REGRESSOR = 3
# With more series an unrestricted MA part is slow to fit, and seldom identified.
_MOST_SERIES_FOR_MA = 4


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class OrderSelection:
    """The criteria of every candidate, and the orders that minimise them.

    Attributes:
        table: Columns "aic", "bic", "hqic" and "status", with a row per (p, q). Only candidates
            whose status is "ok" can be chosen.
        criterion: The one that decides `order`.
        max_order: The largest p and the largest q tried, after any cap by the sample size.
        nobs: The number of residuals, the same for every candidate.
    """

    table: pd.DataFrame
    criterion: str
    max_order: tuple[int, int]
    nobs: int
    _has_room: bool = True

    @property
    def order(self) -> tuple[int, int]:
        """The (p, q) that minimises `criterion`."""
        return self.selected_orders[self.criterion]

    @property
    def selected_orders(self) -> dict[str, tuple[int, int]]:
        """The (p, q) that each criterion chooses."""
        eligible = self.table[self.table["status"] == "ok"]
        best = {name: eligible[name].idxmin() for name in CRITERIA}
        return {name: (int(p), int(q)) for name, (p, q) in best.items()}

    @property
    def warnings(self) -> tuple[str, ...]:
        """A sentence if the search stopped at the order chosen, so that a longer may be better."""
        (p, q), tried = self.order, self.table.index
        beyond = [(p + 1, q)] * (self.max_order[0] > 0 or not q) + [(p, q + 1)] * (q > 0)
        if all(order in tried for order in beyond):
            return ()
        remedy = (
            "Raise --max-order (max_order=) to find out."
            if self._has_room
            else "These data support no longer search: add rows, or fit fewer series."
        )
        return (
            f"{self.criterion.upper()} selects a {model_name(self.order)}, at the cap of the "
            f"search, so a longer model may be better. {remedy}",
        )

    def __repr__(self) -> str:
        chosen, rows = self.selected_orders, [["p,q", *(f"{c.upper()} " for c in CRITERIA), ""]]
        for order, row in self.table.iterrows():
            cells = [f"{row[c]:.4f}{'*' if chosen[c] == order else ' '}" for c in CRITERIA]
            remark = "" if row["status"] == "ok" else f"left out: {row['status']}"
            rows.append([f"{order[0]},{order[1]}", *cells, remark.replace("_", " ")])
        verdict = (
            f"{self.criterion.upper()} selects a {model_name(self.order)} among the orders up to "
            f"{self.max_order}, by Gaussian QMLE on the last {self.nobs:,} rows."
        )
        return "\n".join([aligned(rows), *map(wrapped, [verdict, *self.warnings])])


def select_order(
    data: Any,
    max_order: int | tuple[int, int] | None = None,
    *,
    criterion: str = "bic",
    log: Logs = False,
    diff: Differences = 0,
    codes: Codes = False,
    trend: bool = False,
    seasonal: bool | int = False,
    missing: str = "raise",
    exclude: Any = None,
    intercept: bool = True,
    exog: Any = None,
    outliers: str = "keep",
    progress: bool = True,
) -> OrderSelection:
    """Fit every order up to `max_order` on the same rows: by least squares, or Gaussian QMLE.

    A candidate that fails, or whose MA root ends on the unit circle, is listed but never chosen:
    there the conditional likelihood is spuriously high. The keywords after `criterion` are those
    of `fit`.

    Args:
        data: As in `fit`.
        max_order: The largest (p, q), or p for VARs alone. By default, VARs long enough to see a
            season (13 lags of monthly data, 8 of quarterly, 4 without dates) and, for up to four
            series, VARMAs up to (4, 2). It is lowered until each regressor has three residuals.
        criterion: "aic", "bic" or "hqic".

    Warns:
        FitWarning: If the order chosen is the largest tried.
    """
    given = dict(locals())
    check_choice(criterion, "criterion", CRITERIA)
    observations = observe(data, exog, **{name: given[name] for name in DATA_OPTIONS})
    check_choice(outliers, "outliers", OUTLIERS)
    changes: list[str] = []
    if outliers == "correct":
        observations, changes = without_errors(observations, bool(intercept))
    selection = choose_order(observations, max_order, criterion, bool(intercept), progress)
    for message in (*changes, *selection.warnings):
        warnings.warn(message, FitWarning, stacklevel=2)
    return selection


def without_errors(data: Observations, intercept: bool) -> tuple[Observations, list[str]]:
    """The data as corrected before any order is known, and the warnings that say so."""
    from jaxvarma._fitting.outliers import corrected
    from jaxvarma._fitting.problem import pose

    problem = corrected(pose(data, _supported(data, (_LARGEST_VARMA[0], 0), intercept), intercept))
    return problem.data, correction_warnings(problem.data, problem.corrections)


def choose_order(
    data: Observations,
    max_order: Any,
    criterion: str,
    intercept: bool,
    progress: bool,
    *,
    fits_ma: bool = True,
) -> OrderSelection:
    """`select_order` on checked data, without warnings; VARs alone unless the method `fits_ma`."""
    d = len(data.names)
    if max_order is None:
        p = _LAGS_BY_FREQUENCY.get(frequency_of(data.index), _LARGEST_VARMA[0])
        p = max(0, min(p, (MAX_PARAMETERS // d - len(data.exog_names) - intercept) // d))
        p = _supported(data, (p, 0), intercept)[0]
        q = _LARGEST_VARMA[1] * (fits_ma and d <= _MOST_SERIES_FOR_MA)
        wanted = min(p, _LARGEST_VARMA[0]), q
        mixed = _supported(data, wanted, intercept, held_back=p)
    else:
        from jaxvarma._process.model import as_order

        wanted = as_order(max_order)
        mixed = _supported(data, (wanted[0], wanted[1] * fits_ma), intercept)
        p = mixed[0]
    check_parameters(d * data.regressors(max((p, 0), mixed, key=sum), intercept))
    if p + mixed[1]:
        data.check_columns(intercept)
    else:  # There may be too few rows for any model.
        from jaxvarma._fitting.problem import pose

        pose(data, 0, intercept)
    live, found = data.live((p, 0)), dict(autoregressions(data, p, intercept))
    if orders := list(itertools.product(range(mixed[0] + 1), range(1, mixed[1] + 1))):
        found |= with_moving_averages(data, orders, live, intercept, progress)
    index = pd.MultiIndex.from_tuples(found, names=["p", "q"])
    table = pd.DataFrame(list(found.values()), index=index).sort_index()
    if not (table["status"] == "ok").any():
        raise ValueError(
            "No order could be fitted, not even (0, 0). Check for series that are constant or "
            "collinear after their first rows."
        )
    longer = (p + 1, 0)
    has_room = _supported(data, longer, intercept) == longer
    has_room &= d * data.regressors(longer, intercept) <= MAX_PARAMETERS
    return OrderSelection(table, criterion, (p, mixed[1]), int(live.sum()), has_room)


def _supported(
    data: Observations, order: tuple[int, int], intercept: bool, held_back: int = 0
) -> tuple[int, int]:
    """The order, lowered until each regressor has three residuals after `held_back` lags."""
    n, d = data.x.shape
    p, q = (min(lags, n // (_RESIDUALS_PER_REGRESSOR * d)) for lags in order)
    while p + q:
        needed = _RESIDUALS_PER_REGRESSOR * data.regressors((p, q), intercept) + d
        if data.live((max(p, held_back), 0)).sum() >= needed:
            break
        p, q = (p - 1, q) if p > 2 * q else (p, q - 1)
    return p, q
