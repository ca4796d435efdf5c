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


def heading(title: str, *columns: str) -> None:
    """Start a Markdown table."""
    print(f"\n{title}\n")
    row(*columns)
    print("|---" * len(columns) + "|")


def row(*cells: object) -> None:
    """Print a row of a Markdown table; floats get three digits."""
    texts = (
        np.format_float_positional(cell, 3, fractional=False, trim="-")
        if isinstance(cell, float)
        else str(cell)
        for cell in cells
    )
    print(f"| {' | '.join(texts)} |", flush=True)


def ratio(summary: Any) -> str:
    """A method's MSE ratio and its Monte Carlo error, from its row of a study's summary."""
    return f"{summary.mse_ratio:.2f} ± {summary.mse_ratio_se:.2f}"


def timed(function: Callable[..., Any], *arguments: Any, repeats: int = 1) -> tuple[float, Any]:
    """The best wall time in seconds, and the result."""
    best = np.inf
    for _ in range(repeats):
        started = time.perf_counter()
        result = jax.block_until_ready(function(*arguments))
        best = min(best, time.perf_counter() - started)
    return best, result


def peak_megabytes() -> float:
    """The most memory that this process has held."""
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6


def in_fresh_process(function: Callable[..., Any], *arguments: Any) -> Any:
    """Call a function in a process of its own, so that the peak memory is its own too."""
    context = multiprocessing.get_context("spawn")
    with concurrent.futures.ProcessPoolExecutor(1, context) as pool:
        return pool.submit(function, *arguments).result()
