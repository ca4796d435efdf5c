"""The arguments of `jaxvarma backtest`. Nothing heavy is imported until they have been accepted."""

import argparse
from typing import Any

from jaxvarma._base.catalogue import CRITERIA, OPTIONS
from jaxvarma._cli import data, forecast_flags, values


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the files and the flags."""
    parser.usage = "%(prog)s FILE [FILE ...] [options]"
    parser.epilog = (
        "example: jaxvarma backtest examples/data/macro.csv --columns gdp,cpi,rate --log gdp,cpi "
        "--diff --order 4 --methods qmle,auto,auto:shrink --start 1985"
    )
    data.add_arguments(parser)

    add = parser.add_argument_group("models").add_argument
    add(
        "--order",
        type=_order,
        default="bic",
        metavar="P,Q",
        help="AR and MA lags, or aic, bic or hqic to select in the first window (default: bic)",
    )
    add("--cointegration", type=values.rank, metavar="RANK", help="of VARs in levels")
    add(
        "--methods",
        type=_methods,
        default="qmle,auto",
        metavar="A,B",
        help="the first is the yardstick; options of fit follow colons, as in auto:shrink or "
        "vdw:volatility=garch:order=1/1 (default: qmle,auto)",
    )

    add = parser.add_argument_group("forecasts").add_argument
    add("--start", metavar="DATE", help="the first period forecast (default: see --window)")
    add(
        "--window",
        type=values.count,
        metavar="ROWS",
        help="in each fit (default: all earlier rows, and the forecasts start halfway)",
    )
    add("--refit", type=values.count, default=1, metavar="N", help="fit at every Nth origin")
    forecast_flags.add_horizon(add, alpha=0.1)
    add("--joint", action="store_true", help="also check the joint regions, which takes longer")
    forecast_flags.add_output(parser)
    parser.set_defaults(save=None, future=None)


def run(arguments: argparse.Namespace) -> int:
    """Refuse flags that would be ignored, then run the backtest."""
    if arguments.plots and not arguments.out:
        raise ValueError("--plots needs --out.")
    from jaxvarma._cli.backtest import run_backtest

    run_backtest(arguments)
    return 0


def _order(text: str) -> str | tuple[int, int]:
    return text if text in CRITERIA else values.order(text.replace("/", ","))


def _methods(text: str) -> dict[str, dict[str, Any]]:
    """Each label, as written, and the keywords that it spells."""
    labels = values.names(text)
    if not labels or len(set(labels)) < len(labels):
        raise argparse.ArgumentTypeError(f"{text!r} must name one or more methods, each once.")
    spelled = {label: label.split(":") for label in labels}
    return {
        label: {"method": name, **dict(map(_option, options))}
        for label, (name, *options) in spelled.items()
    }


def _option(text: str) -> tuple[str, Any]:
    key, _, value = text.partition("=")
    if key == "order":
        return key, _order(value)
    if key == "cointegration":
        return key, values.rank(value)
    if key not in OPTIONS:
        choices = ", ".join(["order", "cointegration", *OPTIONS])
        raise argparse.ArgumentTypeError(f"{key!r} is not an option of a method. Use: {choices}.")
    if OPTIONS[key].default is False:
        return key, values.number_or_true(value or values.BARE)
    try:
        return key, OPTIONS[key].kind(value)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{key} needs a number, not {value!r}.") from None
