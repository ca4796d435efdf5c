"""What a command prints and writes."""

import argparse
import dataclasses
import json
import math
import os
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from jaxvarma._api.forecast import Forecast
from jaxvarma._api.order_selection import OrderSelection
from jaxvarma._api.responses import Responses
from jaxvarma._api.results import Results
from jaxvarma._base.canvas import percent, require_matplotlib, save_figure
from jaxvarma._base.catalogue import METHODS
from jaxvarma._base.writing import check_writable, csv_text, write_file
from jaxvarma._cli import shock_flags
from jaxvarma._data.calendar import date_text
from jaxvarma._inference.hypotheses import HypothesisTest
from jaxvarma._output.choices import describe_choices
from jaxvarma._output.summary import coefficient_table, summarise
from jaxvarma._output.text import aligned, number, wrapped

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_JSON_FIELDS = (
    *("names", "order", "method", "solver", "converged", "warnings", "nobs"),
    *("ar", "ma", "ar_se", "ma_se", "mean", "intercept", "exog_coef", "sigma"),
    *("aic", "bic", "hqic", "efficiency"),
)


class Report:
    """Prints each part as it arrives, or collects all into one JSON object; and writes the files.

    Making one checks every file that the flags will lead to, so a long fit is never wasted.
    """

    def __init__(self, arguments: argparse.Namespace) -> None:
        self._arguments = arguments
        self._document: dict[str, Any] = {}
        self._gap = ""
        if arguments.plots:
            require_matplotlib()
        beside = [getattr(arguments, flag, None) for flag in ("future", "given", "instrument_file")]
        inputs = [path for path in [*arguments.files, *beside] if path]
        targets = self._targets()
        for target in targets:
            if any(_same_place(target, path) for path in inputs):
                raise ValueError(f"{target} is an input file. Write to another name.")
            check_writable(target, overwrite=arguments.overwrite)
        if arguments.save and arguments.out:
            taken = [arguments.out, *targets[:-1]]
            if any(_same_place(arguments.save, path) for path in taken):
                raise ValueError(f"--save {arguments.save} is needed for --out. Rename it.")

    def selection(self, selection: OrderSelection) -> None:
        """The criteria of every candidate order."""
        table = selection.table.reset_index()
        self._document["selection"] = table.to_dict("records")
        self._document["selection_warnings"] = selection.warnings
        self._print(repr(selection))
        self._table("selection", table)

    def fit(self, results: Results) -> None:
        """The summary, the coefficients and the saved fit."""
        fitted, alpha = results._fit, self._arguments.alpha
        if self._arguments.save:
            results.save(self._arguments.save, overwrite=self._arguments.overwrite)
            _announce(self._arguments.save)
        fields = {name: getattr(results, name) for name in _JSON_FIELDS}
        data = fitted.data
        fields |= {"exog_names": data.exog_names, "codes": data.form.transforms.codes}
        fields["dropped"] = list(map(date_text, data.index[-len(fitted.live) :][~fitted.live]))
        fields |= {
            "volatility": "constant" if fitted.volatility is None else "garch",
            "cov": "robust" if fitted.robust else "iid",
            "shrinkage": None if fitted.details is None else fitted.details.tightness,
            "choices": describe_choices(fitted),
            "ties": fitted.tied,
            "outliers": (outliers := outlier_table(results)).to_dict("records"),
        }
        self._document = fields | self._document
        self._print(summarise(fitted, results.efficiency, (), alpha))
        table = coefficient_table(fitted, alpha).drop(columns="position")
        self._table("coefficients", table.reset_index())
        if len(outliers):
            self._table("outliers", outliers)
            if self._arguments.plots:
                self.figure("outliers", results.plot_outliers())
        if fitted.volatility is not None:
            deviations = results.volatility
            label = deviations.index.name or "row"
            self._table("volatility", deviations.reset_index(names=label, allow_duplicates=True))
            if self._arguments.plots:
                self.figure("volatility", results.plot_volatility())

    def part(self, name: str, fields: dict[str, Any], text: str, **tables: pd.DataFrame) -> None:
        """One key of the JSON object, its text, and its tables."""
        self._document[name] = fields
        self._print(text)
        for stem, table in tables.items():
            self._table(stem, table)

    def tests(self, tests: Sequence[HypothesisTest]) -> None:
        """The outcomes of tests."""
        self._document["tests"] = [dataclasses.asdict(test) for test in tests]
        self._print("\n".join(map(str, tests)))
        self._table("tests", pd.DataFrame(self._document["tests"]))

    def dynamics(self, name: str, result: Responses | Forecast) -> None:
        """Responses, a decomposition or forecasts, with their figure."""
        fields = {key: getattr(result, key) for key in ("values", "lower", "upper", "alpha")}
        if isinstance(result, Forecast):
            title, fields["index"] = "Forecasts", [date_text(label) for label in result.index]
        else:
            title, fields["horizons"] = result._title, result.horizons
            fields |= {key: getattr(result, key) for key in ("shock_names", "draws", "failed")}
        if not np.isnan(result.lower).all():
            title += f", with {percent(1 - result.alpha)} intervals"
        table = result.to_frame().reset_index()
        remarks = []
        if isinstance(result, Forecast):
            if levels := self._arguments.quantiles:
                fields["quantiles"] = {
                    "levels": levels,
                    "values": (found := result.quantiles(levels)),
                }
                for level, cells in zip(levels, found, strict=True):
                    table[f"q{level}"] = cells.ravel()
            if result.scenario is not None:
                fields["scenario"] = dataclasses.asdict(result.scenario)
                remarks.append(str(result.scenario))
        self.part(name, fields, "\n\n".join([listing(title, table), *remarks]), **{name: table})
        if self._arguments.plots:
            self.figure(name, result.plot())

    def figure(self, name: str, figure: "Figure") -> None:
        """Write a figure into the output folder."""
        path = self._arguments.out / f"{name}.png"
        save_figure(figure, path, overwrite=self._arguments.overwrite)
        _announce(path)

    def finish(self, doubts: Sequence[str]) -> None:
        """The JSON object, then the warnings, last so that they are seen."""
        if self._arguments.json:
            print(json.dumps(_plain(self._document), allow_nan=False), flush=True)
        for doubt in doubts:
            print(wrapped(f"jaxvarma: warning: {doubt}"), file=sys.stderr)

    def _targets(self) -> list[Path]:
        """Every file to be written; the saved fit comes last."""
        arguments, names = self._arguments, list[str]()
        asked = [
            name for name in ("irf", "fevd", "forecast", "spillovers") if getattr(arguments, name)
        ]
        default = "auto" if METHODS[arguments.method].cautious else "constant"
        asked += ["volatility"] * ((arguments.volatility or default) != "constant")
        asked += ["outliers"] * corrects_errors(arguments)
        in_levels = arguments.cointegration is not None
        names += shock_flags.file_names(arguments)
        if arguments.out:
            tables = ["selection"] * (not arguments.order) + ["tests"] * arguments.tests
            tables += ["ranks"] * (arguments.cointegration is True) + [
                "vectors",
                "loadings",
            ] * in_levels
            names += [f"{name}.csv" for name in ["coefficients", *tables, *asked]]
        if arguments.plots:
            names += [
                f"{name}.png"
                for name in ["correlations", "contours", *["relations"] * in_levels, *asked]
            ]
        return [arguments.out / name for name in names] + [arguments.save] * bool(arguments.save)

    def _print(self, text: str) -> None:
        if text and not self._arguments.json:
            print(self._gap + text, flush=True)
            self._gap = "\n"

    def _table(self, name: str, table: pd.DataFrame) -> None:
        if self._arguments.out:
            path = self._arguments.out / f"{name}.csv"
            write_file(path, csv_text(table), overwrite=self._arguments.overwrite)
            _announce(path)


class NamedReport(Report):
    """A report whose folder will hold the files named."""

    def __init__(self, arguments: argparse.Namespace, tables: list[str], plots: list[str]) -> None:
        self._files = [f"{name}.csv" for name in tables if arguments.out]
        self._files += [f"{name}.png" for name in plots if arguments.plots]
        super().__init__(arguments)

    def save(self, results: Results) -> None:
        results.save(self._arguments.save, overwrite=self._arguments.overwrite)
        _announce(self._arguments.save)

    def fields(self, **fields: object) -> None:
        self._document |= fields

    def _targets(self) -> list[Path]:
        saved = [self._arguments.save] if self._arguments.save else []
        return [self._arguments.out / name for name in self._files] + saved


def corrects_errors(arguments: argparse.Namespace) -> bool:
    """Whether the flags of `jaxvarma fit` lead to a search for recording errors."""
    if arguments.outliers is None:
        return METHODS[arguments.method].cautious
    return bool(arguments.outliers == "correct")


def outlier_table(results: Results) -> pd.DataFrame:
    """`results.outliers`, with each row's label as text in the column "date"."""
    table = results.outliers
    return table.set_axis(list(map(date_text, table.index))).reset_index(names="date")


def listing(heading: str, table: pd.DataFrame) -> str:
    """A whole table as text."""
    rows = [[_cell(cell) for cell in row] for row in table.itertuples(index=False)]
    return f"{heading}\n{aligned([list(table.columns), *rows])}"


def _same_place(first: str | Path, second: str | Path) -> bool:
    first, second = (Path(path).expanduser().resolve() for path in (first, second))
    return first == second or (
        first.exists() and second.exists() and os.path.samefile(first, second)
    )


def _announce(path: Path) -> None:
    print(f"Wrote {path}.", file=sys.stderr)


def _cell(value: Any) -> str:
    if isinstance(value, pd.Timestamp):
        return date_text(value)
    return number(value) if isinstance(value, float) else str(value)


def _plain(value: Any) -> Any:
    """Lists for arrays, and null for NaN, which JSON lacks."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
