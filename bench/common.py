"""What the benchmarks share: models, Markdown tables and meters."""

import concurrent.futures
import multiprocessing
import resource
import sys
import time
from collections.abc import Callable
from typing import Any

import jax
import numpy as np

import jaxvarma as jv

PAPER_LAWS = ("normal", "mixture", "skew-normal", "skew-t3", "t3", "non-spherical")


def var1(d: int = 2) -> jv.Varma:
    """The paper's VAR(1); in other dimensions, 0.5 on the diagonal and 0.2 just above it."""
    if d == 2:
        return jv.Varma([[[0.2, 0.3], [-0.6, 1.1]]])
    return jv.Varma([0.5 * np.eye(d) + 0.2 * np.eye(d, k=1)])


def varma11() -> jv.Varma:
    """A bivariate VARMA(1,1) whose factors are far from cancelling."""
    return jv.Varma([[[0.5, 0.2], [-0.1, 0.4]]], [[[0.3, 0.0], [0.2, 0.4]]])


def draw(law: str, n: int, d: int = 2, seed: int = 0) -> np.ndarray:
    """Points from a preset. Beyond two dimensions, the mixture's other coordinates are normal."""
    key, other_key = jax.random.split(jax.random.key(seed))
    z = jv.Law.preset(law, 2 if law == "mixture" else d).sample(key, n)
    return np.hstack([z, jax.random.normal(other_key, (n, d - z.shape[1]))])


def heading(title: str, *columns: str) -> None:
    """Start a Markdown table."""
    print(f"\n{title}\n")
    row(*columns)
    print("|---" * len(columns) + "|")


def row(*cells: object) -> None:
    """Print a row of a Markdown table. A float gets three digits, and NaN leaves its cell empty."""

    def show(cell: object) -> str:
        if not isinstance(cell, float):
            return str(cell)
        return "" if np.isnan(cell) else f"{cell:,.0f}" if cell >= 100 else f"{cell:.3g}"

    print(f"| {' | '.join(map(show, cells))} |", flush=True)


def ratio(summary: Any) -> str:
    """A method's MSE ratio and its Monte Carlo error, from its row of a study's summary."""
    return f"{summary.mse_ratio:.2f} ± {summary.mse_ratio_se:.2f}"


def timed(function: Callable[..., Any], *arguments: Any, repeats: int = 1) -> tuple[float, Any]:
    """The best wall time in milliseconds, and the result."""
    best = np.inf
    for _ in range(repeats):
        started = time.perf_counter()
        result = jax.block_until_ready(function(*arguments))
        best = min(best, time.perf_counter() - started)
    return 1000 * best, result


def peak_megabytes() -> float:
    """The most memory that this process has held."""
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6


def in_fresh_process(function: Callable[..., Any], *arguments: Any) -> Any:
    """Call a function in a process of its own, to measure its peak memory.

    The new process inherits this one's peak, so call it before any other large work.
    """
    context = multiprocessing.get_context("spawn")
    with concurrent.futures.ProcessPoolExecutor(1, context) as pool:
        return pool.submit(function, *arguments).result()
