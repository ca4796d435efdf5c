"""The information criteria of many orders, all on the same rows."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from jaxvarma._base.catalogue import CRITERIA
from jaxvarma._data.degeneracy import dependent_columns
from jaxvarma._data.observations import Observations
from jaxvarma._engine.lags import lagged
from jaxvarma._fitting.fitted import information_criteria

Candidate = tuple[tuple[int, int], dict[str, Any]]
_FAILED = dict.fromkeys(CRITERIA, np.nan)
_BLOCK_ROWS = 8192


def autoregressions(data: Observations, most: int, intercept: bool) -> Iterator[Candidate]:
    """VAR(0) to VAR(most) by least squares, on the rows that the longest can use.

    The models are nested, so one triangular factor of [1, u, lags, x] holds them all.
    """
    (n, d), live = data.x.shape, data.live((most, 0))
    x, u = (table - table.mean(axis=0) * intercept for table in (data.x, data.u))
    fixed = intercept + u.shape[1]
    triangle = np.zeros((0, fixed + (most + 1) * d))
    for start in range(most, n, _BLOCK_ROWS):
        rows = slice(start - most, start + _BLOCK_ROWS)
        ones = np.ones((len(x[rows]), int(intercept)))
        block = np.hstack([ones, u[rows], lagged(x[rows], most), x[rows]])[most:]
        block = block[live[start - most :][:_BLOCK_ROWS]]
        triangle = np.asarray(np.linalg.qr(np.vstack([triangle, block]), mode="r"))
    for p in range(most + 1):
        k = fixed + p * d
        if len(dependent_columns(np.hstack([triangle[:, :k], triangle[:, -d:]]))[0]):
            yield (p, 0), {**_FAILED, "status": "singular"}
        else:
            # These have the cross products of the residuals.
            yield (p, 0), _scored(triangle[k:, -d:], int(live.sum()), k * d, "ok")


def with_moving_averages(
    data: Observations,
    orders: Sequence[tuple[int, int]],
    live: np.ndarray,
    intercept: bool,
    progress: bool,
) -> dict[tuple[int, int], dict[str, Any]]:
    """The Gaussian QMLE of each order on the last len(live) rows, judged on the live ones."""
    from jaxvarma._estimation.estimate import Status
    from jaxvarma._estimation.likelihood.qmle import fit_qmle
    from jaxvarma._fitting.problem import Problem
    from jaxvarma._fitting.runtime.blas import on_numpy
    from jaxvarma._fitting.runtime.progress import Progress

    most_p, d = max(p for p, _ in orders), len(data.names)
    recent = data.window(len(data.x) - len(live) - most_p, None)
    whole, found = Problem(recent, (most_p, 1), intercept, None).sample(), {}
    with on_numpy(), Progress("", progress) as waiting:
        for done, order in enumerate(orders):
            waiting.label = f"Selecting the order, candidate {done + 1} of {len(orders)}"
            fit: Any = fit_qmle(whole.shortened(order))
            free, status = d * data.regressors(order, intercept), Status(int(fit.status))
            found[order] = _scored(fit.residuals[live], live.sum(), free, status.name.lower())
    return found


def _scored(root: np.ndarray, rows: int, parameters: int, status: str) -> dict[str, Any]:
    """`root` is any matrix with the cross products of the `rows` residuals."""
    if not np.isfinite(root).all():
        return {**_FAILED, "status": status}
    residuals = np.zeros((rows, root.shape[1]))
    residuals[: root.shape[1]] = np.linalg.qr(root, mode="r")
    return {**information_criteria(residuals, parameters), "status": status}
