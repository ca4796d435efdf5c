"""NumPy beside XLA: whether they agree, what a fit costs on each, and when compiling repays.

Usage: python bench/engines.py agreement | choice | speed | compiling [CHECKOUT ...]. The last two
run in new processes, also in any other checkouts, which need their kernel beside their source.
"""

import argparse
import itertools
import json
import os
import subprocess
import sys
import time
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import designs
import jax
import numpy as np
from common import heading, peak_megabytes, row

import jaxvarma as jv

ROOT = Path(__file__).parents[1]
FACTORS: dict[str, list[Any]] = {
    "method": ["auto", "vdw", "spearman", "sign", "adaptive", "qmle", "t", "rmlts"],
    "order": [(2, 0), (1, 1)],
    "volatility": ["constant", "garch", "auto"],
    "cov": ["iid", "robust", "auto"],
    "shrink": [False, True, 0.2],
    "outliers": ["keep", "correct"],
    "start": ["qmle", "t", "rmlts"],
    "recipe": ["default", "paper"],
    "intercept": [True, False],
    "trend": [False, True],
    "gaps": [False, True],
    "mask": [False, True],
}


def plan(x: np.ndarray, case: dict[str, Any]) -> Any:
    """The core's sample and steps."""
    from jaxvarma._data.observations import observe
    from jaxvarma._fitting.problem import pose
    from jaxvarma._fitting.request import Request

    options = dict(case)
    method, order, intercept = (options.pop(key) for key in ("method", "order", "intercept"))
    trend, gaps, masked = (options.pop(key, False) for key in ("trend", "gaps", "mask"))
    data = observe(x, trend=trend, exclude=[50, 51, 120] if gaps else None)
    mask = np.arange(8).reshape(2, 2, 2) != 5 if masked else None
    return Request(method, options).plan(pose(data, order, intercept, mask))


def covering_cases(x: np.ndarray) -> Iterator[dict[str, Any]]:
    """Few cases that hold every pair of values that `fit` accepts together, chosen greedily."""

    def is_valid(case: dict[str, Any]) -> bool:
        try:
            plan(x, case)
        except ValueError:
            return False
        return True

    every = [dict(zip(FACTORS, v, strict=True)) for v in itertools.product(*FACTORS.values())]
    # Masks and gaps suit every method, so one check serves all their values.
    keys = [
        tuple((case | {"gaps": False, "mask": False, "intercept": True}).items()) for case in every
    ]
    accepted = {key for key in set(keys) if is_valid(dict(key))}
    valid = [case for case, key in zip(every, keys, strict=True) if key in accepted]
    pairs = [set(itertools.combinations(map(repr, case.items()), 2)) for case in valid]
    uncovered = set().union(*pairs)
    while uncovered:
        best = max(range(len(valid)), key=lambda i: len(pairs[i] & uncovered))
        uncovered -= pairs[best]
        yield valid[best]


def both_engines(x: np.ndarray, case: dict[str, Any]) -> tuple[Any, Any]:
    """Functions that fit on NumPy and through XLA."""
    from jaxvarma._fitting.dispatch import run_in_turn
    from jaxvarma._fitting.runtime.blas import on_numpy

    sample, steps = plan(x, case)
    program = jax.jit(lambda *given: run_in_turn(*given))
    return on_numpy()(lambda: run_in_turn(steps, sample)[1]), on_numpy()(
        lambda: jax.device_get(program(steps, sample)[1])
    )


def agreement() -> None:
    """The largest distance between the engines, in standard errors."""
    ma = np.array([[0.4, 0.0], [0.2, 0.4]])
    x = designs.volatile("garch-skew", 1, 200, 0, None, ma).x[0]
    x[80, 0] += 25  # A recording error.
    heading("Distance in standard errors", "Case", "Status", "Estimates", "Errors")
    for case in covering_cases(x):
        fits = [run() for run in both_engines(x, case)]
        theta, errors = np.array([(f.model.theta, np.diag(f.cov) ** 0.5) for f in fits]).swapaxes(
            0, 1
        )
        unit = np.where(errors[0] > 0, errors[0], 1)
        named = [f"{k}={v}" for k, v in case.items() if v != FACTORS[k][0] or k == "method"]
        statuses = "/".join(dict.fromkeys(jv.Status(int(f.status)).name for f in fits))
        row(
            " ".join(named),
            statuses,
            *((np.ptp(each, axis=0) / unit).max() for each in (theta, errors)),
        )


def cpu_seconds(run: Any, repeats: int) -> float:
    def once() -> float:
        started = time.process_time()
        run()
        return time.process_time() - started

    return min(once() for _ in range(repeats))


def choice() -> None:
    """What the rule of `engine_choice.py` rests on, at 360 rows."""
    heading("CPU seconds", "Fit", "Compiling", "On NumPy", "Compiled", "Fits that repay it")
    for d, order, method in [
        *((2, (1, 0), method) for method in ("qmle", "t", "vdw", "auto")),
        *((2, (1, 1), method) for method in ("qmle", "auto")),
        *((6, (12, 0), method) for method in ("qmle", "auto")),
    ]:
        x = designs.large(d, 1, 360).x[0] * np.repeat([3, 1], 180)[:, None]
        on_host, compiled = both_engines(x, {"method": method, "order": order, "intercept": True})
        first, plain, again = (
            cpu_seconds(compiled, 1),
            cpu_seconds(on_host, 5),
            cpu_seconds(compiled, 5),
        )
        # Compiled lanes run on both cores.
        saving = plain - again / 2
        row(
            f"{method}, {d} series, {order}",
            first,
            plain,
            again,
            first / saving if saving > 0 else "never",
        )


def time_fit(d: int, n: int, p: int, q: int, stormy: int) -> None:
    """Print the first and the best later wall time of `auto`, and the peak memory."""
    shocks = np.random.default_rng(0).standard_t(5, (n + 1, d))
    x = (shocks[1:] + 0.4 * q * shocks[:-1]) * (1 + 2 * stormy * (np.arange(n) < n / 3))[:, None]
    for t in range(1, n):
        x[t] += 0.5 * x[t - 1]
    times = []
    for _ in range(1 if n * d * p > 50_000 else 12):
        started = time.perf_counter()
        jv.fit(x, (p, q), "auto", progress=False)
        times.append(1000 * (time.perf_counter() - started))
    print(json.dumps([times[0], min(times[1:], default=np.nan), peak_megabytes()]))


def speed(checkouts: list[Path]) -> None:
    heading("auto", "Series, rows, p, q", "Checkout", "First fit, ms", "Again, ms", "Peak MB")
    sizes = [(3, 200, 4, 0, 1), (2, 1000, 1, 0, 0), (2, 1000, 1, 1, 0), (6, 500, 12, 0, 1)]
    for size in [*sizes, (2, 100_000, 1, 0, 1), (14, 500, 12, 0, 1)]:
        for checkout in [ROOT, *checkouts]:
            words = [sys.executable, __file__, "one", *map(str, size)]
            printed = subprocess.check_output(words, env=os.environ | {"PYTHONPATH": str(checkout)})
            row(str(size[:4]), checkout.name, *json.loads(printed))


COMPILED = """
import time, jax, numpy as np, jaxvarma as jv
jax.config.update("jax_enable_x64", True)
x, r_estimate = np.random.default_rng(0).normal(size=(300, 2)), jv.r_estimate
theta = lambda x: r_estimate(x, 1, {options}).model.theta.sum()
started = time.process_time()
jax.jit({function}).lower(x).compile()
print(time.process_time() - started)
"""


def compiling(checkouts: list[Path]) -> None:
    """Tracing included. A checkout that lacks the option, or the gradient, gets no figure."""
    heading("CPU seconds to compile", "r_estimate", *(path.name for path in [ROOT, *checkouts]))
    for function, options in [
        ("theta", "'vdw'"),
        *itertools.product(["theta", "jax.grad(theta)"], ["'auto'", "'auto', outliers='keep'"]),
    ]:
        words = [sys.executable, "-P", "-c", COMPILED.format(function=function, options=options)]
        runs = (
            subprocess.run(words, env=os.environ | {"PYTHONPATH": str(path)}, capture_output=True)
            for path in [ROOT, *checkouts]
        )
        row(f"{function}: {options}", *("" if r.returncode else float(r.stdout) for r in runs))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", choices=("agreement", "choice", "speed", "compiling", "one"))
    parser.add_argument("words", nargs="*")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    if arguments.table == "one":
        time_fit(*map(int, arguments.words))
    elif arguments.table in ("speed", "compiling"):
        {"speed": speed, "compiling": compiling}[arguments.table](list(map(Path, arguments.words)))
    else:
        jax.config.update("jax_enable_x64", True)
        {"agreement": agreement, "choice": choice}[arguments.table]()
