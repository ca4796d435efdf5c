"""The front door: from a table of series to labelled results."""

import warnings
from typing import TYPE_CHECKING, Any

from jaxvarma._api.results import Results
from jaxvarma._base.catalogue import OPTIONS
from jaxvarma._data.observations import observe
from jaxvarma._inference.doubts import FitWarning

if TYPE_CHECKING:
    from jaxvarma._estimation.ranks.scores import ScoreLike
    from jaxvarma._transport.solver import Solver


def fit(
    data: Any,
    order: int | tuple[int, int],
    method: "ScoreLike" = "vdw",
    *,
    log: bool = False,
    diff: int = 0,
    intercept: bool = True,
    exog: Any = None,
    mask: Any = None,
    solver: "str | Solver" = "auto",
    recipe: str = "default",
    start: str = "qmle",
    iterations: int | None = None,
    df: float | None = None,
    progress: bool = True,
) -> Results:
    """Fit X_t = c + D u_t + Σ A_i X_{t-i} + ε_t + Σ B_j ε_{t-j}, given the first p rows.

    The work is done in float64, whatever JAX's setting.

    Args:
        data: A DataFrame, a Series or an array of shape (n, d), oldest row first. A frame's date
            column becomes its index, and a column that only counts the rows is left out.
        order: (p, q), or p for a VAR. `select_order` suggests one.
        method: A rank method ("vdw", "spearman", "sign", "adaptive" or a `Score`), or "qmle",
            "t" or "rmlts".
        log: Fit the logarithms of the series.
        diff: Difference the series this many times, after any logarithm; True is once.
        intercept: Estimate c.
        exog: The regressors u: a table with a row for each row of `data`, or names of columns
            of `data`. They are neither logged nor differenced.
        mask: Shape (p + q, d, d), the AR matrices and then the MA ones: False fixes a
            coefficient at zero.
        solver: For rank methods: "auto", "exact", "annealed", "sinkhorn", or a solver.
        recipe: For rank methods: "default", or "paper" for the published algorithm.
        start: For rank methods: the method that gives the first estimate.
        iterations: For rank methods: as in `r_estimate`.
        df: The degrees of freedom of the method or start "t"; by default 5.
        progress: Report a long wait on standard error.

    Raises:
        ValueError: If the data or the options are faulty, or the model is singular.
        RuntimeError: If a coupling fails, or the paper's recipe runs away.

    Warns:
        FitWarning: If the result should not be taken at face value. The text gives a remedy.
    """
    options = {name: value for name, value in locals().items() if name in OPTIONS}
    observations = observe(data, exog, log=log, diff=diff)
    # JAX is slow to import, so a faulty table is refused first.
    from jaxvarma._fitting.fit_once import estimate
    from jaxvarma._fitting.problem import pose
    from jaxvarma._fitting.request import Request

    request = Request(method, options)
    results = Results(estimate(pose(observations, order, intercept, mask), request, progress))
    for message in results.warnings:
        warnings.warn(message, FitWarning, stacklevel=2)
    return results
