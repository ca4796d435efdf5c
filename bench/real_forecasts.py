"""One-step forecasts of 36 FRED-MD systems, over those of least squares with Gaussian intervals.

Usage: python bench/real_forecasts.py FOLDER [triples] [sixes] [joint], where FOLDER holds
fred-md.csv and fred-md-systems.txt, with a system's series on each line.
"""

import sys
import warnings
from collections import defaultdict
from pathlib import Path

import numpy as np
import pandas as pd
import tsecon
from common import heading, row
from scipy import stats

import jaxvarma as jv

FIRST, WINDOW, REFIT, ALPHA = "1990-01", 360, 12, 0.1
PERIODS = (("1990", "2019"), ("2021", "2024"))
ORDERS = {3: 4, 6: 12}
METHODS = {
    "qmle": "qmle",
    "qmle, shrink": {"method": "qmle", "shrink": True},
    "qmle, garch": {"method": "qmle", "volatility": "garch"},
    "auto": "auto",
    "auto, shrink": {"method": "auto", "shrink": True},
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


def backtest(frame: pd.DataFrame, methods: object) -> jv.Backtest:
    options = {"start": FIRST, "window": WINDOW, "refit": REFIT, "alpha": ALPHA, "missing": "drop"}
    with warnings.catch_warnings(action="ignore", category=jv.FitWarning):
        return jv.backtest(frame, ORDERS[frame.shape[1]], methods, progress=False, **options)


def peers(frame: pd.DataFrame) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The errors of least squares, its covariance at each origin, and the BVAR's errors."""
    x, p, found = frame.to_numpy(), ORDERS[frame.shape[1]], []
    lags = np.hstack([np.ones((len(x), 1)), *(np.roll(x, lag, axis=0) for lag in range(1, p + 1))])
    for t in range(WINDOW, len(x), REFIT):
        first = max(t - WINDOW, np.isnan(x).any(axis=1).argmin())  # Differences use up rows.
        past, year = slice(first + p, t), slice(t, t + REFIT)
        beta = np.linalg.lstsq(lags[past], x[past])[0]
        z = x[past] - lags[past] @ beta
        sigma = np.tile(z.T @ z / (len(z) - len(beta)), (REFIT, 1, 1))
        posterior = tsecon.bvar_hierarchical(x[first:t], lags=p)["posterior_mean_coefs"]
        found.append((x[year] - lags[year] @ beta, sigma, x[year] - lags[year] @ posterior))
    return tuple(map(np.concatenate, zip(*found, strict=True)))


def score(below: np.ndarray, above: np.ndarray) -> np.ndarray:
    """The interval score, from the outcome's distances above the lower end and below the upper."""
    return below + above + 2 / ALPHA * np.maximum(-np.minimum(below, above), 0)


def accuracy(title: str, systems: list[pd.DataFrame]) -> None:
    ratios, failures = defaultdict(list), defaultdict(int)
    for frame in systems:
        b, (errors, sigma, bvar) = backtest(frame, METHODS), peers(frame)
        np.testing.assert_allclose(
            b.errors["qmle"][:, 0] / errors.std(0), errors / errors.std(0), atol=1e-5
        )
        reach = stats.norm.isf(ALPHA / 2) * np.sqrt(np.diagonal(sigma, axis1=1, axis2=2))
        gaps = {"least squares, Gaussian": (errors, reach + errors, reach - errors)}
        gaps["tsecon's bvar_hierarchical"] = bvar, np.nan * bvar, np.nan * bvar
        for label in METHODS:
            parts = b.errors[label], b.actual - b.lower[label], b.upper[label] - b.actual
            gaps[label] = tuple(part[:, 0] for part in parts)
            failures[label] += int((b.failures["method"] == label).sum())
        for first, last in PERIODS:
            at = b.index.slice_indexer(first, last)
            base = (errors[at] ** 2).mean(axis=0), score(reach + errors, reach - errors)[at].mean(0)
            for label, (error, below, above) in gaps.items():
                own = (error[at] ** 2).mean(axis=0), score(below, above)[at].mean(axis=0)
                inside = np.heaviside(np.minimum(below, above)[at], 1).mean(axis=0)
                table = np.column_stack([*np.divide(own, base), inside])
                ratios[first, last, label].append(pd.DataFrame(table, index=b.names))
    for first, last in PERIODS:
        columns = "Method", "MSE", "Interval score", "Coverage", "Worst MSE", "Failed fits"
        heading(f"{len(systems)} {title}, {first} to {last}", *columns)
        for label in gaps:
            table = pd.concat(ratios[first, last, label])
            means = np.exp(np.log(table[[0, 1]]).mean(skipna=False))
            worst = f"{table[0].max():.2f} ({table[0].idxmax()})"
            row(label, *means, table[2].mean(), worst, failures.get(label, ""))


def joint(systems: list[pd.DataFrame]) -> None:
    covered = defaultdict(list)
    for frame in systems:
        frame = frame[: PERIODS[0][1]]
        errors, sigma, _ = peers(frame)
        squares = (errors * np.linalg.solve(sigma, errors[..., None])[..., 0]).sum(axis=1)
        ranks = {"least squares, Gaussian ellipse": stats.chi2.cdf(squares, frame.shape[1])}
        for label, values in (ranks | backtest(frame, "auto").ranks).items():
            covered[label].append([np.mean(values <= level) for level in (0.5, 0.9)])
    heading("Joint regions of the triples, 1990 to 2019", "Method", "50%", "90%", "Least at 90%")
    for label, shares in covered.items():
        row(label, *map(float, np.mean(shares, axis=0)), float(np.min(shares, axis=0)[1]))


def main(folder: Path, parts: list[str]) -> None:
    systems = read_systems(folder)
    triples, sixes = ([frame for frame in systems if frame.shape[1] == d] for d in ORDERS)
    for title, chosen in [("triples", triples), ("sixes", sixes)]:
        if title in parts:
            accuracy(title, chosen)
    if "joint" in parts:
        joint(triples)


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2:] or ["triples", "sixes", "joint"])
