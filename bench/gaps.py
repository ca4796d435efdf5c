"""Coverage of 95% intervals when rows are missing at random, beside the same series complete."""

import argparse
import warnings

import numpy as np
from common import heading, row
from designs import banded, large, volatile

import jaxvarma as jv

MA = np.array([[0.3, 0.0], [0.2, 0.4]])
STRONG_MA = np.array([[0.8, 0.0], [0.2, 0.7]])


def cases(replications: int) -> dict[str, tuple[np.ndarray, tuple[int, int], np.ndarray]]:
    """For each design: the series with one row to forecast, the order, and the true lags."""
    found = {}
    for name, ma in (("VARMA(1,1), d = 2", MA), ("the same, MA roots 0.8 and 0.7", STRONG_MA)):
        series = volatile("iid-skew", replications, 501, ma=ma)
        found[name] = series.x, (1, 1), np.stack([series.ar, ma])
    lags = np.concatenate([[banded(6)], np.zeros((11, 6, 6))])
    return found | {"VAR(12), d = 6": (large(6, replications // 10, 701).x, (12, 0), lags)}


def measure(
    series: np.ndarray, order: tuple[int, int], truth: np.ndarray, method: str, share: float
) -> tuple[float, ...]:
    """Coverage of the coefficients (mean and least), of forecasts, and the RMSE."""
    random, errors, covered, foreseen = np.random.default_rng(1), [], [], []
    for x in series:
        known = x[:-1].copy()
        # The last rows stay, since a forecast starts from them.
        known[: -sum(order)][random.random(len(known) - sum(order)) < share] = np.nan
        results = jv.fit(known, order, method, missing="drop", progress=False)
        errors.append(np.concatenate([results.ar, results.ma]) - truth)
        covered.append(np.abs(errors[-1]) < 1.96 * np.concatenate([results.ar_se, results.ma_se]))
        forecast = results.forecast(1)
        foreseen.append((forecast.lower[0] < x[-1]) & (x[-1] < forecast.upper[0]))
    each = np.mean(covered, axis=0)
    least = each.min() if each.size < 10 else np.nan  # Of hundreds, the least is only noise.
    return each.mean(), least, np.mean(foreseen), np.sqrt(np.mean(np.square(errors)))


def main() -> None:
    """Print the table."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replications", type=int, default=500, help="a tenth for the VAR(12)")
    parser.add_argument("--methods", default="qmle,vdw,auto")
    parser.add_argument("--shares", default="0,0.05", help="of rows missing")
    parser.add_argument("--model", default="", help="only those whose name holds this text")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", jv.FitWarning)
    columns = ("Coefficients", "The least", "Forecasts", "RMSE")
    heading("Coverage of 95% intervals", "Model", "Method", "Missing", *columns)
    for name, case in cases(arguments.replications).items():
        for method in arguments.methods.split(",") * (arguments.model in name):
            for share in map(float, arguments.shares.split(",")):
                row(name, method, f"{share:.0%}", *measure(*case, method, share))


if __name__ == "__main__":
    main()
