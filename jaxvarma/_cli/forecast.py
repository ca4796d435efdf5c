"""The work of `jaxvarma forecast`."""

import argparse
import sys

import pandas as pd

from jaxvarma._api.results import load
from jaxvarma._cli.data import READING_OPTIONS, read_future, read_quietly
from jaxvarma._cli.report import NamedReport, outlier_table
from jaxvarma._cli.scenario import read_given
from jaxvarma._data.calendar import date_text
from jaxvarma._data.observations import Observations


def run_forecast(arguments: argparse.Namespace) -> None:
    """Forecast from a saved fit, after applying it to any new data."""
    inputs = argparse.Namespace(**vars(arguments) | {"files": [arguments.fit, *arguments.files]})
    report = NamedReport(inputs, ["forecast"], ["forecast", *["region"] * bool(arguments.region)])
    results, steps = load(arguments.fit), arguments.steps
    if arguments.files:
        results = results.apply(_read_like(arguments, results._fit.data))
    data = results._fit.data
    if data.given_exog_names and not arguments.future:
        names = ", ".join(data.given_exog_names)
        raise ValueError(f"A forecast needs the next values of {names}: add --future.")
    future, given = read_future(arguments, data, steps), read_given(arguments, data)
    forecast = results.forecast(steps, alpha=arguments.alpha, exog=future, given=given)
    region = forecast.plot_region(steps, arguments.region) if arguments.region else None
    if arguments.save:
        report.save(results)
    outliers = outlier_table(results).to_dict("records")
    report.fields(names=results.names, warnings=results.warnings, outliers=outliers)
    report.dynamics("forecast", forecast)
    if region is not None:
        report.figure("region", region)
    report.finish(results.warnings)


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
