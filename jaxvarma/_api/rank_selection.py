"""Choose the number of cointegrating relations by trace tests."""

import dataclasses
import math
import warnings
from typing import TYPE_CHECKING, Any

import pandas as pd

from jaxvarma._base.arguments import check_alpha, check_count
from jaxvarma._data.cointegration import LongRun, choose_long_run
from jaxvarma._data.observations import DATA_OPTIONS, Observations, observe
from jaxvarma._data.transforms import Codes, Differences, Logs
from jaxvarma._inference.doubts import FitWarning
from jaxvarma._inference.recording_errors import correction_warnings
from jaxvarma._output.text import aligned, wrapped

if TYPE_CHECKING:
    from jaxvarma._estimation.ranks.scores import ScoreLike
    from jaxvarma._fitting.request import Request

_MOST_DRAWS = 100_000


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class RankSelection:
    """The trace test of each rank, and the rank that they choose.

    Attributes:
        table: Columns "eigenvalue", "trace" and "pvalue", with a row for each null: that there
            are at most so many relations.
        alpha: The level of each test.
        nobs: The number of residuals.
        warnings: The text of each `FitWarning`.
    """

    table: pd.DataFrame
    alpha: float
    nobs: int
    warnings: tuple[str, ...]
    _description: str

    @property
    def rank(self) -> int:
        """The first rank that is not rejected, or the number of series if all are."""
        return int((self.table["pvalue"] <= self.alpha).cumprod().sum())

    def __repr__(self) -> str:
        rows = [["rank", "eigenvalue", "trace", "p-value "]]
        for rank, eigenvalue, trace, pvalue in self.table.itertuples():
            star = "*" if rank == self.rank else " "
            rows.append([str(rank), f"{eigenvalue:.4f}", f"{trace:.2f}", f"{pvalue:.3f}{star}"])
        verdict = f"At {100 * self.alpha:g}% the tests select rank {self.rank}. {self._description}"
        return "\n".join([aligned(rows), *map(wrapped, [verdict, *self.warnings])])


def select_cointegration(
    data: Any,
    order: int | tuple[int, int],
    method: "ScoreLike" = "auto",
    alpha: float = 0.05,
    draws: int = 499,
    *,
    log: Logs = False,
    diff: Differences = 0,
    codes: Codes = False,
    trend: bool | str = False,
    seasonal: bool | int = False,
    missing: str = "raise",
    exclude: Any = None,
    intercept: bool | str = True,
    exog: Any = None,
    volatility: str | None = None,
    outliers: str | None = None,
    seed: int = 0,
    progress: bool = True,
) -> RankSelection:
    """Test each cointegrating rank from 0 upward. The keywords not listed are those of `fit`.

    The p-values are simulated under each null, so they allow for regressors, gaps and changing
    volatility.

    Args:
        data: As in `fit`: the series in levels.
        order: The number of lags in levels, at least 1.
        method: "qmle" for Johansen's trace, a rank method, or "auto".
        alpha: The level of each test.
        draws: The number of series simulated under each null.
        seed: Of those draws.

    Warns:
        FitWarning: If a test should not be taken at face value. The text gives a remedy.
    """
    given = dict(locals())
    observations = observe(data, exog, **{name: given[name] for name in DATA_OPTIONS})
    long_run = choose_long_run(0, intercept, trend, len(observations.names))
    assert long_run is not None
    from jaxvarma._fitting.request import Request

    request = Request(method, {"volatility": volatility, "outliers": outliers})
    selection = choose_rank(observations, order, long_run, request, alpha, draws, seed, progress)
    for message in selection.warnings:
        warnings.warn(message, FitWarning, stacklevel=2)
    return selection


def choose_rank(
    data: Observations,
    order: Any,
    long_run: LongRun,
    request: "Request",
    alpha: float = 0.05,
    draws: int = 499,
    seed: int = 0,
    progress: bool = True,
) -> RankSelection:
    """`select_cointegration` on checked data, without warnings. The rank of `long_run` is idle."""
    from jaxvarma._fitting.problem import pose
    from jaxvarma._fitting.runtime.blas import on_numpy
    from jaxvarma._inference.cointegration.rank_test import trace_tests

    fewest = math.ceil(1 / check_alpha(alpha)) - 1
    check_count(draws, f"draws for alpha={alpha:g}", fewest, _MOST_DRAWS)
    check_count(seed, "seed", 0, 2**63 - 1)
    with on_numpy():
        problem = request.prepare(pose(data, order, bool(long_run.intercept)))
        tests, doubts = trace_tests(problem, long_run, request, draws, seed, progress)
    doubts += (*correction_warnings(problem.data, problem.corrections),)
    count = int(problem.live.sum())
    table = pd.DataFrame(tests, index=pd.RangeIndex(len(tests), name="rank"))
    description = f"Method {request.name}, {long_run.case}, {count:,} residuals, {draws:,} draws."
    return RankSelection(table, float(alpha), count, doubts, description)
