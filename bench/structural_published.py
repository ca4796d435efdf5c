"""Structural shocks beside published figures; and with --speed, bootstrap bands beside a peer's.

python bench/structural_published.py FOLDER [--speed [METHOD]]

FOLDER holds the data sets that tests/fixtures/SOURCES.md lists.
"""

import argparse
import itertools
import time
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np
from common import heading, peak_megabytes, row

import jaxvarma as jv

CANADA = [
    [-0.007644, -0.284696, 0.073743, -0.212336],
    [0.543663, 0.216578, -0.033793, -0.286518],
    [0.082112, 0.285882, 0.718742, 0.061619],
    [0.129451, 0.056678, -0.010391, 0.241106],
]
GERTLER_KARADI = [-0.16754, 0.14763, 1, 0.57787]
SVARS = [[0.50698, -0.29547, 0.31332], [0.40275, 0.92603, 0.13182], [-0.08952, 0.09603, 0.785]]


def published(folder: Path) -> None:
    heading("Published figures", "Data", "Figure", "Here")
    fit = jv.fit(jv.read(folder / "canada.csv"), 2, "qmle")
    impact = fit.identify("long-run").impact * (fit.nobs / (fit.nobs - 9)) ** 0.5
    row("Canada", "Largest gap to vars::BQ", np.abs(impact - CANADA).max())

    path = folder / "gertler-karadi.csv"
    fit = jv.fit(jv.read(path, columns=["logcpi", "logip", "gs1", "ebp"]), 12, "qmle")
    instrument = jv.read(path, columns="ff4_tc", start="1991-01")
    policy = fit.identify("proxy", instrument=instrument, series="gs1")
    gap = np.abs(policy.impact[:, 0] / policy.impact[2] - GERTLER_KARADI).max()
    row("Gertler and Karadi", "Largest gap in the impact", gap)
    for test in policy.tests:
        row("Gertler and Karadi", test.name, f"{test.statistic:.2f}")

    fit = jv.fit(jv.read(folder / "uhlig.csv"), 12, "qmle")
    signs = {"policy": {"i": 1, "yd": -1, "p": -1, "rnb": -1}}
    policy = fit.identify("signs", signs=signs, horizons=6)
    band = policy.irf(60, alpha=0.32, draws=2_000, progress=False)
    without = np.flatnonzero(band.lower[:, 0, 0] * band.upper[:, 0, 0] > 0)
    row("Uhlig", "Share of rotations accepted", policy.accepted)
    row("Uhlig", "Horizons up to 60 where output's 68% band leaves out zero", without.tolist())

    fit = jv.fit(jv.read(folder / "usa-gap-inflation-rate.csv"), 6, "qmle")
    shocks = fit.identify("independent")
    gaps = np.abs(shocks.impact - SVARS)
    row("US", "Impact", shocks.impact.round(2).tolist())
    row("US", "Largest gap to svars::id.ngml", gaps.max())
    row("US", "The same in standard errors", (gaps / shocks.impact_se).max())
    row(
        "US",
        "p-values: independent, recursive",
        shocks.tests[0].pvalue,
        shocks.test_recursive().pvalue,
    )


def clock(label: str, draws: int, call: Callable[[], object]) -> None:
    """The best of three calls, after one that compiles."""
    times = []
    for _ in range(4):
        wall, cpu = time.perf_counter(), time.process_time()
        call()
        times.append((time.perf_counter() - wall, time.process_time() - cpu))
    row(label, draws, times[0][0], *min(times[1:]), peak_megabytes())


def speed(folder: Path, method: str, draws: int) -> None:
    import tsecon

    columns = "First call, s", "Seconds", "CPU seconds", "Peak so far, MB"
    heading("Bands to horizon 48 on Uhlig's VAR(12)", "Method", "Draws", *columns)
    data, seeds = jv.read(folder / "uhlig.csv"), itertools.count()
    shocks = jv.fit(data, 12, method, progress=False).identify("recursive")
    clock(method, draws, lambda: shocks.irf(48, draws=draws, seed=next(seeds), progress=False))
    options = {"method": "bootstrap", "n_boot": draws, "bias_correct": True}
    clock("tsecon", draws, lambda: tsecon.var_irf_bands(data.to_numpy(), 12, 48, **options))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--speed", nargs="?", const="qmle", metavar="METHOD")
    parser.add_argument("--draws", type=int, default=1_000)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", jv.FitWarning)
    if arguments.speed:
        speed(arguments.folder, arguments.speed, arguments.draws)
    else:
        published(arguments.folder)
