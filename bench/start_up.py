"""Whole processes with no cache: the README's command, and a short analysis beside statsmodels'.

Usage: python bench/start_up.py SCRIPT, where `SCRIPT auto` and `SCRIPT statsmodels` do the same
analysis in each package.
"""

import argparse
import os
import resource
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
from common import heading, row

DATA = Path(__file__).parents[1] / "examples/data/macro.csv"
FLAGS = "--columns gdp,consumption,investment --log --diff --method auto"


def clocks() -> np.ndarray:
    """The wall time, and the CPU time of finished child processes."""
    return np.array([time.perf_counter(), sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])])


def seconds(words: list[str]) -> np.ndarray:
    """Both times of one run."""
    environment = {key: value for key, value in os.environ.items() if "_CACHE_" not in key}
    started = clocks()
    subprocess.run([sys.executable, *words], env=environment, check=True, capture_output=True)
    return clocks() - started


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("script")
    parser.add_argument("--repeats", type=int, default=7)
    args = parser.parse_args()
    jobs = {
        "The analysis in statsmodels": [args.script, "statsmodels"],
        "The analysis by auto": [args.script, "auto"],
        "The README's command": ["-m", "jaxvarma", "fit", str(DATA), *FLAGS.split()],
    }
    times = np.median([list(map(seconds, jobs.values())) for _ in range(args.repeats)], axis=0)
    heading("Median seconds", "Job", "Wall", "CPU", "Wall over statsmodels'", "CPU")
    for job, pair in zip(jobs, times, strict=True):
        row(job, *pair, *(pair / times[0]))


if __name__ == "__main__":
    main()
