"""The arguments of `jaxvarma forecast`. Nothing heavy is imported until they have been accepted."""

import argparse
from collections.abc import Callable
from pathlib import Path

from jaxvarma._cli import data, values


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the saved fit, any newer data, and the flags."""
    parser.usage = "%(prog)s FIT [FILE ...] [options]"
    parser.epilog = "example: jaxvarma forecast fit.json examples/data/macro.csv --steps 8"
    parser.add_argument("fit", metavar="FIT", help="from jaxvarma fit --save")
    parser.add_argument(
        "files", nargs="*", metavar="FILE", help="apply its estimates to these data first"
    )
    add = parser.add_argument_group("forecasts").add_argument
    add_horizon(add, alpha=0.05)
    add("--future", metavar="FILE", help="the exogenous regressors in the periods forecast")
    add_scenario(add)
    add(
        "--region",
        type=values.names,
        metavar="A,B",
        help="plot their joint regions, at the last step",
    )
    add = parser.add_argument_group("data").add_argument
    add("--from", dest="first", metavar="DATE", help="the first period (default: the fit's)")
    add("--to", dest="last", metavar="DATE", help="the last period")
    data.add_reading(parser)
    add_output(parser)("--save", type=Path, metavar="FILE", help="write the fit on the new data")


def add_horizon(add: Callable[..., object], alpha: float) -> None:
    """Declare --steps and --alpha."""
    add("--steps", type=values.count, default=1, metavar="N", help="periods ahead (default: 1)")
    text = f"what intervals leave out (default: {alpha})"
    add("--alpha", type=values.probability, default=alpha, help=text)


def add_scenario(add: Callable[..., object]) -> None:
    """Declare --given and --quantiles."""
    add("--given", metavar="FILE", help="a scenario: some series' next levels; blanks are free")
    add("--quantiles", type=_probabilities, metavar="P,Q", help="of the forecasts, as in 0.1,0.9")


def _probabilities(text: str) -> list[float]:
    return sorted({values.probability(part) for part in text.split(",")})


def add_output(parser: argparse.ArgumentParser) -> Callable[..., object]:
    """Declare where the results go, and return the means to add more."""
    add = parser.add_argument_group("output").add_argument
    add("--json", action="store_true", help="print one JSON object instead of text")
    add("--out", type=Path, metavar="DIR", help="also write each table there, as CSV")
    add("--plots", action="store_true", help="and the figures, as PNG")
    add("--overwrite", action="store_true", help="replace files that exist")
    return add


def run(arguments: argparse.Namespace) -> int:
    """Refuse flags that would be ignored, then forecast."""
    for flag, needed in [("plots", "out"), ("region", "plots")]:
        if getattr(arguments, flag) and not getattr(arguments, needed):
            raise ValueError(f"--{flag} needs --{needed}.")
    if not arguments.files and (arguments.first or arguments.last or arguments.save):
        raise ValueError("--from, --to and --save are for new data: name a FILE after the fit.")
    from jaxvarma._cli.forecast import run_forecast

    run_forecast(arguments)
    return 0
