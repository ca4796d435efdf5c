"""Cointegration and spillovers: sizes, power, efficiency, coverage and speed.

python bench/cointegration.py [ranks | more-ranks | vectors | causality | bands | speed]...
"""

import sys
import time
import warnings

import numpy as np
from common import heading, in_fresh_process, peak_megabytes, row
from designs import large, volatile
from levels import LAWS, cointegrated

import jaxvarma as jv
from jaxvarma._data.cointegration import LongRun
from jaxvarma._data.observations import observe
from jaxvarma._fitting.problem import Problem
from jaxvarma._fitting.request import Request
from jaxvarma._fitting.runtime.blas import on_numpy
from jaxvarma._inference.cointegration.null_fit import Setting
from jaxvarma._inference.cointegration.rank_test import trace_test

# With 39 or 99 draws a 5% test has the size that it has with 499, and a little less power.
SIZE_DRAWS, POWER_DRAWS = 39, 99


def rejections(
    samples: np.ndarray, p: int, method: str, rank: int, draws: int, case: tuple
) -> float:
    """The share of `select_cointegration`'s 5% tests of this one rank that reject."""
    pvalues, request = [], Request(method, {})
    for seed, x in enumerate(samples):
        data = observe(x, intercept=bool(case[0]), trend=bool(case[1]))
        with on_numpy():
            problem = Problem(data, (p, 0), bool(case[0]), None)
            setting = Setting.of(problem, LongRun(rank, *case), request)
            pvalues.append(trace_test(setting, rank, draws, seed).pvalue)
    return float(np.mean(np.array(pvalues) <= 0.05))


def rank_row(
    label: str,
    law: str,
    count: int,
    p: int = 1,
    methods: tuple[str, ...] = ("qmle", "auto"),
    power: bool = False,
    case: tuple = (True, False),
    **design: float,
) -> None:
    """The sizes at ranks 0 and 1, and perhaps the power, of each method."""
    trials = [(0, 0, SIZE_DRAWS), (0.2, 1, SIZE_DRAWS), (0.07, 0, POWER_DRAWS)][: 2 + power]
    samples = [cointegrated(law, c, count, seed=i, **design) for i, (c, *_) in enumerate(trials)]
    cells = (
        ", ".join(
            f"{rejections(x, p, method, *trial[1:], case):.3f}"
            for x, trial in zip(samples, trials, strict=True)
        )
        for method in methods
    )
    row(label, count, *cells)


def ranks() -> None:
    """Three series of 200 rows."""
    heading("Size at ranks 0 and 1, and power", "Shocks", "Replications", "qmle", "auto")
    for law in LAWS:
        rank_row(law, law, 500, power=True)
    rank_row("normal, with a drift", "normal", 500, power=True, drift=0.3)


def more_ranks() -> None:
    """Other sizes, laws and cases."""
    heading("Size at ranks 0 and 1", "Design", "Replications", "qmle", "auto")
    for law in LAWS:
        rank_row(f"6 series, 4 lags, {law}", law, 150, 4, d=6, momentum=0.3)
    rank_row("6 series, 12 lags, 500 rows, t3", "t3", 100, 12, n=500, d=6, momentum=0.3)
    rank_row("2 series, t3", "t3", 400, d=2)
    for law in ("sv", "late-break"):
        rank_row(law, law, 300)
    rank_row("restricted constant, mixture", "mixture", 400, case=("restricted", False))
    rank_row("restricted trend, mixture", "mixture", 400, case=(True, "restricted"), drift=0.3)
    heading("Size at ranks 0 and 1, and power", "Shocks", "Replications", "vdw")
    for law in ("t3", "break"):
        rank_row(law, law, 300, methods=("vdw",), power=True)


def vectors_row(label: str, samples: np.ndarray, p: int, methods: tuple, tested: int) -> None:
    """Efficiency, coverage of vectors and of loadings, and the size of their tests."""
    d, cells, yardstick = samples.shape[2], [], None
    vector, loading = np.pad([1, -1], (0, d - 2)), np.pad([-0.2, 0.1], (0, d - 2))
    for method in methods:
        fits = [jv.fit(x, p, method, cointegration=1).cointegration for x in samples]
        errors, widths = (
            np.array([[getattr(c, name).to_numpy()[:, 0] for name in names] for c in fits])
            for names in (("vectors", "loadings"), ("vectors_se", "loadings_se"))
        )
        errors -= [vector, loading]
        squared = np.median((errors[:, 0] ** 2).sum(axis=1))
        yardstick, inside = yardstick or squared, abs(errors) < 1.96 * widths
        pvalues = [
            [c.test(vectors=vector).pvalue, c.test(loadings=loading).pvalue] for c in fits[:tested]
        ]
        sizes = ", ".join(f"{size:.3f}" for size in (np.array(pvalues) < 0.05).mean(axis=0))
        coverage = f"{inside[:, 0, 1:].mean():.3f}, {inside[:, 1].mean():.3f}"
        cells.append(f"{yardstick / squared:.2f} / {coverage} / {sizes}")
    row(label, f"{len(samples)}, {min(tested, len(samples))}", *cells)


def vectors() -> None:
    """Johansen's median squared error over the method's / coverage / size."""
    methods = "qmle", "auto", "vdw"
    heading("Efficiency / coverage / size", "Design", "Fits, tests", *methods)
    for law in LAWS:
        count = 500 if law in LAWS[:3] else 200
        vectors_row(law, cointegrated(law, 0.2, count, 300), 1, methods, 100)
    vectors_row("2 series, t3", cointegrated("t3", 0.2, 300, 300, 2), 1, methods, 100)
    for p, n, count in ((4, 200, 120), (12, 500, 30)):
        samples = cointegrated("t3", 0.2, count, n, 6, momentum=0.3)
        vectors_row(f"6 series, {p} lags, {n} rows, t3", samples, p, methods[:2], count)


def causality() -> None:
    """The last series wanders on its own, and neither causes the first nor is caused by it."""
    methods = "qmle", "auto", "vdw"
    heading("Size of the augmented test", "Design", "Replications", *methods)
    designs = [(law, 1, cointegrated(law, 0.2, 250)) for law in LAWS]
    designs.append(("t3, with a drift", 1, cointegrated("t3", 0.2, 250, drift=0.3)))
    designs.append(("2 random walks, t3", 1, cointegrated("t3", 0, 250, d=2)))
    designs.append(("6 series, 12 lags, t3", 12, cointegrated("t3", 0.2, 60, 500, 6, momentum=0.3)))
    for label, p, samples in designs:
        last, cells = samples.shape[2] - 1, []
        for method in methods:
            fits = (jv.fit(x, p, method) for x in samples)
            tests = [
                fit.test_causality(*pair, kind="augmented").pvalue
                for fit in fits
                for pair in ((0, last), (last, 0))
            ]
            cells.append(f"{np.mean(np.array(tests) < 0.05):.3f}")
        row(label, len(samples), *cells)


def bands() -> None:
    """Coverage of 95% bands of responses to horizon 4, and in levels at horizon 20."""
    heading("Generalised responses", "Design", "Replications", "qmle", "auto")
    ma, sigma = np.array([[0.3, 0], [0.2, 0.4]]), np.array([[1, 0.5], [0.5, 1]])
    designs = [
        ("VAR(1)", volatile("iid-skew", 200), (1, 0), sigma),
        ("VARMA(1,1)", volatile("iid-skew", 100, ma=ma), (1, 1), sigma),
        ("6 series, 12 lags", large(6, 20), (12, 0), 5 / 3 * np.eye(6)),
    ]
    for label, (samples, _, ar), order, cov in designs:
        first = ar + ma if order[1] else ar
        plain = [np.eye(len(ar)), *(np.linalg.matrix_power(ar, h) @ first for h in range(4))]
        truth, cells = plain @ (cov / np.sqrt(cov.diagonal())), []
        for method in ("qmle", "auto"):
            found = [jv.fit(x, order, method).irf(4, generalized=True) for x in samples]
            cells.append(np.mean([(f.lower <= truth) & (truth <= f.upper) for f in found]))
        row(label, len(samples), *cells)
    heading("Orthogonal responses at rank 1, horizons 4 and 20", "Replications", "qmle", "auto")
    ar = np.eye(3) + np.outer([-0.2, 0.1, 0], [1, -1, 0])
    truth, cells = np.array([np.linalg.matrix_power(ar, h) for h in (4, 20)]), []
    samples = cointegrated("normal", 0.2, 200, 300)
    for method in ("qmle", "auto"):
        found = [jv.fit(x, 1, method, cointegration=1).irf(20, orthogonal=True) for x in samples]
        inside = [(f.lower[[4, 20]] <= truth) & (truth <= f.upper[[4, 20]]) for f in found]
        cells.append(", ".join(f"{s:.3f}" for s in np.mean(inside, axis=(0, 2, 3))))
    row(len(samples), *cells)


def _timings(law: str) -> tuple[float, float, float]:
    from statsmodels.tsa.vector_ar.vecm import VECM

    x, times = cointegrated(law, 0.2, 1, 500, 4)[0], []
    for repeats, work in (
        (1, lambda: jv.select_cointegration(x, 2)),
        (100, lambda: VECM(x, k_ar_diff=1, deterministic="co").fit()),
    ):
        with on_numpy():
            work()
            started = time.process_time()
            for _ in range(repeats):
                work()
            times.append((time.process_time() - started) / repeats)
    return times[0], 1000 * times[1], peak_megabytes()


def speed() -> None:
    """Four series of 500 rows and two lags: all ranks by auto, with 499 draws each."""
    heading("Processor seconds", "Shocks", "auto", "1,000 statsmodels fits", "Peak MB")
    for law in ("t3", "garch-skew"):
        row(law, *in_fresh_process(_timings, law))


if __name__ == "__main__":
    warnings.simplefilter("ignore", jv.FitWarning)
    parts = speed, ranks, more_ranks, vectors, causality, bands
    for name in sys.argv[1:] or [part.__name__ for part in parts]:
        {part.__name__: part for part in parts}[name.replace("-", "_")]()
