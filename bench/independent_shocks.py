"""Independent shocks: the error of the impact matrix, its intervals, the warnings and the tests.

python bench/independent_shocks.py [WORD]

With a word, only the rows that hold it.
"""

import sys
import warnings

import designs
import numpy as np
from common import heading, row
from scipy import optimize

import jaxvarma as jv

IMPACT = np.array([[1, 0.4, -0.3], [0.5, 1, 0.2], [-0.2, 0.6, 1]])
LAWS = ("t5", "skewed", "mixture", "uniform")


def draw(law: str, random: np.random.Generator, n: int, d: int) -> np.ndarray:
    """Shocks of unit variance."""
    if law == "skewed":
        return (random.gamma(4, size=(n, d)) - 4) / 2
    if law == "mixture":
        return random.normal(np.where(random.random((n, d)) < 0.25, 1.8, -0.6), 0.6) / 1.2
    if law == "uniform":
        return random.uniform(-(3**0.5), 3**0.5, (n, d))
    shocks = random.standard_t(5, (n, d)) * 0.6**0.5
    if law == "two Gaussian":
        shocks[:, 1:] = random.normal(size=(n, d - 1))
    if law == "shared volatility":
        shocks *= np.exp(0.4 * random.normal(size=(n, 1)) - 0.16)
    return shocks


def outcome(law: str, impact: np.ndarray, order: int, n: int, seed: int) -> list[float]:
    """The loss, the share of intervals that cover, both warnings, and both tests."""
    x = draw(law, np.random.default_rng(seed), n, len(impact)) @ impact.T
    for t in range(1, n * (order > 0)):
        x[t] += designs.banded(len(impact)) @ x[t - 1]
    found = jv.fit(x, order, "qmle", progress=False).identify("independent")
    overlap = np.linalg.solve(impact, found.impact)
    rows, columns = optimize.linear_sum_assignment(-np.abs(overlap))
    errors = found.impact[:, columns] * np.sign(overlap[rows, columns]) - impact
    covered = np.abs(errors) < 1.96 * found.impact_se[:, columns]
    warned = [
        any(word in text for text in found.warnings) for word in ("Gaussian", "independent (")
    ]
    zero = found.test_zeros([(0, int(columns[-1]))])
    rejected = [test.pvalue < 0.05 for test in (zero, found.test_recursive())]
    return [(errors**2).sum(), covered.mean(), *warned, *rejected]


def main(word: str, replications: int = 600) -> None:
    warnings.simplefilter("ignore", jv.FitWarning)
    columns = "Near Gaussian", "Not independent", "One zero rejected", "Order rejected"
    heading("Independent shocks", "Shocks", "Samples", "Median loss", "95% intervals", *columns)
    large = np.eye(6) + 0.4 * np.eye(6, k=-1)
    cases = {law: (law, IMPACT, 0, 400, replications) for law in LAWS}
    for law in ("two Gaussian", "shared volatility"):
        cases[law] = law, IMPACT, 0, 400, replications // 4
    for law in LAWS[:2]:
        cases[f"{law}, recursive"] = law, np.tril(IMPACT), 0, 400, replications // 2
    for law in LAWS[:2]:
        cases[f"{law}, recursive, after a VAR(12) in 6"] = law, large, 12, 500, replications // 6
    for name, (*design, count) in cases.items():
        if word not in name:
            continue
        table = np.array([outcome(*design, seed) for seed in range(count)])
        cover = f"{table[:, 1].mean():.3f} ± {table[:, 1].std() / count**0.5:.3f}"
        row(name, count, np.median(table[:, 0]), cover, *table[:, 2:].mean(axis=0))


if __name__ == "__main__":
    main(" ".join(sys.argv[1:]))
