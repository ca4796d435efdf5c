"""The trace test of each cointegrating rank, by least squares or by scores.

Under each null the changes are replaced by their fitted values plus C⁻¹a_t, for scores a_t with
slope C, and Johansen's trace is taken with that response. Its law depends on how scores and shocks
go together and on the path of volatility. So a draw flips the signs of both, date by date, and
rebuilds the series from the null's fit.
"""

import dataclasses
from typing import Any, NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from jaxvarma._base.catalogue import ALL_METHODS
from jaxvarma._data.cointegration import LongRun
from jaxvarma._data.observations import Observations
from jaxvarma._data.reading.sentinels import suspected_codes
from jaxvarma._engine.lags import lagged
from jaxvarma._estimation.cointegration.correction import Correction, Placement, error_correction
from jaxvarma._estimation.cointegration.johansen import analyse, canonical
from jaxvarma._estimation.ties import is_tied
from jaxvarma._fitting.cointegrated import check_cointegrated
from jaxvarma._fitting.problem import pose
from jaxvarma._fitting.request import Request
from jaxvarma._fitting.runtime.blas import on_numpy
from jaxvarma._fitting.runtime.progress import Progress
from jaxvarma._inference.cointegration.null_fit import NullFit, fit_null
from jaxvarma._process.recursion import recurse

# Draws are made so many values at a time, which stay in the processor's cache.
_VALUES_AT_ONCE = 2**18


class Trace(NamedTuple):
    """The test of one rank. `eigenvalue` is the largest that the null holds to be zero."""

    eigenvalue: float
    trace: float
    pvalue: float


def trace_tests(
    data: Observations,
    order: Any,
    long_run: LongRun,
    request: Request,
    draws: int,
    seed: int,
    progress: bool,
) -> tuple[list[Trace], int, tuple[str, ...]]:
    """The test of each rank, the number of residuals, and any reasons for doubt."""
    with on_numpy(), Progress("", progress) as waiting:
        problem = pose(data, order, bool(long_run.intercept))
        check_cointegrated(problem, request)
        # Draws start from rows that were observed.
        data = data.window(int(problem.live.argmax()), None)
        sample, (*_, step) = request.plan(dataclasses.replace(problem, data=data))
        model = error_correction(sample, Placement(*long_run.place_terms(data)))
        tests, presample = [], sample.x[: sample.order[0]]
        for rank in range(len(data.names)):
            waiting.label = f"Testing the cointegrating rank {rank}"
            null = fit_null(sample, model, rank, step.settings, step.treatment.volatility)
            tests.append(trace_test(model, null, presample, draws, seed))
        tied = is_tied(sample.x[len(presample) :], null.shocks * null.scales, model.rows)
    return tests, int(problem.live.sum()), _doubts(data, request, tests, tied)


def _doubts(
    data: Observations, request: Request, tests: list[Trace], tied: np.ndarray
) -> tuple[str, ...]:
    if not np.isfinite([test.trace for test in tests]).all():
        raise ValueError(
            "The model is singular on these data, or overflows. Lower the order, rescale the "
            "series, or leave out one that the others determine."
        )
    found, method = [], ALL_METHODS[request.name]
    if failed := [str(rank) for rank, test in enumerate(tests) if np.isnan(test.pvalue)]:
        found.append(
            f"The model of rank {', '.join(failed)} is explosive, so its test has no p-value and "
            "rejects nothing. Take logs of series that grow (--log), or lower the order."
        )
    if tied.any() and not (method.gaussian or method.cautious):
        found.append(
            f"There are heavy ties in {', '.join(np.array(data.names)[tied])}, and this method "
            "assumes continuous shocks. Use --method auto (method='auto')."
        )
    return (*found, *suspected_codes(data.levels, data.names))


def trace_test(
    model: Correction, null: NullFit, presample: np.ndarray, draws: int, seed: int
) -> Trace:
    """The p-value is NaN if most draws fail. `presample` holds the p rows before the first."""
    shift = (null.errors - null.shocks) * null.scales
    found = analyse(model.short, model.long, model.changes + shift, null.weights)
    gain, odds = found.gain(slice(null.rank, None)), found.odds[null.rank]
    world, random = _World(model, null, presample), np.random.default_rng(seed)
    size = max(1, _VALUES_AT_ONCE // world.table.size)
    flips = (random.random((min(size, draws - done), len(shift))) for done in range(0, draws, size))
    drawn = np.concatenate([world.gains(np.sign(each - 0.5)) for each in flips])
    drawn = drawn[np.isfinite(drawn)]
    pvalue = (1 + (drawn >= gain).sum()) / (1 + len(drawn))
    enough = 2 * len(drawn) >= draws and np.isfinite(gain)
    trace = model.rows.count(shift) * gain
    return Trace(float(odds / (1 + odds)), float(trace), float(pvalue) if enough else np.nan)


class _World:
    """The null's fit as a source of series. Arrays have time last, where products are fastest."""

    def __init__(self, model: Correction, null: NullFit, presample: np.ndarray) -> None:
        (self.p, self.d), rows = presample.shape, model.rows
        p, d, n = self.p, self.d, len(model.changes)
        live = np.ones(n, bool) if rows.live is None else rows.live
        # A dead row borrows a shock, so that the series wander on through a gap.
        donors = np.flatnonzero(live)[np.where(live, live.cumsum() - 1, np.arange(n) % live.sum())]
        self.null, self.long, self.means = null, model.long.shape[1], live / live.sum()
        self.scales = null.scales.T
        self.table = np.hstack([model.short, model.long, model.changes]).T
        self.terms = model.short[:, (p - 1) * d :].T
        weights = null.weights / _local_size(null.shocks, live)
        basis, triangle = np.linalg.qr(self.terms.T * weights[:, None])
        self.to_terms = np.linalg.solve(triangle, basis.T * weights).T
        residuals = null.shocks * null.scales
        drift = self._explained(residuals.T).T
        self.shocks = ((residuals - drift) / null.scales)[donors].T * self.scales
        self.excess = rows.centred(null.errors - null.shocks).T
        start = lagged(np.pad(presample, [(0, n), (0, 0)]), p)[p:]
        path = recurse(null.ar, null.drive + drift + start @ null.ar.mT.reshape(p * d, d))
        self.path = (np.vstack([presample, path]) - presample[-1] + model.long[0, :d]).T

    def _explained(self, shocks: np.ndarray) -> np.ndarray:
        """The fit on the free terms, by least squares that heeds the volatility about each date."""
        return shocks @ self.to_terms @ self.terms

    def gains(self, signs: np.ndarray) -> np.ndarray:
        """The trace over N, for each row of signs."""
        p, d, (count, n) = self.p, self.d, signs.shape
        shocks = (signs[:, None] * self.shocks).reshape(-1, n)
        # The trace's law depends on the true drift, but not once its best estimate is given. So
        # every draw keeps the sample's own.
        shocks -= self._explained(shocks)
        x = np.repeat(self.path[None], count, axis=0)
        x[..., p:] += recurse(self.null.ar, shocks.reshape(count, d, n).T).T
        changes, table = np.diff(x), np.empty((count, *self.table.shape))
        table[:, (p - 1) * d : -d] = self.table[(p - 1) * d : -d]
        for lag in range(1, p):
            table[:, (lag - 1) * d : lag * d] = changes[..., p - 1 - lag : -lag]
        table[:, -d - self.long :][:, :d] = x[..., p - 1 : -1]
        # Scores are centred in every sample, and the mean is the shocks' own.
        excess = signs[:, None] * self.excess
        excess -= (excess @ self.means)[..., None]
        table[:, -d:] = changes[..., p - 1 :] + excess * self.scales
        table *= self.null.weights
        return canonical(table @ table.mT, self.long, d).gain(slice(self.null.rank, None))


def _local_size(shocks: np.ndarray, live: np.ndarray) -> np.ndarray:
    """The root mean square of the whitened shocks about each date, with one average row added.

    A window of N^(2/3) rows grows, and is a shrinking share of the sample, as consistency needs.
    """
    squares = (np.linalg.qr(shocks)[0] ** 2).sum(axis=1)
    squares, width = squares / squares[live].mean(), int(len(live) ** (2 / 3))
    total, count = (width * uniform_filter1d(each, width) for each in (squares, 1.0 * live))
    return np.sqrt((total + 1) / (count + 1))
