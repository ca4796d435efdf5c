"""The arguments of `jaxvarma fit`. Nothing heavy is imported until they have been accepted."""

import argparse
import csv
from pathlib import Path

from jaxvarma._base.catalogue import CRITERIA, METHODS, OPTIONS


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the files and the flags."""
    parser.usage = "%(prog)s FILE [FILE ...] [options]"
    parser.epilog = "example: jaxvarma fit examples/data/housing.csv --order 3,1 --diff"
    parser.add_argument(
        "files", nargs="+", metavar="FILE", help="CSV, TSV, text or xlsx; several join on dates"
    )
    add = parser.add_argument_group("data").add_argument
    add("--columns", type=_names, metavar="A,B", help="the series to fit (default: all)")
    add("--exog", type=_names, metavar="A,B", help="columns that are exogenous regressors")
    add("--from", dest="first", metavar="DATE", help="the first period, as in 1989 or 1989-01")
    add("--to", dest="last", metavar="DATE", help="the last period")
    add("--log", action="store_true", help="fit logarithms")
    add("--diff", action="count", default=0, help="fit differences; twice for second differences")

    add = parser.add_argument_group("reading, needed only when a message asks").add_argument
    add("--date-column", metavar="NAME", help="its name, its position from 1, or none")
    add("--day-first", action=argparse.BooleanOptionalAction, help="is 01/02/2024 in February?")
    add("--decimal", metavar="MARK", help="the decimal mark: . or ,")
    add("--encoding", metavar="NAME", help="of text files, such as cp1251")
    add("--sheet", metavar="NAME", help="of workbooks")

    add = parser.add_argument_group("model").add_argument
    add("--order", type=_order, metavar="P,Q", help="AR and MA lags (default: selected)")
    add("--max-order", type=_order, metavar="P,Q", help="the largest to select (default: 4,2)")
    add("--criterion", choices=CRITERIA, help="that selects the order (default: bic)")
    add("--no-intercept", dest="intercept", action="store_false", help="fit no constant")
    add(
        "--zero",
        action="append",
        nargs=2,
        metavar=("EQUATION", "REGRESSOR"),
        help="fix a coefficient at zero, as in --zero gdp L2.rate; may be repeated",
    )

    add = parser.add_argument_group("estimator").add_argument
    add("--method", choices=METHODS, default="vdw", help="(default: vdw)")
    for name, option in OPTIONS.items():
        text = option.help + f" (default: {option.default})" * isinstance(option.default, str)
        kind = _count if option.kind is int else option.kind
        add(f"--{name}", type=kind, choices=option.choices, default=option.default, help=text)

    add = parser.add_argument_group("analysis").add_argument
    add("--tests", action="store_true", help="test white noise, residuals, order and causality")
    add("--lags", type=_count, metavar="N", help="in those tests and the plot (default: 10)")
    add("--irf", type=_count, metavar="STEPS", help="impulse responses")
    add("--orthogonal", action="store_true", help="to Cholesky shocks")
    add("--cumulative", action="store_true", help="summed over horizons")
    add("--fevd", type=_count, metavar="STEPS", help="the forecast error variance decomposition")
    add("--forecast", type=_count, metavar="STEPS", help="forecasts, in the original levels")
    add("--future", metavar="FILE", help="the exogenous regressors in the periods forecast")
    add("--alpha", type=_probability, default=0.05, help="what intervals leave out (default: 0.05)")

    add = parser.add_argument_group("output").add_argument
    add("--json", action="store_true", help="print one JSON object instead of text")
    add("--out", type=Path, metavar="DIR", help="also write each table there, as CSV")
    add("--plots", action="store_true", help="and the figures, as PNG")
    add("--save", type=Path, metavar="FILE", help="write the fit, for jaxvarma.load")
    add("--overwrite", action="store_true", help="replace files that exist")


def run(arguments: argparse.Namespace) -> int:
    """Refuse flags that would be ignored, then do the analysis."""
    for flag, needed in [
        ("plots", "out"),
        ("orthogonal", "irf"),
        ("cumulative", "irf"),
        ("zero", "order"),
        ("future", "forecast"),
        ("future", "exog"),
    ]:
        if getattr(arguments, flag) and not getattr(arguments, needed):
            raise ValueError(f"--{flag} needs --{needed}.")
    if arguments.lags and not (arguments.tests or arguments.plots):
        raise ValueError("--lags needs --tests or --plots.")
    if arguments.order and (arguments.max_order or arguments.criterion):
        raise ValueError("--max-order and --criterion select an order: leave them or --order out.")
    if arguments.exog and arguments.forecast and not arguments.future:
        raise ValueError("--forecast with --exog needs the regressors' next values: add --future.")
    if arguments.diff > 2:
        raise ValueError("--diff may be given at most twice.")
    from jaxvarma._cli.analysis import analyse

    analyse(arguments)
    return 0


def _order(text: str) -> tuple[int, int]:
    try:
        p, q = map(int, [*text.split(","), "0"] if "," not in text else text.split(","))
    except ValueError:
        message = f"{text!r} is not an order. Write P,Q as in 3,1, or P alone for a VAR."
        raise argparse.ArgumentTypeError(message) from None
    if min(p, q) < 0:
        raise argparse.ArgumentTypeError(f"the order {text} is negative: lags count from 0 up.")
    return p, q


def _names(text: str) -> list[str]:
    """Split at commas, except within double quotes."""
    return [name.strip() for name in next(csv.reader([" ".join(text.splitlines())]))]


def _count(text: str) -> int:
    if not (text.isascii() and text.isdigit() and int(text) > 0):
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number from 1 up.")
    return int(text)


def _probability(text: str) -> float:
    try:
        if 0 < float(text) < 1:
            return float(text)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"{text!r} is not between 0 and 1: 0.1 gives 90% intervals.")
