"""Choose (p, q) by information criteria."""

import dataclasses
import itertools
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from jaxvarma._base.arguments import check_choice
from jaxvarma._base.catalogue import CRITERIA
from jaxvarma._data.observations import Observations, observe
from jaxvarma._fitting.fitted import information_criteria, model_name
from jaxvarma._output.summary import aligned, wrapped

if TYPE_CHECKING:
    from jaxvarma._fitting.problem import Problem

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
        max_order: The largest order tried, after any cap by the sample size.
        nobs: The number of residuals, the same for every candidate.
    """

    table: pd.DataFrame
    criterion: str
    max_order: tuple[int, int]
    nobs: int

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
        return f"{aligned(rows)}\n{wrapped(verdict)}"


def select_order(
    data: Any,
    max_order: int | tuple[int, int] | None = None,
    *,
    criterion: str = "bic",
    log: bool = False,
    diff: int = 0,
    intercept: bool = True,
    exog: Any = None,
    progress: bool = True,
) -> OrderSelection:
    """Fit every order up to `max_order` by Gaussian QMLE, on one sample and with one compilation.

    A candidate that fails, or whose MA root ends on the unit circle, is listed but never chosen:
    there the conditional likelihood is spuriously high.

    Args:
        data: As in `fit`.
        max_order: The largest (p, q), or p for VARs alone. By default (4, 2), and (4, 0) for more
            than four series. It is lowered until each regressor has three residuals.
        criterion: "aic", "bic" or "hqic".
        log: As in `fit`.
        diff: As in `fit`.
        intercept: As in `fit`.
        exog: As in `fit`.
        progress: As in `fit`.
    """
    check_choice(criterion, "criterion", CRITERIA)
    observations = observe(data, exog, log=log, diff=diff)
    from jaxvarma._estimation.estimate import Status
    from jaxvarma._fitting.dispatch import specify
    from jaxvarma._fitting.fit_once import prepare_step
    from jaxvarma._fitting.runtime.waiting import Progress

    largest = _largest_problem(observations, max_order, bool(intercept))
    (most_p, most_q), d = largest.order, len(observations.names)
    orders, rows = list(itertools.product(range(most_p + 1), range(most_q + 1))), []
    with Progress("", progress) as waiting:
        for done, (p, q) in enumerate(orders):
            waiting.label = f"Selecting the order, candidate {done + 1} of {len(orders)}"
            # A mask is data, so every candidate runs the program of the largest.
            lags = np.r_[np.arange(most_p) < p, np.arange(most_q) < q]
            mask = lags[:, None, None] & np.ones((d, d), bool)
            sample = dataclasses.replace(largest, mask=mask).sample()
            step = specify("qmle", sample)
            found = prepare_step(step, sample).run(waiting, step, sample, None)
            residuals, criteria = np.asarray(found.residuals), dict.fromkeys(CRITERIA, np.nan)
            if np.isfinite(residuals).all():
                criteria = information_criteria(residuals, d * largest.regressors - (~mask).sum())
            rows.append({**criteria, "status": Status(int(found.status)).name.lower()})
    table = pd.DataFrame(rows, index=pd.MultiIndex.from_tuples(orders, names=["p", "q"]))
    if not (table["status"] == "ok").any():
        raise ValueError(
            "No order could be fitted, not even (0, 0). Check for series that are constant or "
            "collinear after their first rows."
        )
    return OrderSelection(table, criterion, largest.order, largest.rows)


def _largest_problem(data: Observations, max_order: Any, intercept: bool) -> "Problem":
    from jaxvarma._fitting.problem import Problem
    from jaxvarma._process.model import as_order

    n, d = data.x.shape
    default = (4, 2 if d <= _MOST_SERIES_FOR_MA else 0)
    p, q = (min(lags, n) for lags in as_order(default if max_order is None else max_order))
    # The mask only marks the problem as restricted, so that collinear lags fail one candidate.
    problem = Problem(data, (p, q), intercept, mask=np.ones(0, bool))
    while p + q and problem.rows < _RESIDUALS_PER_REGRESSOR * problem.regressors + d:
        p, q = (p - 1, q) if p > 2 * q else (p, q - 1)
        problem = dataclasses.replace(problem, order=(p, q))
    problem.check()
    return problem
