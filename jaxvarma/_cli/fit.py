"""The work of `jaxvarma fit`: read, select, fit, test, and hand everything to the report."""

import argparse
import warnings

import numpy as np

from jaxvarma._api.fit import fit
from jaxvarma._api.known_values import look_ahead
from jaxvarma._api.order_selection import choose_order
from jaxvarma._base.arguments import check_count
from jaxvarma._base.catalogue import METHODS, OPTIONS
from jaxvarma._base.limits import MAX_STEPS, check_parameters
from jaxvarma._cli import shocks
from jaxvarma._cli.data import read_data, read_future
from jaxvarma._cli.report import Report
from jaxvarma._cli.scenario import read_given
from jaxvarma._data.observations import Observations
from jaxvarma._fitting.fitted import lag_names
from jaxvarma._inference.doubts import FitWarning


def analyse(arguments: argparse.Namespace) -> None:
    """Whatever can be refused is refused before the fit."""
    report = Report(arguments)
    for flag in ("irf", "fevd", "forecast"):
        check_count(getattr(arguments, flag) or 1, f"--{flag}", 1, MAX_STEPS)
    scheme = shocks.read_options(arguments)
    data = read_data(arguments)
    shocks.check_names(scheme, data.names)
    future = read_future(arguments, data, arguments.forecast)
    given = read_given(arguments, data)
    order = arguments.order or _select(arguments, data, report)
    check_parameters((order[0] + order[1]) * len(data.names) ** 2)
    if given is not None:
        look_ahead(data, order, arguments.forecast, future, given)
    options = {name: getattr(arguments, name) for name in ("intercept", *OPTIONS)}
    mask = _mask(arguments.zero, data.names, order) if arguments.zero else None
    with warnings.catch_warnings(action="ignore", category=FitWarning):
        results = fit(data, order, arguments.method, mask=mask, **options)

    report.fit(results)
    alpha, doubts = arguments.alpha, results.warnings
    if arguments.tests:
        from jaxvarma._inference.usual_tests import usual_tests

        report.tests(list(usual_tests(results._fit, arguments.lags)))
    if arguments.identify:
        doubts += shocks.analyse(arguments, scheme, results, report)
    bands = {"alpha": alpha} | ({"levels": True} if arguments.levels else {})
    if arguments.irf and not arguments.identify:
        kind = {"orthogonal": arguments.orthogonal, "cumulative": arguments.cumulative}
        report.dynamics("irf", results.irf(arguments.irf, **bands, **kind))
    if arguments.fevd and not arguments.identify:
        report.dynamics("fevd", results.fevd(arguments.fevd, **bands))
    if arguments.forecast:
        forecast = results.forecast(arguments.forecast, alpha=alpha, exog=future, given=given)
        report.dynamics("forecast", forecast)
    if arguments.plots:
        report.figure("correlations", results.plot_correlations(arguments.lags, alpha=alpha))
        report.figure("contours", results.plot_contours())
    report.finish(doubts)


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
