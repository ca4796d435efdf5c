"""Size and power of the tests that follow a fit."""

import argparse
import functools
import warnings
from collections.abc import Callable, Iterable
from typing import Any

import designs
import jax
import numpy as np
from common import heading, row, var1
from scipy import signal

import jaxvarma as jv

LEVEL, BURN_IN = 0.05, 200
METHODS = ("qmle", "t", "rmlts", "vdw", "spearman", "sign", "adaptive", "auto")
Test = Callable[[jv.Results], jv.HypothesisTest]
# In every design the last series is caused by no other.
TESTS: dict[str, Test] = {
    "LM": lambda fit: fit.test_whiteness(kind="lm"),
    "rank": lambda fit: fit.test_whiteness(kind="rank"),
    "order": lambda fit: fit.test_order(),
    "causality": lambda fit: fit.test_causality(len(fit.names) - 1, kind="adjusted"),
    "plain Wald": lambda fit: fit.test_causality(len(fit.names) - 1, kind="wald"),
    "Ljung-Box": lambda fit: fit.test_whiteness(kind="ljung-box"),
}


def rejections(
    batch: Iterable[np.ndarray], tests: Iterable[Test], *model: Any, **options: Any
) -> list[str]:
    """The share of the series on which each test rejects."""
    fits, tests = (jv.fit(x, *model, progress=False, **options) for x in batch), list(tests)
    found = np.array([[test(fit).pvalue for test in tests] for fit in fits])
    if np.isnan(found).any():
        raise RuntimeError("A test gave no p-value.")
    return [f"{share:.3f}" for share in (found <= LEVEL).mean(axis=0)]


def sizes(replications: int, methods: list[str]) -> None:
    heading("True models, t₅ shocks, n = 500", "d, p", "method", *TESTS)
    for d, p in ((6, 12), (6, 2), (2, 1)):
        batch = designs.large(d, replications).x
        for method in methods:
            row(f"{d}, {p}", method, *rejections(batch, TESTS.values(), p, method))


def volatility(replications: int, methods: list[str]) -> None:
    heading("True models, changing volatility", "design", "method", *TESTS)
    for design in ("garch-skew", "break"):
        batch = designs.volatile(design, replications, ar=designs.banded(2)).x
        for method in methods:
            row(design, method, *rejections(batch, TESTS.values(), 1, method))


def ties(replications: int, methods: list[str]) -> None:
    heading("True models, ties", "design", "method", "whiteness", "order", "1 to 2", "2 to 1")
    tests: list[Test] = [jv.Results.test_whiteness, jv.Results.test_order]
    tests += [lambda fit: fit.test_causality(1), lambda fit: fit.test_causality(0)]
    for design in designs.TIED_DESIGNS:
        for method in methods:
            row(design, method, *rejections(designs.tied(design, replications), tests, 1, method))


def forms(replications: int, methods: list[str]) -> None:
    heading("True models of other forms, mixture shocks, n = 300", "model", "method", *TESTS)
    ar, ma = designs.banded(2)[None], np.array([[[0.3, 0.2], [0, 0.4]]])
    cases: dict[str, tuple[jv.Varma, dict[str, Any]]] = {
        "VARMA(1,1)": (jv.Varma(ar, ma), {"order": (1, 1)}),
        "masked VAR(2)": (jv.Varma(ar), {"order": 2, "mask": [np.ones((2, 2)), np.eye(2)]}),
        "trend, seasons": (jv.Varma(ar), {"order": 1, "trend": True, "seasonal": 12}),
        "shrunk VAR(4)": (jv.Varma(ar), {"order": 4, "shrink": True}),
    }
    for name, (model, options) in cases.items():
        batch = simulate(model, "mixture", replications)
        for method in methods:
            row(name, method, *rejections(batch, TESTS.values(), method=method, **options))


def power(replications: int, methods: list[str]) -> None:
    tests: dict[str, Test] = {
        "LM": lambda fit: fit.test_whiteness(kind="lm"),
        "rank": lambda fit: fit.test_whiteness(kind="rank"),
        "rank, 10 lags": lambda fit: fit.test_whiteness(10, kind="rank"),
        "Ljung-Box, 10 lags": TESTS["Ljung-Box"],
        "order": TESTS["order"],
    }
    heading("A VAR(1) that omits a lag, n = 300", "lag", "law", "method", *tests)
    second = jv.Varma([var1().ar[0], [[0.1, 0.0], [0.1, -0.15]]])
    laws = ("normal", "mixture", "skew-t3")
    batches = {(2, law): simulate(second, law, replications) for law in laws}
    plain = simulate(var1(), "normal", replications)
    batches[12, "normal"] = signal.lfilter([1], [1, *[0] * 11, -0.25], plain, axis=1)
    for case, batch in batches.items():
        for method in methods:
            row(*case, method, *rejections(batch, tests.values(), 1, method))


def real(replications: int, methods: list[str], path: str, p: int = 12) -> None:
    """A VAR fitted to a file, with no cause of its first series, run on sign-flipped residuals."""
    heading(f"True VAR({p}), real shocks, robust errors", "method", *TESTS)
    x = jv.read(path).to_numpy()[:, ::-1]
    n, d = x.shape
    lags = np.hstack([*(x[p - lag : n - lag] for lag in range(1, p + 1)), np.ones((n - p, 1))])
    slopes, own = np.linalg.lstsq(lags, x[p:])[0], np.r_[d - 1 : p * d : d, p * d]
    slopes[:, -1] = 0
    slopes[own, -1] = np.linalg.lstsq(lags[:, own], x[p:, -1])[0]
    signs = np.random.default_rng(0).choice([-1, 1], (replications, n - p, 1))
    batch, shocks = np.tile(x, (replications, 1, 1)), signs * (x[p:] - lags @ slopes)
    for t in range(p, n):
        past = batch[:, t - p : t][:, ::-1].reshape(replications, -1)
        batch[:, t] = past @ slopes[:-1] + slopes[-1] + shocks[:, t - p]
    for method in methods:
        row(method, *rejections(batch, TESTS.values(), p, method, cov="robust"))


def simulate(model: jv.Varma, law: str, replications: int, n: int = 300) -> np.ndarray:
    draws = jv.Law.preset(law).sample(jax.random.key(0), replications * (n + BURN_IN))
    series = jax.vmap(jv.simulate, (None, 0))(model, draws.reshape(replications, -1, 2))
    return np.asarray(series)[:, BURN_IN:]


def main() -> None:
    tables = {table.__name__: table for table in (sizes, volatility, ties, forms, power)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", choices=[*tables, "real"])
    parser.add_argument("path", nargs="?", help="of monthly series, for the table 'real'")
    parser.add_argument("--replications", type=int, default=1000)
    parser.add_argument("--methods", nargs="+", choices=METHODS, default=["qmle", "vdw", "auto"])
    arguments = parser.parse_args()
    if (arguments.table == "real") != bool(arguments.path):
        parser.error("the table 'real', and no other, takes a path")
    tables["real"] = functools.partial(real, path=arguments.path)
    jax.config.update("jax_enable_x64", True)
    warnings.simplefilter("ignore", jv.FitWarning)
    print(f"Rejections at the {LEVEL:.0%} level, {arguments.replications} replications")
    tables[arguments.table](arguments.replications, arguments.methods)


if __name__ == "__main__":
    main()
