"""The flags that say which data to fit and in what form, for any subcommand; and their reading."""

import argparse
import functools
import sys
import warnings
from typing import TYPE_CHECKING, Any

from jaxvarma._cli import values

if TYPE_CHECKING:
    import pandas as pd

    from jaxvarma._data.observations import Observations

_SPELLING_OPTIONS = ("day_first", "decimal", "encoding", "na_values")
READING_OPTIONS = (*_SPELLING_OPTIONS, "date_column", "sheet", "table")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the files, and the flags that `read_data` takes."""
    parser.add_argument(
        "files",
        nargs="+",
        metavar="FILE",
        help="text, Excel, Parquet or Stata, packed or not; several join on dates",
    )
    add = parser.add_argument_group("data").add_argument
    add("--columns", type=values.names, metavar="A,B", help="the series to fit (default: all)")
    add("--exog", type=values.names, metavar="A,B", help="columns that are exogenous regressors")
    add("--from", dest="first", metavar="DATE", help="the first period, as in 1989 or 1989-01")
    add("--to", dest="last", metavar="DATE", help="the last period")
    some = functools.partial(
        add, action="append", nargs="?", type=values.names_or_all, const=True, metavar="A,B"
    )
    some("--log", help="fit logarithms, of these series or of all")
    some("--diff", help="fit differences, of these series or of all; twice for second differences")
    add("--codes", action="store_true", help="transform by the file's FRED-MD codes")
    add("--no-intercept", dest="intercept", action="store_false", help="fit no constant")
    add("--trend", action="store_true", help="fit a linear trend")
    add(
        "--restricted",
        choices=("constant", "trend"),
        help="with --cointegration: that term lies within the relations",
    )
    add(
        "--seasonal",
        nargs="?",
        type=values.count_or_true,
        const=True,
        default=False,
        metavar="ROWS",
        help="fit seasonal dummies, by the dates or with this many rows in a cycle",
    )
    add(
        "--missing",
        choices=("raise", "drop"),
        default="raise",
        help="drop: leave out the rows that need a missing value",
    )
    add(
        "--exclude",
        action="append",
        type=values.span,
        metavar="FROM..TO",
        help="treat a date or a range as missing, as in 2020-03..2020-12; may be repeated",
    )
    add_reading(parser)


def add_reading(parser: argparse.ArgumentParser) -> None:
    """Declare the flags of `READING_OPTIONS`."""
    add = parser.add_argument_group("reading, needed only when a message asks").add_argument
    add("--date-column", metavar="NAME", help="its name, its position from 1, or none")
    add("--day-first", action=argparse.BooleanOptionalAction, help="is 01/02/2024 in February?")
    add("--decimal", metavar="MARK", help="the decimal mark: . or ,")
    add("--encoding", metavar="NAME", help="of text files, such as cp1251")
    add("--sheet", metavar="NAME", help="of a workbook, or a member of a zip archive")
    add("--table", type=values.count, metavar="N", help="of several in a file, from 1")
    add("--na-values", type=values.names, metavar="A,B", help="that mean missing, as in -99,n.a.")


def read_data(arguments: argparse.Namespace) -> "Observations":
    """Read the files, and say on standard error what was read."""
    from jaxvarma._data.observations import DATA_OPTIONS, observe

    options = {name: getattr(arguments, name) for name in (*READING_OPTIONS, "missing")}
    window = {"start": arguments.first, "end": arguments.last}
    read_files = functools.partial(read_quietly, *arguments.files, **window, **options)
    exog, columns = arguments.exog or [], arguments.columns
    if columns is None:
        frame = read_files()
        if not set(exog) <= set(frame.columns):  # A trend is a counter, read only when named.
            columns = [name for name in frame.columns if name not in exog]
    if columns is not None:
        frame = read_files(columns=columns + exog)
        exog = list(frame.columns[len(columns) :])
    print(*frame.attrs["notes"], sep="\n", file=sys.stderr)
    series = [name for name in frame.columns if name not in exog]
    form = {name: getattr(arguments, name) for name in DATA_OPTIONS}
    form |= terms(arguments)
    form |= {flag: _times_named(form[flag], series) for flag in ("log", "diff")}
    if max(form["diff"].values(), default=0) > 2:
        raise ValueError("--diff may be given at most twice for a series.")
    return observe(frame, exog or None, **form, tidy=True)


def terms(arguments: argparse.Namespace) -> dict[str, Any]:
    """The keywords `intercept` and `trend`."""
    if arguments.restricted and not arguments.intercept:
        raise ValueError("--restricted needs the constant: leave out --no-intercept.")
    keyword = {"constant": "intercept", "trend": "trend"}.get(arguments.restricted)
    given = {"intercept": arguments.intercept, "trend": arguments.trend}
    return given | ({keyword: "restricted"} if keyword else {})


def read_beside(arguments: argparse.Namespace, path: str, columns: Any) -> "pd.DataFrame":
    """Some columns of a further file, written like the data's."""
    options = {name: getattr(arguments, name) for name in _SPELLING_OPTIONS}
    frame = read_quietly(path, columns=columns, **options)
    print(*frame.attrs["notes"], sep="\n", file=sys.stderr)
    return frame


def read_future(
    arguments: argparse.Namespace, data: "Observations", steps: int
) -> "pd.DataFrame | None":
    """The user's regressors in the next periods, from --future."""
    from jaxvarma._data.calendar import dates_of

    if not arguments.future:
        return None
    frame = read_beside(arguments, arguments.future, data.given_exog_names)
    frame = frame.iloc[:steps] if dates_of(frame.index) is None else frame
    data.future_regressors(frame, data.future_index(steps, frame))  # Refuses before any fit.
    return frame


def read_quietly(*paths: str, **options: Any) -> "pd.DataFrame":
    """`read` without its warnings, which its notes repeat."""
    from jaxvarma._data.reading import read

    with warnings.catch_warnings(action="ignore", category=UserWarning):
        return read(*paths, **options)


def _times_named(uses: list[Any] | None, series: list[str]) -> dict[str, int]:
    """How often each series is named by the uses of a flag. Alone, a flag names them all."""
    named = [name for use in uses or () for name in (series if use is True else use)]
    spelled = {name.casefold(): name for name in series}  # As in --columns.
    named = [name if name in series else spelled.get(name.casefold(), name) for name in named]
    return {name: named.count(name) for name in named}
