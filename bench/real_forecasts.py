"""Forecasts of 36 FRED-MD systems at 1, 3 and 12 months, over those of a least-squares VAR.

FOLDER holds fred-md.csv and fred-md-systems.txt, with a system's series on each line. Models are
fitted on the 360 months before each January, and forecast from every month. The error at 3 or 12
months is the sum of so many errors of the transformed series.
"""

import argparse
import collections
import itertools
import warnings
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from common import heading, row
from scipy import stats

import jaxvarma as jv
from jaxvarma._engine.lags import lagged
from jaxvarma._process.recursion import moving_sum, recurse, responses

FIRST, WINDOW, REFIT, ALPHA = "1990-01", 360, 12, 0.1
HORIZONS, ORDERS, VARMA = (1, 3, 12), {3: 4, 6: 12}, (2, 1)
# The first and the last month forecast, in rows from 1990-01.
PERIODS = {"1990 to 2019": (0, 359), "2021 to 2024": (372, 419)}


class Model(NamedTuple):
    """The coefficients, how the fit ended, and its series after any corrections."""

    ar: np.ndarray
    ma: np.ndarray
    intercept: np.ndarray
    status: str = "ok"
    series: np.ndarray | None = None


def from_rows(rows: np.ndarray) -> Model:
    """A VAR, from the constant's row and then a row for each lagged series."""
    d = rows.shape[1]
    return Model(rows[1:].reshape(-1, d, d).mT, np.zeros((0, d, d)), rows[0])


def least_squares(x: np.ndarray, lags: int | None = None) -> Model:
    p = lags or ORDERS[x.shape[1]]
    return from_rows(np.linalg.lstsq(np.c_[np.ones(len(x)), lagged(x, p)][p:], x[p:])[0])


def own_autoregressions(x: np.ndarray) -> Model:
    each = [least_squares(series[:, None], 12) for series in x.T]
    ar = np.array([model.ar.ravel() for model in each]).T[:, :, None] * np.eye(len(each))
    return Model(ar, ar[:0], np.concatenate([model.intercept for model in each]))


def bvar(x: np.ndarray) -> Model:
    import tsecon

    found = tsecon.bvar_hierarchical(x, lags=ORDERS[x.shape[1]])
    return from_rows(np.asarray(found["posterior_mean_coefs"]))


def ours(order: Any, method: str, **options: Any) -> Callable[[np.ndarray], Model]:
    def fit(x: np.ndarray) -> Model:
        r = jv.fit(x, order or ORDERS[x.shape[1]], method, progress=False, **options)
        return Model(r.ar, r.ma, r.intercept, r._fit.procedure.status, r._fit.series)

    return fit


# From the fifth on, each adds one thing to the one before.
METHODS = {
    "Each series' own AR(12)": own_autoregressions,
    "tsecon's bvar_hierarchical": bvar,
    "VAR, auto": ours(None, "auto"),
    "VAR, auto, shrink": ours(None, "auto", shrink=True),
    "VAR, qmle, shrink": ours(None, "qmle", shrink=True),
    "VARMA, qmle, shrink": ours(VARMA, "qmle", shrink=True),
    "VARMA, qmle, shrink, volatility": ours(VARMA, "qmle", shrink=True, volatility="auto"),
    "VARMA, auto, shrink": ours(VARMA, "auto", shrink=True),
}


def read_systems(folder: Path) -> list[pd.DataFrame]:
    """Each system from 1960 to 2024, with every series transformed by its own code."""
    systems = [line.split(",") for line in (folder / "fred-md-systems.txt").read_text().split()]
    names = sorted({name for system in systems for name in system})
    halves = (jv.read(folder / "fred-md.csv", columns=names[k::2], missing="drop") for k in (0, 1))
    table = pd.concat(map(transformed, halves), axis=1)
    return [table.loc["1960":"2024", system] for system in systems]


def transformed(frame: pd.DataFrame) -> pd.DataFrame:
    """By hand, since `codes=True` would score forecasts of the levels."""
    for name, code in frame.attrs["codes"].items():
        series = np.log(frame[name]) if 3 < code < 7 else frame[name]
        series = series / series.shift() - 1 if code == 7 else series
        for _ in range(1 if code == 7 else (code - 1) % 3):
            series = series.diff()
        frame[name] = series
    return frame


def replay(x: np.ndarray, fit: Callable[[np.ndarray], Model]) -> tuple[np.ndarray, list[Model]]:
    """The errors (origins, horizons, d), with NaN past the end; and each year's model."""
    errors, models = np.full((len(x) - WINDOW, len(HORIZONS), x.shape[1]), np.nan), []
    for t in range(WINDOW, len(x), REFIT):
        if t - WINDOW == PERIODS["1990 to 2019"][1] + 1:
            continue  # 2020 is in neither period.
        first = max(t - WINDOW, np.isnan(x).any(axis=1).argmin())  # Differences use up rows.
        models.append(model := fit(x[first:t]))
        # As in `forecast`, the past is the corrected one. Later rows stay as recorded.
        past = x[first:t] if model.series is None else model.series
        rows = np.vstack([past, x[t : t + 2 * REFIT]])
        misfit = (rows - moving_sum(model.ar, rows) - model.intercept)[len(model.ar) :]
        shocks = recurse(-model.ma, misfit)[t - first - len(model.ar) :]
        weights = responses(model.ar, model.ma, max(HORIZONS)).cumsum(axis=0)
        for month, (k, h) in itertools.product(range(REFIT), enumerate(HORIZONS)):
            if len(ahead := shocks[month : month + h]) == h:
                errors[t - WINDOW + month, k] = np.einsum("hij,hj->i", weights[h - 1 :: -1], ahead)
    return errors, models


def origins(period: str) -> slice:
    """Those whose twelve months all lie in the period."""
    first, last = PERIODS[period]
    return slice(first, last + 2 - max(HORIZONS))


def accuracy(title: str, systems: list[pd.DataFrame], labels: list[str]) -> None:
    """Each figure is a geometric mean over the series."""
    yardsticks = [replay(frame.to_numpy(), least_squares)[0] for frame in systems]
    columns = [f"{name}, {period}" for period in PERIODS for name in ("MSE", "worst series")]
    heading(f"{len(systems)} {title}, at {HORIZONS} months", "Method", *columns, "Fits")
    for label in labels:
        runs = [replay(frame.to_numpy(), METHODS[label]) for frame in systems]
        cells = []
        for at in map(origins, PERIODS):
            pairs = zip(runs, yardsticks, strict=True)
            ratios = np.hstack(
                [(run[0][at] ** 2).mean(0) / (base[at] ** 2).mean(0) for run, base in pairs]
            )
            cells.append(", ".join(f"{x:.3f}" for x in np.exp(np.log(ratios).mean(axis=1))))
            cells.append(", ".join(f"{x:.2f}" for x in ratios.max(axis=1)))
        endings = collections.Counter(model.status for _, models in runs for model in models)
        row(label, *cells, ", ".join(f"{count} {name}" for name, count in endings.items()))


def backtest(frame: pd.DataFrame, order: Any, methods: object, steps: int = 1) -> jv.Backtest:
    options = {"start": FIRST, "window": WINDOW, "refit": REFIT, "alpha": ALPHA, "missing": "drop"}
    return jv.backtest(frame, order, methods, steps=steps, progress=False, **options)


def intervals(title: str, systems: list[pd.DataFrame]) -> None:
    """Those of the shrunk VARMA by auto, for the transformed series 1 and 12 months ahead."""
    method, inside = {"auto": {"shrink": True}}, []
    for frame in systems:
        b = backtest(frame, VARMA, method, 12)
        inside.append(((b.lower["auto"] <= b.actual) & (b.actual <= b.upper["auto"]))[:, [0, -1]])
    heading(f"Coverage of 90% intervals, {len(systems)} {title}", "Period", "1 month", "12 months")
    for period in PERIODS:
        row(period, *np.dstack(inside)[origins(period)].mean(axis=(0, 2)))


def ellipses(frame: pd.DataFrame) -> np.ndarray:
    """Each outcome's level among the Gaussian ellipses of least squares."""
    x, p, levels = frame.to_numpy(), ORDERS[frame.shape[1]], []
    errors, models = replay(x, least_squares)
    for year, model in enumerate(models):
        past = x[year * REFIT :][:WINDOW]
        z = (past - moving_sum(model.ar, past) - model.intercept)[p:]
        z, ahead = z[~np.isnan(z).any(axis=1)], errors[year * REFIT :][:REFIT, 0]
        sigma = z.T @ z / (len(z) - p * x.shape[1] - 1)
        levels.append(
            stats.chi2.cdf((ahead @ np.linalg.inv(sigma) * ahead).sum(axis=1), x.shape[1])
        )
    return np.concatenate(levels)


def joint(systems: list[pd.DataFrame]) -> None:
    covered = defaultdict(list)
    for frame in systems:
        frame = frame[:"2019"]
        ranks = {"least squares, Gaussian ellipse": ellipses(frame)}
        for label, values in (ranks | backtest(frame, ORDERS[3], "auto").ranks).items():
            covered[label].append([np.mean(values <= level) for level in (0.5, 0.9)])
    heading("Joint regions of the triples, 1990 to 2019", "Method", "50%", "90%", "Least at 90%")
    for label, shares in covered.items():
        row(label, *map(float, np.mean(shares, axis=0)), float(np.min(shares, axis=0)[1]))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("table", choices=("errors", "intervals", "joint"))
    parser.add_argument("--series", type=int, nargs="+", choices=ORDERS, default=list(ORDERS))
    parser.add_argument("--methods", nargs="+", choices=METHODS, default=list(METHODS))
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", jv.FitWarning)
    systems = read_systems(arguments.folder)
    for d in arguments.series:
        title, chosen = f"systems of {d} series", [f for f in systems if f.shape[1] == d]
        if arguments.table == "errors":
            accuracy(title, chosen, arguments.methods)
        elif arguments.table == "intervals":
            intervals(title, chosen)
        elif d == 3:
            joint(chosen)


if __name__ == "__main__":
    main()
