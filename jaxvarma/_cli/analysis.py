"""The work of `jaxvarma fit`: read, select, fit, test, and hand everything to the report."""

import argparse
import functools
import warnings
from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd

from jaxvarma._api.fit import fit
from jaxvarma._api.order_selection import choose_order
from jaxvarma._api.results import Results
from jaxvarma._base.arguments import check_count
from jaxvarma._base.catalogue import METHODS, OPTIONS
from jaxvarma._base.limits import MAX_STEPS, check_parameters
from jaxvarma._cli.data import read_beside, read_data
from jaxvarma._cli.report import Report
from jaxvarma._data.calendar import future_index
from jaxvarma._data.observations import Observations
from jaxvarma._fitting.fitted import lag_names
from jaxvarma._inference.doubts import FitWarning
from jaxvarma._inference.hypotheses import HypothesisTest


def analyse(arguments: argparse.Namespace) -> None:
    """Whatever can be refused is refused before the fit."""
    report = Report(arguments)
    for flag in ("irf", "fevd", "forecast"):
        check_count(getattr(arguments, flag) or 1, f"--{flag}", 1, MAX_STEPS)
    data = read_data(arguments)
    future = _read_future(arguments, data)
    order = arguments.order or _select(arguments, data, report)
    check_parameters((order[0] + order[1]) * len(data.names) ** 2)
    options = {name: getattr(arguments, name) for name in ("intercept", *OPTIONS)}
    mask = _mask(arguments.zero, data.names, order) if arguments.zero else None
    with warnings.catch_warnings(action="ignore", category=FitWarning):
        results = fit(data, order, arguments.method, mask=mask, **options)

    report.fit(results)
    alpha = arguments.alpha
    if arguments.tests:
        report.tests(list(_tests(results, data, arguments.lags)))
    if arguments.irf:
        kind = {"orthogonal": arguments.orthogonal, "cumulative": arguments.cumulative}
        report.dynamics("irf", results.irf(arguments.irf, alpha=alpha, **kind))
    if arguments.fevd:
        report.dynamics("fevd", results.fevd(arguments.fevd, alpha=alpha))
    if arguments.forecast:
        report.dynamics("forecast", results.forecast(arguments.forecast, alpha=alpha, exog=future))
    if arguments.plots:
        report.figure("correlations", results.plot_correlations(arguments.lags, alpha=alpha))
        report.figure("contours", results.plot_contours())
    report.finish(results.warnings)


def _read_future(arguments: argparse.Namespace, data: Observations) -> np.ndarray | None:
    if not arguments.future:
        return None
    frame = read_beside(arguments, arguments.future, data.given_exog_names)
    if not isinstance(frame.index, pd.DatetimeIndex):
        frame = frame.iloc[: arguments.forecast]
    index = future_index(data.index, arguments.forecast)
    return data.future_regressors(frame, index)[:, : len(data.given_exog_names)]


def _select(arguments: argparse.Namespace, data: Observations, report: Report) -> tuple[int, int]:
    fits_ma = METHODS[arguments.method].fits_ma and METHODS[arguments.start].fits_ma
    search = arguments.max_order, arguments.criterion or "bic", arguments.intercept
    selection = choose_order(data, *search, progress=True, fits_ma=fits_ma)
    report.selection(selection)
    return selection.order


def _mask(zeros: list[list[str]], names: tuple[str, ...], order: tuple[int, int]) -> np.ndarray:
    regressors, (p, q), d = lag_names(names, order), order, len(names)
    mask = np.ones((p + q, d, d), bool)
    for equation, regressor in zeros:
        if equation not in names or regressor not in regressors:
            raise ValueError(
                f"--zero {equation} {regressor} names no coefficient. The equations are "
                f"{', '.join(names)}; the regressors are {', '.join(regressors) or 'none'}."
            )
        lag, column = divmod(regressors.index(regressor), d)
        mask[lag, names.index(equation), column] = False
    return mask


def _tests(results: Results, data: Observations, lags: int | None) -> Iterator[HypothesisTest]:
    """Every test that applies. One that the sample cannot support is skipped, with a warning."""
    from jaxvarma._inference.residual_ranks import white_noise_test

    tests: list[Callable[[], HypothesisTest]] = [
        functools.partial(white_noise_test, data, lags),
        functools.partial(results.test_whiteness, lags, kind="ljung-box"),
        functools.partial(results.test_whiteness, lags, kind="rank"),
        results.test_order,
    ]
    if len(data.names) > 1 and any(results.order):
        tests += [functools.partial(results.test_causality, name) for name in data.names]
    for test in tests:
        try:
            yield test()
        except (ValueError, RuntimeError) as error:
            warnings.warn(f"A test was skipped. {error}", stacklevel=1)
