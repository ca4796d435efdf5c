"""The information criteria of many orders, all on the same rows."""

import dataclasses
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from jaxvarma._base.catalogue import CRITERIA
from jaxvarma._data.degeneracy import dependent_columns
from jaxvarma._data.observations import Observations
from jaxvarma._fitting.fitted import information_criteria, lags_of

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
        block = np.hstack([ones, u[rows], lags_of(x[rows], most), x[rows]])[most:]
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
) -> Iterator[Candidate]:
    """The Gaussian QMLE of each order on the last len(live) rows, judged on the live ones."""
    from jaxvarma._estimation.estimate import Status
    from jaxvarma._fitting.dispatch import specify
    from jaxvarma._fitting.fit_once import prepare_step
    from jaxvarma._fitting.problem import Problem
    from jaxvarma._fitting.runtime.waiting import Progress

    (most_p, most_q), d = map(max, zip(*orders, strict=True)), len(data.names)
    recent = data.window(len(data.x) - len(live) - most_p, None)
    largest = Problem(recent, (most_p, most_q), intercept, None)
    whole = largest.sample()
    with Progress("", progress) as waiting:
        for done, (p, q) in enumerate(orders):
            waiting.label = f"Selecting the order, candidate {done + 1} of {len(orders)}"
            # A mask is data, so every candidate runs the program of the largest.
            lags = np.r_[np.arange(most_p) < p, np.arange(most_q) < q]
            mask: Any = lags[:, None, None] & np.ones((d, d), bool)
            sample = dataclasses.replace(whole, mask=mask)
            step = specify("qmle", sample)
            found = prepare_step(step, sample).run(waiting, step, sample, None)
            free, status = d * largest.regressors - (~mask).sum(), Status(int(found.status))
            yield (
                (p, q),
                _scored(np.asarray(found.residuals)[live], live.sum(), free, status.name.lower()),
            )


def _scored(root: np.ndarray, rows: int, parameters: int, status: str) -> dict[str, Any]:
    """`root` is any matrix with the cross products of the `rows` residuals."""
    if not np.isfinite(root).all():
        return {**_FAILED, "status": status}
    residuals = np.zeros((rows, root.shape[1]))
    residuals[: root.shape[1]] = np.linalg.qr(root, mode="r")
    return {**information_criteria(residuals, parameters), "status": status}
