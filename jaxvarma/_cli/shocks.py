"""The work of `jaxvarma fit --identify`, and its part of the report."""

import argparse
import dataclasses
import warnings
from typing import TYPE_CHECKING, Any

import pandas as pd

from jaxvarma._api.results import Results
from jaxvarma._cli import values
from jaxvarma._cli.data import READING_OPTIONS, read_quietly
from jaxvarma._cli.report import Report, listing
from jaxvarma._cli.shock_flags import BOOTSTRAP_FLAGS, given, sizes
from jaxvarma._data.calendar import date_text
from jaxvarma._data.tables import has_dates, series_position
from jaxvarma._inference.doubts import FitWarning
from jaxvarma._inference.structural.triangular import ordering

if TYPE_CHECKING:
    from jaxvarma._api.structure import Structure

_JSON_FIELDS = ("scheme", "shock_names", "impact", "impact_se", "long_run", "accepted", "warnings")


def read_options(arguments: argparse.Namespace) -> dict[str, Any]:
    """The scheme's keywords. Call it before reading the data: an instrument is not a series."""
    if arguments.draws:
        from jaxvarma._inference.structural.bootstrap import check_draws  # It imports JAX.

        check_draws(arguments.draws)
    if arguments.identify == "proxy":
        return {"instrument": _read_instrument(arguments), "series": arguments.instrumented}
    if arguments.identify == "signs":
        signs: dict[str, dict[str, str]] = {}
        for shock, listed, sign in arguments.sign:
            if sign not in ("+", "-", "+1", "-1"):
                raise ValueError(f"--sign {shock} {listed} {sign} must end in + or -.")
            for name in values.names(listed):
                if signs.setdefault(shock, {}).setdefault(name, sign[0]) != sign[0]:
                    raise ValueError(f"--sign asks {shock} both to raise and to lower {name}.")
        options = {"signs": signs, "levels": bool(arguments.sign_levels)}
        return options | given(arguments, "horizons", "rotations", "seed")
    return {"order": arguments.shock_order}


def check_names(options: dict[str, Any], names: tuple[str, ...]) -> None:
    """Refuse a series that the data lack, before the fit."""
    ordering(options.get("order"), names)
    signed = [name for each in options.get("signs", {}).values() for name in each]
    for name in [options["series"]] if "series" in options else signed:
        series_position(name, names)


def analyse(
    arguments: argparse.Namespace, options: dict[str, Any], results: Results, report: Report
) -> tuple[str, ...]:
    """Report the shocks and whatever is asked of them. Returns the scheme's warnings."""
    instrument, rows = options.get("instrument"), results._fit.data.index
    # Reading trims an instrument's empty ends, so without dates it cannot be placed.
    if instrument is not None and not has_dates(instrument.index) and len(instrument) != len(rows):
        raise ValueError(
            f"The instrument has {len(instrument)} rows and the data have {len(rows)}. One that "
            "covers part of the sample needs a column of dates."
        )
    tests_order = arguments.identify == "independent"
    with warnings.catch_warnings(action="ignore", category=FitWarning):
        structure = results.identify(arguments.identify, **({} if tests_order else options))
    more = [structure.test_recursive(**options)] if tests_order else []
    _report_impact(structure, more, report)
    if arguments.plots:
        report.figure("shocks", structure.plot_shocks())
    bands = {"alpha": arguments.alpha, "levels": arguments.levels}
    bands |= given(arguments, *BOOTSTRAP_FLAGS)
    if arguments.irf:
        kind = {"cumulative": arguments.cumulative, "size": sizes(arguments)}
        report.dynamics("irf", structure.irf(arguments.irf, **kind, **bands))
    if arguments.fevd:
        report.dynamics("fevd", structure.fevd(arguments.fevd, **bands))
    if arguments.history:
        history = structure.history(levels=arguments.history_levels)
        fields = {"values": history.values, "baseline": history.baseline}
        table = history.to_frame().reset_index(allow_duplicates=True)
        report.part("history", fields, listing(history._title, table), history=table)
        if arguments.plots:
            report.figure("history", history.plot())
    return structure.warnings


def _report_impact(structure: "Structure", more_tests: list[Any], report: Report) -> None:
    shocks, fields = structure.shocks, {name: getattr(structure, name) for name in _JSON_FIELDS}
    fields["tests"] = [dataclasses.asdict(test) for test in (*structure.tests, *more_tests)]
    fields |= {"index": list(map(date_text, shocks.index)), "shocks": shocks.to_numpy()}
    text = "\n".join([structure._describe(), *map(str, more_tests)])
    impact = pd.DataFrame(structure.impact, structure.names, structure.shock_names)
    impact = impact.reset_index(names="series", allow_duplicates=True)
    shocks = shocks.reset_index(names=shocks.index.name or "row", allow_duplicates=True)
    report.part("structure", fields, text, impact=impact, shocks=shocks)


def _read_instrument(arguments: argparse.Namespace) -> Any:
    options = {name: getattr(arguments, name) for name in READING_OPTIONS} | {"missing": "drop"}
    if arguments.instrument_file:
        options |= dict.fromkeys(["date_column", "sheet", "table"])
        return read_quietly(arguments.instrument_file, columns=[arguments.instrument], **options)
    options |= {"start": arguments.first, "end": arguments.last}
    instrument = read_quietly(*arguments.files, columns=[arguments.instrument], **options)
    if arguments.columns is None:
        others = {*instrument.columns, *(arguments.exog or ())}
        columns = read_quietly(*arguments.files, **options).columns
        arguments.columns = [name for name in columns if name not in others]
    return instrument
