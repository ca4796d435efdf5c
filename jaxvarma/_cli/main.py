"""The `jaxvarma` command: arguments in, an exit status out. Help and usage import no JAX."""

import argparse
import gc
import io
import os
import re
import sys
import warnings
from collections.abc import Sequence

from jaxvarma import __version__
from jaxvarma._cli import backtest_flags, doctor, fit_flags, forecast_flags, study, values

_MAY_STAND_ALONE = ("--cointegration", "--log", "--diff", "--seasonal", "--shrink")
_FILE_ENDING = re.compile(r"\.(csv|tsv|txt|dat|prn|xls[xm]?|gz|zip|parquet|dta)$", re.IGNORECASE)
_FAILED = 1
_BAD_INPUT = 2
_INTERRUPTED = 130
_BROKEN_PIPE = 141


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command. Without `argv` it reads `sys.argv`, and takes the process for its own."""
    try:
        arguments = _parser().parse_args(_attach_values(sys.argv[1:] if argv is None else argv))
    except SystemExit as stop:
        return int(stop.code or 0)
    if argv is not None:
        return _run(arguments)
    _prepare_process()
    status = _run(arguments)
    if status in (_INTERRUPTED, _BROKEN_PIPE):
        # A normal exit would wait for XLA's threads, or flush into the closed pipe.
        os._exit(status)
    gc.freeze()  # Spares the exit a last search through all of JAX's objects.
    return status


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="jaxvarma", description="Center-outward rank-based estimation of VARMA models."
    )
    parser.add_argument("--version", action="version", version=f"jaxvarma {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for name, module, purpose in [
        ("fit", fit_flags, "Fit a VARMA model to the series in one or more files."),
        ("forecast", forecast_flags, "Forecast from a saved fit, on its own data or on newer."),
        (
            "backtest",
            backtest_flags,
            "Compare past forecasts of several methods with what happened.",
        ),
        ("study", study, "Compare estimators in a Monte Carlo study."),
        ("doctor", doctor, "Show the devices and their back ends, and check each against the CPU."),
    ]:
        command = commands.add_parser(name, help=purpose, description=purpose, allow_abbrev=False)
        module.add_arguments(command)
        command.set_defaults(run=module.run)
    return parser


def _attach_values(words: Sequence[str]) -> list[str]:
    """Settle what argparse gets wrong: "-1,0" is no flag, and a file is no value of --log."""
    joined: list[str] = []
    for word in map(str, words):
        if joined and re.fullmatch(r"--[a-z-]+", joined[-1]) and re.match(r"-[\d.]+,", word):
            joined[-1] += f"={word}"
            continue
        if joined and joined[-1] in _MAY_STAND_ALONE and _is_file(word):
            joined[-1] += f"={values.BARE}"
        joined.append(word)
    return joined


def _is_file(word: str) -> bool:
    path = os.path.expanduser(word)
    return bool(_FILE_ENDING.search(word)) or (os.path.exists(path) and not os.path.isdir(path))


def _prepare_process() -> None:
    # Importing and tracing make many objects and little garbage.
    gc.set_threshold(200_000, 20, 20)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")


def _run(arguments: argparse.Namespace) -> int:
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: _complain("warning", message)
        try:
            status = arguments.run(arguments)
            sys.stdout.flush()
            return status
        except KeyboardInterrupt:
            _complain("error", "Interrupted.")
            return _INTERRUPTED
        except BrokenPipeError:
            return _BROKEN_PIPE
        except (ValueError, OSError, ModuleNotFoundError) as error:
            _complain("error", error)
            return _BAD_INPUT
        except (RuntimeError, MemoryError) as error:
            _complain("error", str(error) or "Out of memory. Lower the order, or fit fewer series.")
            return _FAILED


def _complain(kind: str, message: object) -> None:
    print(f"jaxvarma: {kind}: {message}", file=sys.stderr, flush=True)
