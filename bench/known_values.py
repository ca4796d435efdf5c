"""Forecasts through known cells: their means beside statsmodels' smoother, and their coverage."""

import argparse
import time
import warnings
from collections import defaultdict
from pathlib import Path

import numpy as np
import pandas as pd
from common import heading, row
from designs import banded
from statsmodels.tsa.statespace.varmax import VARMAX

import jaxvarma as jv
from jaxvarma._inference import forecast as simulation

STEPS, ALPHA, BURN_IN = 4, 0.1, 100
# The series, the order fitted, the rows, the method, and its options.
DESIGNS = {
    "VAR(1) in 2": (2, (1, 0), 300, "qmle", {}),
    "VARMA(1,1) in 2": (2, (1, 1), 300, "qmle", {}),
    "VAR(1) in 2, log differences, vdw": (2, (1, 0), 300, "vdw", {"log": True, "diff": True}),
    "VAR(1) in 2, GARCH, auto": (2, (1, 0), 300, "auto", {}),
    "VAR(12) in 6": (6, (12, 0), 500, "qmle", {}),
}


def simulate(
    random: np.random.Generator, d: int, q: int, n: int, law: str, garch: bool = False
) -> np.ndarray:
    """Shocks have correlation 0.6; skewed ones are mixed from centred exponentials."""
    shape = BURN_IN + n, d
    noise = random.normal(size=shape) if law == "normal" else random.exponential(size=shape) - 1
    x, variance = noise @ np.linalg.cholesky(0.4 * np.eye(d) + 0.6).T, np.ones(d)
    for shock in x if garch else ():
        shock *= np.sqrt(variance)
        variance = 0.03 + 0.85 * variance + 0.12 * shock**2
    x[1:] += 0.6 * q * x[:-1]
    ar = banded(d)
    for t in range(1, len(x)):
        x[t] += ar @ x[t - 1]
    return x[BURN_IN:]


def means() -> None:
    heading(
        "Largest distance from statsmodels' smoother, in shocks' deviations",
        "Model",
        "Gaps",
        "Ragged end",
        "Scenario",
        "All three",
        "CPU ms, and theirs",
    )
    random = np.random.default_rng(0)
    for d, order in [(2, (1, 0)), (6, (12, 0)), (2, (1, 1)), (3, (2, 1))]:
        x, cells = simulate(random, d, order[1], 400 + STEPS, "normal"), []
        for gaps, ragged, scenario in [*np.eye(3, dtype=bool), (True, True, True)]:
            known = x.copy()
            known[400:, 1 if scenario else 0 :] = np.nan
            known[[100, 395, 396] * int(gaps), 0] = known[400 - 2 * ragged : 400, 1:] = np.nan
            results, steps = (
                jv.fit(known[:400], order, "qmle", missing="drop"),
                STEPS + 2 * int(ragged),
            )
            started = time.process_time()
            ours = results.forecast(steps, given=known[-steps:]).values
            middle, root = time.process_time(), np.linalg.cholesky(results.sigma)
            matrices = [np.hstack(part).ravel() for part in (results.ar, results.ma) if len(part)]
            theta = np.concatenate([results.intercept, *matrices, root[np.tril_indices(d)]])
            theirs = VARMAX(known, order=order, tolerance=0).smooth(theta, return_ssm=True)
            times = f"{1e3 * (middle - started):.0f}, {1e3 * (time.process_time() - middle):.0f}"
            distance = (
                np.abs(ours - theirs.smoothed_state[:d, -steps:].T) / np.diag(results.sigma) ** 0.5
            )
            cells.append(f"{distance.max():.0e}")
        row(f"{order} in {d}", *cells, times)


def hits(results: jv.Results, x: np.ndarray, n: int, seed: int) -> dict[str, float]:
    """How often the free cells' intervals hold the outcome, when the known ones are the truth."""

    def covered(forecast: jv.Forecast) -> float:
        free, truth = forecast.lower < forecast.upper, x[forecast.index]
        return ((forecast.lower <= truth) & (truth <= forecast.upper))[free].mean()

    scenario = results.forecast(STEPS, alpha=ALPHA, seed=seed, given={0: x[n:, 0]})
    ragged, gap = x[: n + 2].copy(), x[:n].copy()
    ragged[n:, 0], gap[-3:-1] = np.nan, np.nan
    found = {"Scenario": covered(scenario)}
    for name, rows in {"Ragged end": ragged, "After a gap": gap}.items():
        found[name] = covered(results.apply(rows).forecast(2, alpha=ALPHA, seed=seed))
    return found | {"Scenario's p < 0.1": float(scenario.scenario.pvalue < 0.1)}


def coverage(replications: int, only: str) -> None:
    columns = "Scenario", "Ragged end", "After a gap", "Scenario's p < 0.1"
    heading("Coverage of 90% intervals", "Design", "Law", *columns)
    random = np.random.default_rng(1)
    for name, (d, order, n, method, options) in DESIGNS.items():
        for law in (law for law in ("normal", "skewed") if only in f"{name}, {law}"):
            found = defaultdict(list)
            for seed in range(replications // (3 if d > 2 else 1)):
                x = simulate(random, d, order[1], n + STEPS, law, "GARCH" in name)
                x = np.exp(x.cumsum(axis=0) / 100) if options else x
                results = jv.fit(x[:n], order, method, missing="drop", **options)
                for key, value in hits(results, x, n, seed).items():
                    found[key].append(value)
            row(
                name,
                law,
                *(f"{np.mean(v):.3f} ± {np.std(v) / len(v) ** 0.5:.3f}" for v in found.values()),
            )


def applied(replications: int) -> None:
    heading(
        "After apply: sizes at 5%, and 90% intervals",
        "Model",
        "Rows given",
        "lm",
        "rank",
        "ljung-box",
        "order",
        "Coverage",
    )
    for d, order, n, count in [(2, (1, 0), 300, 1), (2, (1, 1), 300, 2), (6, (12, 0), 500, 5)]:
        random, found = np.random.default_rng(2), defaultdict(list)
        for seed in range(replications // count):
            x = simulate(random, d, order[1], 2 * n + 1, "skewed")
            results = jv.fit(x[:n], order, "qmle")
            for name, rows in {
                "new": x[n:-1],
                "old and new": x[:-1],
                "old and 3 new": x[: n + 3],
            }.items():
                moved, truth = results.apply(rows), x[n + 3] if "3" in name else x[-1]
                tests = [moved.test_whiteness(kind=kind) for kind in ("lm", "rank", "ljung-box")]
                forecast = moved.forecast(1, alpha=ALPHA, seed=seed)
                inside = ((forecast.lower <= truth) & (truth <= forecast.upper)).mean()
                found[name].append(
                    [*(t.pvalue < 0.05 for t in (*tests, moved.test_order())), inside]
                )
        for name, values in found.items():
            row(f"{order} in {d}, {len(values)} samples", name, *np.mean(values, axis=0).tolist())


def real(folder: Path) -> None:
    """Each January from 1990 to 2019 of ten triples, with the first series known 4 months ahead."""
    heading("FRED-MD", "Model", "Coverage", "With the scenario", "MSE ratio, geometric mean")
    lines = (folder / "fred-md-systems.txt").read_text().splitlines()
    systems = [line.replace(",", " ").split() for line in lines if not line.startswith("#")]
    for order in (4, 0), (2, 1):
        inside, ratios = [], []
        for names in [names for names in systems if len(names) == 3][::3]:
            data = jv.read(folder / "fred-md.csv", columns=names, start=1959, end=2019)
            errors = []
            for year in range(1990, 2020):
                stop = data.index.get_loc(pd.Timestamp(year, 1, 1))
                results = jv.fit(
                    data[max(stop - 360, 0) : stop], order, "auto", codes=True, shrink=True
                )
                truth = data[stop : stop + STEPS]
                pair = [
                    results.forecast(STEPS, alpha=ALPHA, given=g) for g in (None, truth[names[:1]])
                ]
                inside.append(
                    [
                        ((f.lower <= truth) & (truth <= f.upper)).to_numpy()[:, 1:].mean()
                        for f in pair
                    ]
                )
                width = (pair[0].upper - pair[0].lower)[:, 1:]
                errors.append([((f.values - truth).to_numpy()[:, 1:] / width) ** 2 for f in pair])
            plain, given = np.mean(errors, axis=(0, 2))
            ratios += list(given / plain)
        row(
            f"{order}, auto, shrunk",
            *np.mean(inside, axis=0).tolist(),
            float(np.exp(np.log(ratios).mean())),
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=["means", "coverage", "applied", "real"])
    parser.add_argument("folder", type=Path, nargs="?", help="with fred-md.csv, for real")
    parser.add_argument("--replications", type=int, default=300)
    parser.add_argument("--paths", type=int, default=10_000, help="fewer are quicker")
    parser.add_argument("--only", default="", help="rows of coverage, as in '6, skewed'")
    arguments = parser.parse_args()
    simulation._MOST_PATHS = arguments.paths
    warnings.simplefilter("ignore")
    if arguments.part == "means":
        means()
    elif arguments.part == "real":
        real(arguments.folder)
    elif arguments.part == "applied":
        applied(arguments.replications)
    else:
        coverage(arguments.replications, arguments.only)


if __name__ == "__main__":
    main()
