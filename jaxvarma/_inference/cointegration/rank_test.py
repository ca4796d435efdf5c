"""The trace test of each cointegrating rank, by least squares or by scores."""

from typing import NamedTuple

import numpy as np

from jaxvarma._base.catalogue import ALL_METHODS
from jaxvarma._data.cointegration import LongRun
from jaxvarma._data.reading.sentinels import suspected_codes
from jaxvarma._estimation.cointegration.johansen import canonical
from jaxvarma._estimation.ties import is_tied
from jaxvarma._fitting.cointegrated import check_cointegrated
from jaxvarma._fitting.problem import Problem
from jaxvarma._fitting.request import Request
from jaxvarma._fitting.runtime.progress import Progress
from jaxvarma._inference.cointegration.draws import draw, observed_products
from jaxvarma._inference.cointegration.null_fit import Setting


class Trace(NamedTuple):
    """The test of one rank. `eigenvalue` is the largest that the null holds to be zero."""

    eigenvalue: float
    trace: float
    pvalue: float


def trace_tests(
    problem: Problem, long_run: LongRun, request: Request, draws: int, seed: int, progress: bool
) -> tuple[list[Trace], tuple[str, ...]]:
    """The test of each rank, and any reasons for doubt."""
    check_cointegrated(problem, request)
    setting, tests = Setting.of(problem, long_run, request), []
    with Progress("", progress) as waiting:
        for rank in range(len(problem.data.names)):
            waiting.label = f"Testing the cointegrating rank {rank}"
            tests.append(trace_test(setting, rank, draws, seed))
    return tests, _doubts(problem, request, setting, tests)


def trace_test(setting: Setting, rank: int, draws: int, seed: int) -> Trace:
    """The p-value is NaN if most draws fail."""
    model, null, beyond = setting.model, setting.fit_null(rank), slice(rank, None)
    sizes = model.long.shape[1], model.changes.shape[1]
    found = canonical(observed_products(model, null), *sizes)
    gain, odds = found.gain(beyond), found.odds[rank]
    if not np.isfinite(gain):
        raise ValueError(
            "The model is singular on these data, or overflows. Lower the order, rescale the "
            "series, or leave out one that the others determine."
        )
    drawn = draw(lambda stack: canonical(stack, *sizes).gain(beyond), model, null, draws, seed)
    pvalue = (1 + (drawn >= gain).sum()) / (1 + len(drawn)) if len(drawn) else np.nan
    return Trace(float(odds / (1 + odds)), float(model.rows.count(model.long) * gain), pvalue)


def _doubts(
    problem: Problem, request: Request, setting: Setting, tests: list[Trace]
) -> tuple[str, ...]:
    found, method, data, model = [], ALL_METHODS[request.name], problem.data, setting.model
    if failed := [str(rank) for rank, test in enumerate(tests) if np.isnan(test.pvalue)]:
        found.append(
            f"The model of rank {', '.join(failed)} is explosive, so its test has no p-value and "
            "rejects nothing. Take logs of series that grow (--log), or lower the order."
        )
    tied = is_tied(setting.sample.x[problem.order[0] :], model.changes, model.rows)
    if tied.any() and not (method.gaussian or method.cautious):
        found.append(
            f"There are heavy ties in {', '.join(np.array(data.names)[tied])}, and this method "
            "assumes continuous shocks. Use --method auto (method='auto')."
        )
    return (*found, *suspected_codes(data.levels[~data.excluded], data.names))
