"""The coverage of 90% bootstrap bands of structural responses, at n = 500.

python bench/structural_bands.py [DESIGN ...] [--replications N] [--draws N] [--method NAME]
"""

import argparse
import warnings
from typing import Any

import designs
import numpy as np
from common import heading, row

import jaxvarma as jv
from jaxvarma._inference.structural.scheme import Scheme

SCHEMES = ("recursive", "long-run", "proxy")
STEPS = 8


def simulate(design: str, count: int, seed: int) -> designs.Simulated:
    if design == "large":
        return designs.large(6, count, seed=seed)
    return designs.volatile(design, count, seed=seed)


def true_responses(design: str) -> tuple[np.ndarray, np.ndarray]:
    """The three schemes' responses side by side, and the first recursive shock's weights."""
    _, shocks, ar = simulate(design, 4_000, seed=1)
    d = len(ar)
    sigma = np.cov(shocks.reshape(-1, d), rowvar=False)
    if design.startswith("garch"):  # The variances are 1, and slow to estimate.
        sigma = np.corrcoef(shocks.reshape(-1, d), rowvar=False)
    root, gap = np.linalg.cholesky(sigma), np.eye(d) - ar
    totals = np.linalg.solve(gap, root)
    impact = np.hstack([root, gap @ np.linalg.cholesky(totals @ totals.T), root[:, :1]])
    responses = np.array([np.linalg.matrix_power(ar, h) @ impact for h in range(STEPS + 1)])
    return responses, np.linalg.inv(root)[0]


def all_schemes(fit: jv.Results, instrument: np.ndarray) -> jv.Structure:
    """One structure with the shocks of all three, so that they share their refits."""
    options: list[dict[str, Any]] = [{}, {}, {"instrument": instrument, "series": 0}]
    parts = [fit.identify(n, **o)._scheme for n, o in zip(SCHEMES, options, strict=True)]
    names = tuple(f"{i} {name}" for i, part in enumerate(parts) for name in part.names)
    impact = np.hstack([part.impact for part in parts])
    joined = Scheme("", names, impact, lambda models: np.dstack([p.repeat(models) for p in parts]))
    return jv.Structure(fit._fit, "all", joined)


def measure(design: str, arguments: argparse.Namespace) -> None:
    (truth, weights), count = true_responses(design), arguments.replications
    x, shocks, ar = simulate(design, count, seed=0)
    instruments = 0.5 * shocks @ weights + np.random.default_rng(2).normal(size=x.shape[:2])
    options = {"shrink": arguments.shrink, "progress": False}
    covered = np.empty((count, *truth.shape))
    for i in range(count):
        fit = jv.fit(x[i], 12 if design == "large" else 1, arguments.method, **options)
        structure = all_schemes(fit, instruments[i])
        band = structure.irf(STEPS, alpha=0.1, draws=arguments.draws, seed=i, progress=False)
        covered[i] = (band.lower <= truth) & (truth <= band.upper)
    covered[:, 0, *np.triu_indices(len(ar), 1)] = np.nan  # Zeros by construction.
    for scheme, part in zip(SCHEMES, np.split(covered, [len(ar), 2 * len(ar)], 3), strict=True):
        by_horizon, cells = np.nanmean(part, axis=(2, 3)), part.mean(axis=0)
        error = by_horizon.std(axis=0).max() / count**0.5
        means = (f"{value:.3f}" for value in by_horizon.mean(axis=0))
        row(
            design,
            scheme,
            *means,
            f"{error:.3f}",
            f"{np.nanmin(cells):.2f} to {np.nanmax(cells):.2f}",
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("designs", nargs="*", default=["iid", "garch"], help="or large: (6, 12)")
    parser.add_argument("--replications", type=int, default=400)
    parser.add_argument("--draws", type=int, default=99)
    parser.add_argument("--method", default="qmle")
    parser.add_argument("--shrink", action="store_true")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", jv.FitWarning)
    horizons = map(str, range(STEPS + 1))
    heading("Coverage by horizon", "Design", "Scheme", *horizons, "Error", "Single responses")
    for design in arguments.designs:
        measure(design, arguments)


if __name__ == "__main__":
    main()
