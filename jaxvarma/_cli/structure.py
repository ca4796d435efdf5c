"""`jaxvarma fit --identify`: its flags, and its part of the report."""

import argparse
import dataclasses
import warnings
from typing import TYPE_CHECKING, Any

from jaxvarma._cli import values
from jaxvarma._cli.data import READING_OPTIONS, read_quietly

if TYPE_CHECKING:
    from jaxvarma._api.results import Results
    from jaxvarma._api.structure import Structure
    from jaxvarma._cli.report import Report

# The flags that each scheme needs, and those that it takes.
_SCHEME_FLAGS = {
    "recursive": ((), ("shock_order",)),
    "long-run": ((), ("shock_order",)),
    "proxy": (("instrument", "instrumented"), ("instrument_file",)),
    "signs": (("sign",), ("horizons", "rotations")),
    "independent": ((), ("shock_order",)),
}
_BOOTSTRAP_FLAGS = ("draws", "seed", "block_length")
_JSON_FIELDS = ("scheme", "shock_names", "impact", "impact_se", "long_run", "accepted", "warnings")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the flags."""
    add = parser.add_argument_group("structural shocks, for --irf and --fevd").add_argument
    add("--identify", choices=_SCHEME_FLAGS, help="the scheme that identifies them")
    add("--shock-order", type=values.names, metavar="A,B", help="to impose, or to test")
    add("--instrument", metavar="NAME", help="the proxy's column, which may have gaps")
    add("--instrument-file", metavar="FILE", help="where it is, if not with the data")
    add("--instrumented", metavar="NAME", help="the series that the proxy's shock raises")
    add(
        "--sign",
        action="append",
        nargs=3,
        metavar=("SHOCK", "A,B", "SIGN"),
        help="as in --sign policy rate + --sign policy cpi,money -",
    )
    add("--horizons", type=values.count, metavar="N", help="signs hold at 0 to N-1 (default: 1)")
    add("--rotations", type=values.count, metavar="N", help="the most to try (default: 500000)")
    add("--history", action="store_true", help="the historical decomposition")
    add("--draws", type=_whole, metavar="N", help="of the bootstrap; 0 for no bands (default: 500)")
    add("--block-length", type=values.count, metavar="ROWS", help="that it draws together")
    add("--seed", type=_whole, metavar="N", help="of the bootstrap and the rotations (default: 0)")


def check(arguments: argparse.Namespace) -> None:
    """Refuse flags that are lacking, or would be ignored."""
    scheme = arguments.identify
    needed, optional = _SCHEME_FLAGS.get(scheme, ((), ()))
    for flag in needed:
        if getattr(arguments, flag) is None:
            raise ValueError(f"--identify {scheme} needs {_spelled(flag)}.")
    for name, (others_needed, others_optional) in _SCHEME_FLAGS.items():
        for flag in _given(arguments, *others_needed, *others_optional):
            if flag not in needed + optional:
                raise ValueError(f"{_spelled(flag)} needs a scheme such as --identify {name}.")
    for flag in _given(arguments, *_BOOTSTRAP_FLAGS):
        rotates = (flag, scheme) == ("seed", "signs")
        if not (rotates or (scheme and (arguments.irf or arguments.fevd))):
            raise ValueError(f"{_spelled(flag)} needs --identify, and --irf or --fevd.")
    if arguments.history and not scheme:
        raise ValueError("--history needs --identify.")
    if arguments.orthogonal and scheme:
        raise ValueError("--identify chooses the shocks: leave --orthogonal out.")


def file_names(arguments: argparse.Namespace) -> list[str]:
    """What `analyse` writes under --out, besides the responses."""
    if not (arguments.identify and arguments.out):
        return []
    names = ["shocks", *["history"] * arguments.history]
    figures = [f"{name}.png" for name in names] * arguments.plots
    return ["impact.csv", *(f"{name}.csv" for name in names), *figures]


def read_options(arguments: argparse.Namespace) -> dict[str, Any]:
    """The scheme's keywords. Call it before reading the data: an instrument is not a series."""
    if arguments.draws:
        from jaxvarma._inference.structural.bootstrap import check_draws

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
        return {"signs": signs} | _given(arguments, "horizons", "rotations", "seed")
    return {"order": arguments.shock_order}


def check_names(options: dict[str, Any], names: tuple[str, ...]) -> None:
    """Refuse a series that the data lack, before the fit."""
    from jaxvarma._data.tables import series_position
    from jaxvarma._inference.structural.triangular import ordering

    ordering(options.get("order"), names)
    signed = [name for each in options.get("signs", {}).values() for name in each]
    for name in [options["series"]] if "series" in options else signed:
        series_position(name, names)


def analyse(
    arguments: argparse.Namespace, options: dict[str, Any], results: "Results", report: "Report"
) -> tuple[str, ...]:
    """Report the shocks and whatever is asked of them. Returns the scheme's warnings."""
    from jaxvarma._cli.report import listing
    from jaxvarma._data.tables import has_dates
    from jaxvarma._inference.doubts import FitWarning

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
    bands |= _given(arguments, *_BOOTSTRAP_FLAGS)
    if arguments.irf:
        responses = structure.irf(arguments.irf, cumulative=arguments.cumulative, **bands)
        report.dynamics("irf", responses)
    if arguments.fevd:
        report.dynamics("fevd", structure.fevd(arguments.fevd, **bands))
    if arguments.history:
        history = structure.history()
        fields = {"values": history.values, "baseline": history.baseline}
        table = history.to_frame().reset_index(allow_duplicates=True)
        report.part("history", fields, listing(history._title, table), history=table)
        if arguments.plots:
            report.figure("history", history.plot())
    return structure.warnings


def _report_impact(structure: "Structure", more_tests: list[Any], report: "Report") -> None:
    import pandas as pd

    from jaxvarma._data.calendar import date_text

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


def _given(arguments: argparse.Namespace, *flags: str) -> dict[str, Any]:
    return {flag: value for flag in flags if (value := getattr(arguments, flag)) is not None}


def _spelled(flag: str) -> str:
    return "--" + flag.replace("_", "-")


def _whole(text: str) -> int:
    return 0 if text == "0" else values.count(text)
