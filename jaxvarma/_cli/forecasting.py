"""The work of `jaxvarma forecast` and `jaxvarma backtest`."""

import argparse
import sys
import warnings
from pathlib import Path

import pandas as pd

from jaxvarma._api.backtest import backtest
from jaxvarma._api.backtest_results import Backtest
from jaxvarma._api.results import Results, load
from jaxvarma._base.canvas import percent
from jaxvarma._cli.data import READING_OPTIONS, read_data, read_future, read_quietly
from jaxvarma._cli.report import Report
from jaxvarma._data.calendar import date_text
from jaxvarma._data.observations import Observations
from jaxvarma._inference.doubts import FitWarning
from jaxvarma._output.summary import aligned


class _Report(Report):
    """A report whose folder will hold the files named."""

    def __init__(self, arguments: argparse.Namespace, tables: list[str], plots: list[str]) -> None:
        self._files = [f"{name}.csv" for name in tables if arguments.out]
        self._files += [f"{name}.png" for name in plots if arguments.plots]
        super().__init__(arguments)

    def save(self, results: Results) -> None:
        results.save(self._arguments.save, overwrite=self._arguments.overwrite)
        print(f"Wrote {self._arguments.save}.", file=sys.stderr)

    def fields(self, **fields: object) -> None:
        self._document |= fields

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

    def _targets(self) -> list[Path]:
        saved = [self._arguments.save] if self._arguments.save else []
        return [self._arguments.out / name for name in self._files] + saved


def run_forecast(arguments: argparse.Namespace) -> None:
    """Forecast from a saved fit, after applying it to any new data."""
    inputs = argparse.Namespace(**vars(arguments) | {"files": [arguments.fit, *arguments.files]})
    report = _Report(inputs, ["forecast"], ["forecast", *["region"] * bool(arguments.region)])
    results, steps = load(arguments.fit), arguments.steps
    if arguments.files:
        results = results.apply(_read_like(arguments, results._fit.data))
    data = results._fit.data
    if data.given_exog_names and not arguments.future:
        names = ", ".join(data.given_exog_names)
        raise ValueError(f"A forecast needs the next values of {names}: add --future.")
    forecast = results.forecast(
        steps, alpha=arguments.alpha, exog=read_future(arguments, data, steps)
    )
    region = forecast.plot_region(steps, arguments.region) if arguments.region else None
    if arguments.save:
        report.save(results)
    report.fields(names=results.names, warnings=results.warnings)
    report.dynamics("forecast", forecast)
    if region is not None:
        report.figure("region", region)
    report.finish(results.warnings)


def run_backtest(arguments: argparse.Namespace) -> None:
    """Backtest the methods on the files."""
    tables = ["summary", "forecasts", "failures", *["joint"] * arguments.joint]
    report, data = _Report(arguments, tables, ["backtest"]), read_data(arguments)
    keywords = ("steps", "start", "window", "refit", "alpha", "intercept")
    options = {name: getattr(arguments, name) for name in keywords}
    with warnings.catch_warnings(action="ignore", category=FitWarning):
        result = backtest(data, arguments.order, arguments.methods, **options)
    report.backtest(result)
    if arguments.joint:
        report.joint(result.joint_coverage())
    if arguments.plots:
        report.figure("backtest", result.plot())
    report.finish(result.warnings)


def _read_like(arguments: argparse.Namespace, old: Observations) -> pd.DataFrame:
    """The fit's columns in the new files, by default from the fit's first date on."""
    dated = isinstance(old.index, pd.DatetimeIndex)
    frame = read_quietly(
        *arguments.files,
        columns=[*old.names, *old.given_exog_names],
        start=arguments.first or (date_text(old.index[0].date()) if dated else None),
        end=arguments.last,
        missing=old.form.missing,
        **{name: getattr(arguments, name) for name in READING_OPTIONS},
    )
    print(*frame.attrs["notes"], sep="\n", file=sys.stderr)
    return frame
