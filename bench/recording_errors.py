"""What `auto` gains by correcting recording errors, and what that costs on clean data.

Usage: python bench/recording_errors.py TABLE [--replications N] [--data FOLDER]. The table `real`
needs the folder of `real_forecasts.py`.
"""

import argparse
import collections
import time
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import common
import designs
import jax
import numpy as np
import pandas as pd

import jaxvarma as jv

PAPER, WEAK = np.array([[0.2, 0.3], [-0.6, 1.1]]), np.array([[0.5, 0.1], [-0.2, 0.4]])
ROWS, BURN_IN = 300, 200
MACRO = Path(__file__).parents[1] / "examples" / "data" / "macro.csv"


class Case(NamedTuple):
    """Series of shape (replications, n, d), as they were and as recorded."""

    name: str
    clean: np.ndarray
    recorded: np.ndarray
    truth: np.ndarray
    order: Any = 1
    options: dict[str, Any] = {}  # noqa: RUF012


def simulate(law: str, count: int, ar: np.ndarray, ma: Any = None, n: int = ROWS) -> np.ndarray:
    """One of the paper's laws, or of the volatility designs."""
    if law in designs.VOLATILITY_DESIGNS:
        return designs.volatile(law, count, n, 11, ar, ma).x
    shocks = common.draw(law, count * (n + BURN_IN), seed=11).reshape(count, -1, 2).astype(float)
    x = shocks.copy()
    if ma is not None:
        x[:, 1:] += shocks[:, :-1] @ ma.T
    for t in range(1, x.shape[1]):
        x[:, t] += x[:, t - 1] @ ar.T
    return x[:, BURN_IN:]


def typos(x: np.ndarray) -> np.ndarray:
    """In 1% of cells, 5 to 15 standard deviations of their series, with either sign."""
    random = np.random.default_rng(12)
    sizes = random.choice([-1, 1], x.shape) * random.uniform(5, 15, x.shape)
    return sizes * (random.random(x.shape) < 0.01) * x.std(axis=1, keepdims=True)


def slip(x: np.ndarray, size: float = 100) -> np.ndarray:
    """In one cell, anywhere but in the last row."""
    random, errors, (count, n, d) = np.random.default_rng(13), np.zeros_like(x), x.shape
    errors[np.arange(count), random.integers(n - 1, size=count), random.integers(d, size=count)] = 1
    return size * errors


def theta(*matrices: np.ndarray) -> np.ndarray:
    return np.concatenate([matrix.T.ravel() for matrix in matrices])


def spoilt_cases(count: int) -> Iterator[Case]:
    x = simulate("normal", count, PAPER)
    yield Case("paper's", x, x + 4 * (np.arange(ROWS) % 20 == 19)[:, None], theta(PAPER))
    yield Case("one slip", x, x + slip(x), theta(PAPER))
    for law, ar in [("normal", WEAK), ("t3", PAPER), ("garch-skew", WEAK)]:
        x = simulate(law, count, ar)
        yield Case(f"typos, {law}", x, x + typos(x), theta(ar))
    ar, ma = (np.asarray(part[0], float) for part in (common.varma11().ar, common.varma11().ma))
    varma, growth = simulate("normal", count, ar, ma), simulate("normal", count, WEAK) / 100
    levels, six = 100 * np.exp(growth.cumsum(axis=1)), designs.large(6, count // 5, seed=11)
    long, logs = theta(six.ar, *np.zeros((11, 6, 6))), {"log": True, "diff": True}
    for kind, spoil, tenfold in [
        ("typos", typos, typos(growth)),
        ("one slip", slip, slip(growth, np.log(10))),
    ]:
        yield Case(f"{kind}, VARMA(1,1)", varma, varma + spoil(varma), theta(ar, ma), (1, 1))
        yield Case(f"{kind}, (6, 12)", six.x, six.x + spoil(six.x), long, 12)
        yield Case(f"{kind}, levels", levels, levels * np.exp(tenfold), theta(WEAK), 1, logs)


def clean_cases(count: int) -> Iterator[Case]:
    cases = [(law, simulate(law, count, PAPER), PAPER) for law in common.PAPER_LAWS]
    cases += [("weak, t3", simulate("t3", count, WEAK), WEAK)]
    cases += [("white noise, t3", simulate("t3", count, 0 * WEAK), 0 * WEAK)]
    for name in designs.VOLATILITY_DESIGNS:
        x, _, ar = designs.volatile(name, count, ROWS, 11)
        cases.append((name, x, ar))
    for name in designs.TIED_DESIGNS:
        cases.append((name, designs.tied(name, count, ROWS, 11), np.diag([name == "rate", 0.0])))
    return (Case(name, x, x, theta(ar)) for name, x, ar in cases)


def fit(x: Any, order: Any, method: str = "auto", **options: Any) -> jv.Results:
    return jv.fit(x, order, method, progress=False, **options)


def accuracy(case: Case, fits: list[jv.Results]) -> tuple[float, float]:
    """The mean squared error of θ, and the coverage of its 95% intervals."""
    errors = np.array([theta(*one.ar, *one.ma) for one in fits]) - case.truth
    stderr = np.array([theta(*one.ar_se, *one.ma_se) for one in fits])
    return float((errors**2).mean()), float((abs(errors) < 1.96 * stderr).mean())


def spoilt(arguments: argparse.Namespace) -> None:
    columns = "Errors kept", "Corrected", "Unspoilt", "Share", "Cells wrong", "Found", "Others"
    common.heading("The QMLE's MSE over auto's / coverage", "Design", *columns)
    for case in spoilt_cases(arguments.replications):

        def fit_all(series: np.ndarray, case: Case = case, **options: Any) -> list[jv.Results]:
            return [fit(x, case.order, **case.options, **options) for x in series]

        base, _ = accuracy(case, fit_all(case.recorded, method="qmle"))
        corrected = fit_all(case.recorded)
        kept, unspoilt = (fit_all(x, outliers="keep") for x in (case.recorded, case.clean))
        scores = [accuracy(case, fits) for fits in (kept, corrected, unspoilt)]
        wrong, named = case.recorded != case.clean, np.zeros(case.clean.shape, bool)
        for cells, one in zip(named, corrected, strict=True):
            cells[one.outliers.index, [one.names.index(s) for s in one.outliers["series"]]] = True
        counts = (cells.sum() / len(cells) for cells in (wrong, wrong & named, named & ~wrong))
        cells = (f"{base / mse:.1f} / {coverage:.3f}" for mse, coverage in scores)
        common.row(case.name, *cells, scores[2][0] / scores[1][0], *counts)


def clean(arguments: argparse.Namespace) -> None:
    columns = "Efficiency kept", "Coverage, kept", "Coverage, corrected", "Cells per sample"
    common.heading("auto on clean data", "Design", *columns)
    for case in clean_cases(arguments.replications):
        corrected = [fit(x, 1) for x in case.clean]
        kept = [
            fit(x, 1, outliers="keep") if len(one.outliers) else one
            for x, one in zip(case.clean, corrected, strict=True)
        ]
        (mse, coverage), (new_mse, new_coverage) = accuracy(case, kept), accuracy(case, corrected)
        cells = float(np.mean([len(one.outliers) for one in corrected]))
        common.row(case.name, mse / new_mse, coverage, new_coverage, cells)


def example(_: argparse.Namespace) -> None:
    """The README's fit, with each value of GDP but the last in turn ten times too large."""
    data = jv.read(MACRO, columns=["gdp", "consumption", "investment"])
    true, found = fit(data, 1, log=True, diff=True), collections.defaultdict(list)
    for row in range(len(data) - 1):
        slipped = data.copy()
        slipped.iloc[row, 0] *= 10
        for outliers in ("keep", "correct"):
            one = fit(slipped, 1, log=True, diff=True, outliers=outliers)
            named = list(one.outliers["series"].items()) == [(data.index[row], "gdp")]
            found[outliers].append((np.max(abs(one.params - true.params) / true.bse), named))
    columns = "Median", "Worst", "Share under 0.5", "Share named alone"
    common.heading("The largest move of a coefficient, in standard errors", "outliers", *columns)
    for outliers, results in found.items():
        moves, named = np.array(results).T
        common.row(outliers, np.median(moves), moves.max(), np.mean(moves < 0.5), named.mean())


def speed(_: argparse.Namespace) -> None:
    common.heading("CPU ms for auto on clean data", "Design", "Rows", "Kept", "Corrected", "Added")
    cases = [(law, simulate(law, 20, WEAK), 1) for law in ("normal", "t3", "garch-skew")]
    cases += [("t3, VARMA(1,1)", simulate("t3", 10, WEAK, WEAK.T), (1, 1))]
    cases += [("(6, 12)", designs.large(6, 5).x, 12)]
    cases += [("t3", simulate("t3", 4, WEAK, n=n), 1) for n in (1000, 10_000, 100_000)]
    for name, series, order in cases:
        times = np.zeros((3, 2))
        for repeat, column in np.ndindex(times.shape):
            started = time.process_time()
            for x in series:
                fit(x, order, outliers=("keep", "correct")[column])
            times[repeat, column] = 1000 * (time.process_time() - started) / len(series)
        kept, corrected = times.min(axis=0)
        common.row(name, series.shape[1], kept, corrected, f"{corrected / kept - 1:.0%}")


def real(arguments: argparse.Namespace) -> None:
    """Each January's fit to 360 months of FRED-MD's levels, and its forecasts of the next year."""
    lines = (arguments.data / "fred-md-systems.txt").read_text().split()
    ratios, counts, cells = collections.defaultdict(list), collections.defaultdict(list), set()
    methods = {
        outliers: {"method": "auto", "outliers": outliers} for outliers in ("keep", "correct")
    }
    for names in (line.split(",") for line in lines):
        frame = jv.read(arguments.data / "fred-md.csv", columns=names, missing="drop")
        frame, d = frame["1960":"2024"], len(names)
        order, options = {3: 4, 6: 12}[d], {"codes": True, "missing": "drop"}
        plan = {"start": "1990-01", "window": 360, "refit": 12, "steps": 12, "progress": False}
        test = jv.backtest(frame, order, methods, **plan, **options)
        # Errors of logged series are relative, or the latest years would outweigh the rest.
        logged = [3 < frame.attrs["codes"][name] < 7 for name in names]
        for first, last in [("1990", "2018"), ("2021", "2023")]:
            at = test.index.slice_indexer(first, last)
            kept, corrected = (
                np.nanmean((test.errors[label] / np.where(logged, test.actual, 1))[at] ** 2, axis=0)
                for label in methods
            )
            ratios[d, f"{first} to {last}"].append((corrected / kept)[[0, 2, 11]].T)
        for last in (1989, 2004, 2024):
            found = fit(frame[str(last - 29) : str(last)], order, **options).outliers
            counts[d].append(len(found))
            cells |= set(found["series"].items())
    columns = "Series", "Origins", "1 month", "3 months", "12 months", "Best at 1", "Worst at 1"
    common.heading("MSE with errors corrected, over that with errors kept", *columns)
    for key, parts in ratios.items():
        table = np.vstack(parts)
        common.row(*key, *np.exp(np.log(table).mean(axis=0)), table[:, 0].min(), table[:, 0].max())
    common.heading("Cells corrected in 360 months", "Series", "Mean", "Median", "Most")
    for d, found in counts.items():
        common.row(d, float(np.mean(found)), float(np.median(found)), max(found))
    common.heading("The months with most", "Month", "Series")
    by_month = pd.DataFrame(sorted(cells)).groupby(0)[1].agg(list)
    for month in by_month.map(len).nlargest(12).index:
        common.row(f"{month:%Y-%m}", ", ".join(by_month[month]))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    tables = {table.__name__: table for table in (spoilt, clean, example, speed, real)}
    parser.add_argument("table", choices=tables)
    parser.add_argument("--replications", type=int, default=300)
    parser.add_argument("--data", type=Path)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", jv.FitWarning)
    with jax.enable_x64(True):
        tables[arguments.table](arguments)
