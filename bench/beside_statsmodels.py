"""The README's picture: intervals on real series, and estimates on simulated ones."""

import argparse
import warnings
from pathlib import Path

import jax
import numpy as np
import pandas as pd
from common import heading, row, var1
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from statsmodels.tsa.api import VAR

import jaxvarma as jv

DATA = Path(__file__).parents[1] / "examples/data/macro.csv"
SERIES, START, ALPHA = ["rate", "gdp", "cpi"], "1985", 0.1
COLOURS = {"statsmodels": "#d9822b", "jaxvarma": "#2b5fd9"}


def score(actual: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
    """Each series' mean interval score."""
    misses = np.maximum(lower - actual, 0) + np.maximum(actual - upper, 0)
    return (upper - lower + 2 / ALPHA * misses).mean(axis=0)


def intervals(panel: Axes) -> None:
    """One quarter ahead, refitted each quarter. statsmodels gets its best lag in hindsight."""
    levels = jv.read(DATA, columns=SERIES)
    growth = (400 * np.log(levels)).assign(rate=levels["rate"]).diff().iloc[1:]
    x, first = growth.to_numpy(), growth.index.searchsorted(pd.Timestamp(START))
    actual, dates = x[first:], growth.index[first:]

    def by_statsmodels(p: int) -> np.ndarray:
        ends = range(first, len(x))
        found = [VAR(x[:t]).fit(p).forecast_interval(x[t - p : t], 1, ALPHA) for t in ends]
        return np.array(found)[:, :, 0].swapaxes(0, 1)

    theirs = {p: by_statsmodels(p) for p in range(1, 9)}
    lags = min(theirs, key=lambda p: score(actual, *theirs[p][1:])[0])
    method = {"ours": {"method": "auto", "shrink": True}}
    test = jv.backtest(growth, (2, 1), method, start=START, alpha=ALPHA, progress=False)
    ours = [part["ours"][:, 0] for part in (test.forecasts, test.lower, test.upper)]

    columns = "Series", "Package", "RMSE", "Mean width", "Coverage", "Interval score"
    heading(f"90% intervals for {len(actual)} quarters; statsmodels has {lags} lags", *columns)
    for label, (values, lower, upper) in {"statsmodels": theirs[lags], "jaxvarma": ours}.items():
        held = ((lower <= actual) & (actual <= upper)).mean(axis=0)
        errors, widths = np.sqrt(((actual - values) ** 2).mean(axis=0)), (upper - lower).mean(0)
        for j, name in enumerate(SERIES):
            row(name, label, errors[j], widths[j], held[j], score(actual, lower, upper)[j])
        text = f"{label}: {widths[0]:.1f} wide, holds {held[0]:.0%}"
        style = {"color": COLOURS[label], "alpha": 0.35, "linewidth": 0}
        panel.fill_between(dates, lower[:, 0], upper[:, 0], label=text, **style)
    panel.plot(dates, actual[:, 0], "k.", markersize=4, label="what happened")
    panel.set(title="90% intervals for the next move of the US interest rate", ylabel="points")
    panel.margins(y=0.3)
    panel.legend(loc="lower left", frameon=False)


def estimates(panel: Axes, replications: int, n: int = 500) -> None:
    """The first equation of the paper's VAR(1), under its skew-t₃ shocks."""
    with jax.enable_x64(True):
        model, law = var1(), jv.Law.preset("skew-t3")
        keys = jax.random.split(jax.random.key(0), replications)
        series = np.asarray(jax.vmap(lambda key: jv.simulate(model, law.sample(key, 2 * n)))(keys))
    truth, samples = np.asarray(model.ar[0, 0]), series[:, n:]
    found = {
        "statsmodels": np.array([VAR(x).fit(1).coefs[0, 0] for x in samples]),
        "jaxvarma": np.array([jv.fit(x, 1, "auto", progress=False).ar[0, 0] for x in samples]),
    }
    for label, points in found.items():
        panel.plot(*points.T, ".", color=COLOURS[label], alpha=0.6, markersize=5, label=label)
    panel.plot(*truth, "k+", markersize=14, label="the truth")
    panel.set(title="Estimates under skewed, heavy tails")
    panel.set(xlabel="coefficient of the series' own lag", ylabel="of the other's lag")
    panel.legend(loc="lower left", frameon=False)
    theirs, ours = (((points - truth) ** 2).sum(axis=1) for points in found.values())
    ratio = theirs.mean() / ours.mean()
    error = np.std(theirs - ratio * ours) / ours.mean() / np.sqrt(replications)
    print(f"\nstatsmodels' MSE over ours, in {replications} samples: {ratio:.2f} ± {error:.2f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replications", type=int, default=300)
    parser.add_argument("--out", type=Path, default=Path("output"))
    args = parser.parse_args()
    warnings.simplefilter("ignore", jv.FitWarning)
    figure = Figure(figsize=(10.5, 3.4), layout="constrained")
    panels = figure.subplots(1, 2, width_ratios=(3, 2))
    intervals(panels[0])
    estimates(panels[1], args.replications)
    for panel in panels:
        panel.spines[["top", "right"]].set_visible(False)
    args.out.mkdir(parents=True, exist_ok=True)
    figure.savefig(args.out / "beside_statsmodels.png", dpi=110)


if __name__ == "__main__":
    main()
