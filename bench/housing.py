"""The housing VARMA(3,1) beside statsmodels' VARMAX: a fit, the command, selection and windows.

Name the two FRED downloads, HOUST and MORTG. Every job runs in a new process.
"""

import argparse
import contextlib
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import jaxvarma as jv

# Both sides read the joined series from this file, in the folder where the jobs run.
DATA = "housing.csv"
COMMAND = ["-m", "jaxvarma", "fit", DATA, "--order", "3,1", "--diff"]

SHARED = f"""
import itertools, statistics, time, warnings
import pandas as pd
levels = pd.read_csv({DATA!r}, index_col=0, parse_dates=True)
"""
OURS = """
import jaxvarma as jv
import jaxvarma._api.results  # Imports stay off the clock, as they do for VARMAX.
def fit(levels):
    return jv.fit(levels, (3, 1), diff=True)
def select(max_order):
    return jv.select_order(levels, max_order, diff=True)
"""
THEIRS = """
from statsmodels.tsa.statespace.varmax import VARMAX
def fit(levels, order=(3, 1)):
    return VARMAX(levels.diff().dropna(), order=order).fit(maxiter={maxiter}, disp=False)
def select(max_order):
    orders = itertools.product(*(range(lags + 1) for lags in max_order))
    return min(fit(levels, order).bic for order in orders if any(order))
"""
TIMED = """
warnings.simplefilter("ignore")
{before}
seconds = []
for _ in range({repeats}):
    started = time.perf_counter()
    {job}
    seconds.append(time.perf_counter() - started)
print(statistics.median(seconds))
"""


def run(words: list[str]) -> tuple[float, str]:
    """The wall time and the output of a Python process."""
    started = time.perf_counter()
    done = subprocess.run(
        [sys.executable, *words],
        capture_output=True,
        text=True,
    )
    if done.returncode:
        raise RuntimeError(done.stderr)
    return time.perf_counter() - started, done.stdout


def inside(library: str, job: str, before: str = "", repeats: int = 1) -> float:
    """The median time of a statement, after the imports and `before`."""
    timed = TIMED.format(before=before, repeats=repeats, job=job)
    return float(run(["-c", SHARED + library + timed])[1])


def commands(peers: list[str], repeats: int) -> list[float]:
    """Median times of the command and of the scripts."""
    jobs = [COMMAND, *(["-c", SHARED + p + "print(fit(levels).summary())"] for p in peers)]
    rounds = [[run(job)[0] for job in jobs] for _ in range(repeats)]
    return list(map(statistics.median, zip(*rounds, strict=True)))


def show(job: str, seconds: list[float]) -> None:
    ours, *theirs = seconds
    cells = [f"{peer:.2f} | {ours / peer:.3f} | {peer / ours:.1f}" for peer in theirs]
    print(f"| {job} | {ours:.2f} | {' | '.join(cells)} |", flush=True)


def measure(args: argparse.Namespace) -> None:
    peers = [THEIRS.format(maxiter=maxiter) for maxiter in args.maxiter]

    headings = [f"VARMAX, maxiter {n} (s) | Time ratio | Speed-up" for n in args.maxiter]
    print(f"| Job | jaxvarma (s) | {' | '.join(headings)} |")
    print("|---" * (2 + 3 * len(peers)) + "|")
    if "fit" in args.jobs:
        ours = inside(OURS, "fit(levels)", "fit(levels)", 3 * args.repeats)
        theirs = [inside(peer, "fit(levels)", repeats=args.repeats) for peer in peers]
        show("One fit", [ours, *theirs])
    if "command" in args.jobs:
        show("The whole command", commands(peers, args.repeats))
    if "selection" in args.jobs:
        job = f"select({tuple(args.max_order)})"
        seconds = [inside(library, job) for library in [OURS, *peers]]
        show(f"Orders up to {tuple(args.max_order)}", seconds)
    if "windows" in args.jobs:
        ends = f"range(len(levels) - {args.windows}, len(levels))"
        job = f"[fit(levels[: end + 1]).forecast(1) for end in {ends}]"
        seconds = [inside(library, job) for library in [OURS, *peers]]
        show(f"{args.windows} expanding windows", seconds)


def main() -> None:
    jobs = ["fit", "command", "selection", "windows"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("starts", type=Path, help="FRED's HOUST")
    parser.add_argument("mortgage", type=Path, help="FRED's MORTG")
    parser.add_argument("--jobs", nargs="+", choices=jobs, default=jobs)
    parser.add_argument("--repeats", type=int, default=9, help="of the fit and the command")
    parser.add_argument("--windows", type=int, default=20)
    parser.add_argument("--max-order", type=int, nargs=2, default=[4, 2])
    parser.add_argument(
        "--maxiter",
        type=int,
        nargs="+",
        default=[1000, 50],
        help="VARMAX's limits; its default of 50 stops before it converges",
    )
    args = parser.parse_args()
    levels = jv.read(args.starts, args.mortgage, start="1989-01", end="2016-01") / [1000, 1]
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        levels.set_axis(["starts", "mortgage"], axis=1).to_csv(DATA)
        measure(args)


if __name__ == "__main__":
    main()
