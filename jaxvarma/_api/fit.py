"""The front door: from a table of series to labelled results."""

import warnings
from typing import TYPE_CHECKING, Any

from jaxvarma._api.results import Results
from jaxvarma._base.catalogue import OPTIONS
from jaxvarma._data.cointegration import choose_long_run
from jaxvarma._data.observations import DATA_OPTIONS, observe
from jaxvarma._data.transforms import Codes, Differences, Logs
from jaxvarma._inference.doubts import FitWarning

if TYPE_CHECKING:
    from jaxvarma._estimation.ranks.scores import ScoreLike
    from jaxvarma._transport.solver import Solver


def fit(
    data: Any,
    order: int | tuple[int, int],
    method: "ScoreLike" = "vdw",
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
    mask: Any = None,
    cointegration: int | None = None,
    solver: "str | Solver" = "auto",
    recipe: str = "default",
    start: str = "qmle",
    iterations: int | None = None,
    df: float | None = None,
    volatility: str | None = None,
    cov: str | None = None,
    shrink: bool | float = False,
    outliers: str | None = None,
    progress: bool = True,
) -> Results:
    """Fit X_t = c + D u_t + Σ A_i X_{t-i} + ε_t + Σ B_j ε_{t-j}, given the first p rows.

    The work is done in float64 on NumPy, whatever JAX's setting, and nothing is compiled.

    Args:
        data: A DataFrame, a Series or an array of shape (n, d), oldest row first. A frame's date
            column becomes its index, and a column that only counts the rows is left out.
        order: (p, q), or p for a VAR. `select_order` suggests one.
        method: A rank method ("vdw", "spearman", "sign", "adaptive" or a `Score`), "qmle",
            "t" or "rmlts"; or "auto", for the score and the volatility that the data support.
        log: Fit the logarithms of every series, or of those named.
        diff: Difference every series this many times, after any logarithm (True is once); or
            those named, once; or as a mapping of names to counts says.
        codes: Transform by FRED-MD's codes, 1 to 7: True for those that `read` found in the
            file, or a mapping of names to codes.
        trend: Add a linear trend to u. Forecasts continue it. "restricted" keeps it within the
            cointegrating relations.
        seasonal: Add seasonal dummies to u: True takes the seasons from the dates, and a number
            is the rows in a cycle.
        missing: "raise" refuses a missing value, and "drop" leaves out the rows that need one.
        exclude: Dates to treat as missing: one, as "2020Q2"; a range, as the tuple
            ("2020-03", "2020-12"); or a list of either. Without dates, the labels of rows.
        intercept: Estimate c; "restricted" keeps it within the cointegrating relations.
        exog: The regressors u: a table with a row for each row of `data`, or names of columns
            of `data`. They are neither logged nor differenced.
        mask: Shape (p + q, d, d), the AR matrices and then the MA ones: False fixes a
            coefficient at zero.
        cointegration: The number of stationary relations among series in levels, from 0 to d, for
            a VAR whose `order` counts the lags in levels. `select_cointegration` suggests one.
        solver: For rank methods: "auto", "exact", "annealed", "sinkhorn", or a solver.
        recipe: For rank methods: "default", or "paper" for the published algorithm.
        start: For rank methods: the method that gives the first estimate.
        iterations: For rank methods: as in `r_estimate`.
        df: The degrees of freedom of the method or start "t"; by default 5.
        volatility: "constant", "garch", or "auto" to choose; by default the method's own.
        cov: The standard errors: "iid", "robust" to changing volatility, or "auto" to choose; by
            default the method's own.
        shrink: Shrink the lags' coefficients: True, or a tightness. An MA part then stays
            invertible, as it always does with "auto".
        outliers: "correct" replaces the values that look like recording errors, and not like
            shocks, and names each. The default is "correct" for "auto", and otherwise "keep".
        progress: Report a long wait on standard error.

    Raises:
        ValueError: If the data or the options are faulty, or the model is singular.
        RuntimeError: If a coupling fails, or the paper's recipe runs away.

    Warns:
        FitWarning: If the result should not be taken at face value. The text gives a remedy.
    """
    given = dict(locals())
    options = {name: given[name] for name in OPTIONS}
    observations = observe(data, exog, **{name: given[name] for name in DATA_OPTIONS})
    long_run = choose_long_run(cointegration, intercept, trend, len(observations.names))
    # JAX is slow to import, so a faulty table is refused first.
    from jaxvarma._fitting.fit_once import estimate
    from jaxvarma._fitting.problem import pose
    from jaxvarma._fitting.request import Request
    from jaxvarma._fitting.runtime.blas import on_numpy

    request = Request(method, options)
    with on_numpy():
        problem = pose(observations, order, bool(intercept), mask, long_run)
        results = Results(estimate(problem, request, progress))
    for message in results.warnings:
        warnings.warn(message, FitWarning, stacklevel=2)
    return results
