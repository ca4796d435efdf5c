"""The work of `jaxvarma backtest`."""

import argparse
import warnings

import pandas as pd

from jaxvarma._api.backtest import backtest
from jaxvarma._api.backtest_results import Backtest
from jaxvarma._base.canvas import percent
from jaxvarma._cli.data import read_data, terms
from jaxvarma._cli.report import NamedReport
from jaxvarma._data.calendar import date_text
from jaxvarma._inference.doubts import FitWarning
from jaxvarma._output.text import aligned


class _Report(NamedReport):
    def backtest(self, result: Backtest) -> None:
        summary = result.summary().reset_index()
        failures = result.failures.assign(origin=list(map(date_text, result.failures["origin"])))
        self.fields(
            **{key: getattr(result, key) for key in ("names", "methods", "orders", "alpha")},
            index=list(map(date_text, result.index)),
            summary=summary.to_dict("records"),
            failures=failures.to_dict("records"),
            warnings=result.warnings,
        )
        self._print(repr(result))
        self._table("summary", summary)
        self._table("forecasts", result.to_frame())
        self._table("failures", failures)

    def joint(self, coverage: pd.DataFrame) -> None:
        table = coverage.rename(columns=percent).reset_index()
        self.fields(joint=table.to_dict("records"))
        rows = [[*map(str, key), *map("{:.3f}".format, row)] for key, row in coverage.iterrows()]
        self._print(f"Coverage of the joint regions\n{aligned([list(table.columns), *rows])}")
        self._table("joint", table)


def run_backtest(arguments: argparse.Namespace) -> None:
    """Backtest the methods on the files."""
    tables = ["summary", "forecasts", "failures", *["joint"] * arguments.joint]
    report, data = _Report(arguments, tables, ["backtest"]), read_data(arguments)
    keywords = ("steps", "start", "window", "refit", "alpha", "cointegration")
    options = {name: getattr(arguments, name) for name in keywords} | terms(arguments)
    with warnings.catch_warnings(action="ignore", category=FitWarning):
        result = backtest(data, arguments.order, arguments.methods, **options)
    report.backtest(result)
    if arguments.joint:
        report.joint(result.joint_coverage())
    if arguments.plots:
        report.figure("backtest", result.plot())
    report.finish(result.warnings)
