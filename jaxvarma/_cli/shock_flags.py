"""The flags of `jaxvarma fit --identify`."""

import argparse
from typing import Any

from jaxvarma._cli import values

# The flags that each scheme needs, and those that it takes.
_SCHEME_FLAGS = {
    "recursive": ((), ("shock_order",)),
    "long-run": ((), ("shock_order",)),
    "proxy": (("instrument", "instrumented"), ("instrument_file",)),
    "signs": (("sign",), ("horizons", "rotations", "sign_levels")),
    "independent": ((), ("shock_order",)),
}
BOOTSTRAP_FLAGS = ("draws", "seed", "block_length")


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
    add("--sign-levels", action="store_true", default=None, help="they hold before differences")
    add("--rotations", type=values.count, metavar="N", help="the most to try (default: 500000)")
    add("--history", action="store_true", help="the historical decomposition")
    add("--history-levels", action="store_true", help="of each series before differences")
    add(
        "--size",
        action="append",
        nargs=3,
        metavar=("SHOCK", "SERIES", "MOVE"),
        help="in --irf, that shock moves that series so much on impact; may be repeated",
    )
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
        for flag in given(arguments, *others_needed, *others_optional):
            if flag not in needed + optional:
                raise ValueError(f"{_spelled(flag)} needs a scheme such as --identify {name}.")
    for flag in given(arguments, *BOOTSTRAP_FLAGS):
        rotates = (flag, scheme) == ("seed", "signs")
        if not (rotates or (scheme and (arguments.irf or arguments.fevd))):
            raise ValueError(f"{_spelled(flag)} needs --identify, and --irf or --fevd.")
    if arguments.history and not scheme:
        raise ValueError("--history needs --identify.")
    if arguments.history_levels and not arguments.history:
        raise ValueError("--history-levels needs --history.")
    if arguments.size and not (scheme and arguments.irf):
        raise ValueError("--size needs --identify and --irf.")
    sizes(arguments)
    if arguments.orthogonal and scheme:
        raise ValueError("--identify chooses the shocks: leave --orthogonal out.")


def sizes(arguments: argparse.Namespace) -> dict[str, tuple[str, float]]:
    """The keyword `size`, from --size."""
    found: dict[str, tuple[str, float]] = {}
    for shock, series, move in arguments.size or ():
        if shock in found:
            raise ValueError(f"--size names the shock {shock} twice. Give it one size.")
        try:
            found[shock] = series, float(move)
        except ValueError:
            raise ValueError(f"--size {shock} {series} {move} must end in a number.") from None
    return found


def file_names(arguments: argparse.Namespace) -> list[str]:
    """What `analyse` writes under --out, besides the responses."""
    if not (arguments.identify and arguments.out):
        return []
    names = ["shocks", *["history"] * arguments.history]
    figures = [f"{name}.png" for name in names] * arguments.plots
    return ["impact.csv", *(f"{name}.csv" for name in names), *figures]


def given(arguments: argparse.Namespace, *flags: str) -> dict[str, Any]:
    """The values of those flags that were used."""
    return {flag: value for flag in flags if (value := getattr(arguments, flag)) is not None}


def _spelled(flag: str) -> str:
    return "--" + flag.replace("_", "-")


def _whole(text: str) -> int:
    return 0 if text == "0" else values.count(text)
