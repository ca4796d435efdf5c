"""The README's first command under each of several Pythons, with an empty and a warm cache."""

import argparse
import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from common import heading, row

DATA = Path(__file__).parents[1] / "examples/data/macro.csv"
FLAGS = "--columns gdp,consumption,investment --log --diff --order 1"


def clocks() -> np.ndarray:
    """The wall time, and the CPU time of finished child processes."""
    return np.array([time.perf_counter(), sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])])


def seconds(python: str, method: str, cache: str) -> np.ndarray:
    """Both times of one run."""
    environment = {key: value for key, value in os.environ.items() if "_CACHE_" not in key}
    environment["JAX_COMPILATION_CACHE_DIR"] = cache
    words = [python, "-m", "jaxvarma", "fit", str(DATA), *FLAGS.split(), "--method", method]
    started = clocks()
    subprocess.run(words, env=environment, check=True, capture_output=True)
    return clocks() - started


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pythons", nargs="*", default=[sys.executable], help="with jaxvarma in")
    parser.add_argument("--method", default="auto")
    parser.add_argument("--repeats", type=int, default=3)
    args = parser.parse_args()
    rounds: dict[str, list[np.ndarray]] = {python: [] for python in args.pythons}
    for python in args.pythons * args.repeats:
        with tempfile.TemporaryDirectory() as cache:
            rounds[python].append(np.ravel([seconds(python, args.method, cache) for _ in range(2)]))
    heading("Median seconds", "Python, JAX", "Empty cache", "CPU", "Warm cache", "CPU")
    for python, times in rounds.items():
        script = "import sys, jax; print(sys.version.split()[0], jax.__version__, sep=', ', end='')"
        row(subprocess.check_output([python, "-c", script], text=True), *np.median(times, axis=0))


if __name__ == "__main__":
    main()
