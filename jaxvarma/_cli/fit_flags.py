"""The arguments of `jaxvarma fit`. Nothing heavy is imported until they have been accepted."""

import argparse
from collections.abc import Callable
from pathlib import Path
from typing import Any

from jaxvarma._base.catalogue import CRITERIA, METHODS, OPTIONS
from jaxvarma._cli import data, forecast_flags, shock_flags, values


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the files and the flags."""
    parser.usage = "%(prog)s FILE [FILE ...] [options]"
    parser.epilog = (
        "example: jaxvarma fit examples/data/macro.csv --columns gdp,cpi,rate --log gdp,cpi "
        "--diff gdp,cpi --method auto"
    )
    data.add_arguments(parser)

    add = parser.add_argument_group("model").add_argument
    add("--order", type=values.order, metavar="P,Q", help="AR and MA lags (default: selected)")
    add(
        "--max-order",
        type=values.order,
        metavar="P,Q",
        help="the largest to select (default: by frequency)",
    )
    add("--criterion", choices=CRITERIA, help="that selects the order (default: bic)")
    add(
        "--cointegration",
        nargs="?",
        type=values.rank_or_true,
        const=True,
        metavar="RANK",
        help="fit a VAR in levels with this many relations, or as many as tests find",
    )
    add(
        "--zero",
        action="append",
        nargs=2,
        metavar=("EQUATION", "REGRESSOR"),
        help="fix a coefficient at zero, as in --zero gdp L2.rate; may be repeated",
    )

    add = parser.add_argument_group("estimator").add_argument
    add("--method", choices=METHODS, default="vdw", help="(default: vdw)")
    add_options(add)

    add = parser.add_argument_group("analysis").add_argument
    add("--tests", action="store_true", help="test white noise, residuals, order and causality")
    add("--augmented", action="store_true", help="causality by Toda and Yamamoto, for levels")
    add("--lags", type=values.count, metavar="N", help="in those tests and the plot")
    add("--irf", type=values.count, metavar="STEPS", help="impulse responses")
    add("--orthogonal", action="store_true", help="to Cholesky shocks")
    add("--generalized", action="store_true", help="to Pesaran and Shin's shocks")
    add("--cumulative", action="store_true", help="summed over horizons")
    add("--levels", action="store_true", help="responses and shares before any differences")
    add(
        "--fevd",
        type=values.count,
        metavar="STEPS",
        help="the forecast error variance decomposition",
    )
    add("--spillovers", type=values.count, metavar="STEPS", help="Diebold and Yilmaz's table")
    add("--forecast", type=values.count, metavar="STEPS", help="forecasts, in the original levels")
    add("--future", metavar="FILE", help="the exogenous regressors in the periods forecast")
    forecast_flags.add_scenario(add)
    add(
        "--alpha",
        type=values.probability,
        default=0.05,
        help="what intervals leave out (default: 0.05)",
    )

    shock_flags.add_arguments(parser)

    add = parser.add_argument_group("output").add_argument
    add("--json", action="store_true", help="print one JSON object instead of text")
    add("--out", type=Path, metavar="DIR", help="also write each table there, as CSV")
    add("--plots", action="store_true", help="and the figures, as PNG")
    add("--save", type=Path, metavar="FILE", help="write the fit, for jaxvarma.load")
    add("--overwrite", action="store_true", help="replace files that exist")


def add_options(add: Callable[..., object]) -> None:
    """Declare a flag for each of `OPTIONS`. One that is off by default may be given alone."""
    for name, option in OPTIONS.items():
        text = option.help + f" (default: {option.default})" * isinstance(option.default, str)
        kind: dict[str, Any] = {"type": values.count if option.kind is int else option.kind}
        if option.default is False:
            kind = {"type": values.number_or_true, "nargs": "?", "const": True, "metavar": "NUMBER"}
        add(f"--{name}", choices=option.choices, default=option.default, help=text, **kind)


def run(arguments: argparse.Namespace) -> int:
    """Refuse flags that would be ignored, then do the analysis."""
    for flag, needed in [
        ("plots", "out"),
        ("orthogonal", "irf"),
        ("generalized", "irf"),
        ("cumulative", "irf"),
        ("augmented", "tests"),
        ("zero", "order"),
        ("future", "forecast"),
        ("future", "exog"),
        ("given", "forecast"),
        ("quantiles", "forecast"),
    ]:
        if getattr(arguments, flag) and not getattr(arguments, needed):
            raise ValueError(f"--{flag} needs --{needed}.")
    if arguments.lags and not (arguments.tests or arguments.plots):
        raise ValueError("--lags needs --tests or --plots.")
    if arguments.order and (arguments.max_order or arguments.criterion):
        raise ValueError("--max-order and --criterion select an order: leave them or --order out.")
    if arguments.exog and arguments.forecast and not arguments.future:
        raise ValueError("--forecast with --exog needs the regressors' next values: add --future.")
    if arguments.generalized and (arguments.orthogonal or arguments.identify):
        raise ValueError("--generalized replaces --orthogonal and --identify: choose one.")
    dynamics = arguments.irf or arguments.fevd or arguments.spillovers
    if arguments.levels and (arguments.cumulative or not dynamics):
        hint = " For the history, use --history-levels." * arguments.history
        raise ValueError(f"--levels needs --irf or --fevd, and replaces --cumulative.{hint}")
    shock_flags.check(arguments)
    from jaxvarma._cli.fit import analyse

    analyse(arguments)
    return 0
