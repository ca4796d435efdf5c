"""The work of `jaxvarma fit`: read, select, fit, test, and hand everything to the report."""

import argparse
import warnings

import numpy as np

from jaxvarma._api.fit import fit
from jaxvarma._api.known_values import look_ahead
from jaxvarma._api.order_selection import choose_order, without_errors
from jaxvarma._base.arguments import check_count
from jaxvarma._base.catalogue import METHODS, OPTIONS
from jaxvarma._base.limits import MAX_STEPS, check_parameters
from jaxvarma._cli import long_run, shocks
from jaxvarma._cli.data import read_data, read_future, terms
from jaxvarma._cli.report import Report, corrects_errors
from jaxvarma._cli.scenario import read_given
from jaxvarma._data.cointegration import choose_long_run
from jaxvarma._data.observations import Observations
from jaxvarma._fitting.fitted import lag_names
from jaxvarma._inference.doubts import FitWarning


def analyse(arguments: argparse.Namespace) -> None:
    """Whatever can be refused is refused before the fit."""
    report = Report(arguments)
    for flag in ("irf", "fevd", "forecast", "spillovers"):
        check_count(getattr(arguments, flag) or 1, f"--{flag}", 1, MAX_STEPS)
    scheme = shocks.read_options(arguments)
    data = read_data(arguments)
    shocks.check_names(scheme, data.names)
    rank = arguments.cointegration
    choose_long_run(0 if rank is True else rank, **terms(arguments), series=len(data.names))
    future = read_future(arguments, data, arguments.forecast)
    given = read_given(arguments, data)
    order = arguments.order or _select(arguments, data, report)
    check_parameters((order[0] + order[1]) * len(data.names) ** 2)
    if given is not None:
        look_ahead(data, order, arguments.forecast, future, given)
    options = {name: getattr(arguments, name) for name in OPTIONS} | terms(arguments)
    mask = _mask(arguments.zero, data.names, order) if arguments.zero else None
    doubts: tuple[str, ...] = ()
    if rank is True:
        rank, doubts = long_run.select_rank(arguments, data, order, report)
    with warnings.catch_warnings(action="ignore", category=FitWarning):
        results = fit(data, order, arguments.method, mask=mask, cointegration=rank, **options)

    report.fit(results)
    alpha, doubts = arguments.alpha, tuple(dict.fromkeys(doubts + results.warnings))
    if results.cointegration is not None:
        long_run.report_relations(arguments, results.cointegration, report)
    if arguments.tests:
        from jaxvarma._inference.usual_tests import usual_tests

        report.tests(list(usual_tests(results._fit, arguments.lags, arguments.augmented)))
    if arguments.identify:
        doubts += shocks.analyse(arguments, scheme, results, report)
    bands = {"alpha": alpha} | ({"levels": True} if arguments.levels else {})
    if arguments.irf and not arguments.identify:
        kind = {key: getattr(arguments, key) for key in ("orthogonal", "generalized", "cumulative")}
        report.dynamics("irf", results.irf(arguments.irf, **bands, **kind))
    if arguments.fevd and not arguments.identify:
        report.dynamics("fevd", results.fevd(arguments.fevd, **bands))
    if arguments.spillovers:
        found = results.spillovers(arguments.spillovers, levels=arguments.levels)
        long_run.report_spillovers(arguments, found, report)
    if arguments.forecast:
        forecast = results.forecast(arguments.forecast, alpha=alpha, exog=future, given=given)
        report.dynamics("forecast", forecast)
    if arguments.plots:
        report.figure("correlations", results.plot_correlations(arguments.lags, alpha=alpha))
        report.figure("contours", results.plot_contours())
    report.finish(doubts)


def _select(arguments: argparse.Namespace, data: Observations, report: Report) -> tuple[int, int]:
    fits_ma = METHODS[arguments.method].fits_ma and METHODS[arguments.start].fits_ma
    in_levels = arguments.cointegration is not None
    if corrects_errors(arguments):
        data = without_errors(data, arguments.intercept)[0]
    search = arguments.max_order, arguments.criterion or "bic", arguments.intercept
    selection = choose_order(data, *search, progress=True, fits_ma=fits_ma and not in_levels)
    report.selection(selection)
    return max(selection.order, (1, 0)) if in_levels else selection.order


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
