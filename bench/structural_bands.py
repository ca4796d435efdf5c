"""The coverage of 90% bootstrap bands of structural responses.

python bench/structural_bands.py [DESIGN ...] [--method NAME] [--shrink] [--replications N]
    [--draws N]
"""

import argparse
import time
import warnings
from typing import Any, NamedTuple

import designs
import numpy as np
from common import heading, row, varma11

import jaxvarma as jv
from jaxvarma._inference.structural.scheme import Scheme

STEPS = 8
OWN_DESIGNS = ("varma", "cointegrated", "large", "short", "short-varma", "shock-garch")


class Case(NamedTuple):
    """Simulated series, their model, and the keywords of `fit`."""

    x: np.ndarray
    shocks: np.ndarray
    ar: np.ndarray
    ma: np.ndarray
    options: dict[str, Any]


def simulate(design: str, count: int, seed: int) -> Case:
    """One of `OWN_DESIGNS`, or of `designs.VOLATILITY_DESIGNS`."""
    if design == "large":
        x, shocks, ar = designs.large(6, count, seed=seed)
        return Case(x, shocks, ar, 0 * ar, {"order": 12})
    if design not in OWN_DESIGNS:
        x, shocks, ar = designs.volatile(design, count, seed=seed)
        return Case(x, shocks, ar, 0 * ar, {"order": 1})
    d, n = 3 if design in ("cointegrated", "short") else 2, 100 if "short" in design else 500
    shocks = np.random.default_rng(seed).standard_t(8, (designs._BURN_IN + n, count, d)) * 0.75**0.5
    ar, ma, options = designs.banded(d), np.zeros((d, d)), dict[str, Any](order=1)
    if design == "varma":
        ar, ma, options["order"] = np.array(varma11().ar[0]), np.array(varma11().ma[0]), (1, 1)
    elif design == "short-varma":
        ar, ma, options["order"] = np.array([[0.8, 0.1], [0, 0.7]]), np.diag([-0.4, 0.5]), (1, 1)
    elif design == "cointegrated":
        ar, options["cointegration"] = np.eye(3) + np.outer([-0.2, 0.1, 0], [1, -1, 0]), 1
    elif design == "short":
        ar, options["order"] = np.array([[0.95, 0, 0], [0.2, 0.5, 0], [0, -0.2, 0.7]]), 3
    else:
        variance = np.ones((count, d))
        for shock in shocks:
            shock *= np.sqrt(variance)
            variance = 0.05 + 0.85 * variance + 0.1 * shock**2
    shocks = shocks @ np.linalg.cholesky(0.6 + 0.4 * np.eye(d)).T
    return Case(*designs._filter(ar, ma, shocks), ma, options)


def true_responses(design: str) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """Each scheme's responses, and the first recursive shock's weights."""
    _, shocks, ar, ma, options = simulate(design, 4_000, seed=1)
    d = len(ar)
    sigma = np.cov(shocks.reshape(-1, d), rowvar=False)
    if "garch" in design or "gjr" in design:  # The variances are 1, and slow to estimate.
        sigma = np.corrcoef(shocks.reshape(-1, d), rowvar=False)
    root = np.linalg.cholesky(sigma)
    impacts = {"recursive": root, "proxy": root[:, :1]}
    if "cointegration" not in options:
        total = np.linalg.solve(np.eye(d) - ar, np.eye(d) + ma)
        impacts["long-run"] = np.linalg.solve(total, np.linalg.cholesky(total @ sigma @ total.T))
    plain = np.array(
        [np.eye(d), *(np.linalg.matrix_power(ar, h) @ (ar + ma) for h in range(STEPS))]
    )
    return {name: plain @ impact for name, impact in impacts.items()}, np.linalg.inv(root)[0]


def all_schemes(fit: jv.Results, schemes: list[str], instrument: np.ndarray) -> jv.Structure:
    """One structure with the shocks of all, so that they share their refits."""
    options: dict[str, Any] = {"proxy": {"instrument": instrument, "series": 0}}
    parts = [fit.identify(name, **options.get(name, {}))._scheme for name in schemes]
    names = tuple(f"{i} {name}" for i, part in enumerate(parts) for name in part.names)
    impact = np.hstack([part.impact for part in parts])
    joined = Scheme("", names, impact, lambda models: np.dstack([p.repeat(models) for p in parts]))
    return jv.Structure(fit._fit, "all", joined)


def coverage(design: str, count: int, draws: int, **options: Any) -> dict[str, np.ndarray]:
    """For each scheme, shape (2, count, horizons, d, shocks): whether a band covers; its width."""
    (truths, weights), case = true_responses(design), simulate(design, count, seed=0)
    noise = np.random.default_rng(2).normal(size=case.x.shape[:2])
    instruments, truth = 0.5 * case.shocks @ weights + noise, np.dstack([*truths.values()])
    found = []
    for i in range(count):
        fit = jv.fit(case.x[i], **case.options, **options, progress=False)
        if "long-run" in truths and fit._fit.radii[0] >= 1:
            print(f"Sample {i} is left out: its estimate has no long run.")
            continue
        structure = all_schemes(fit, list(truths), instruments[i])
        band = structure.irf(STEPS, alpha=0.1, draws=draws, seed=i, progress=False)
        found.append([(band.lower <= truth) & (truth <= band.upper), band.upper - band.lower])
    table = np.array(found).swapaxes(0, 1)
    table[:, :, 0, *np.triu_indices(len(case.ar), 1)] = np.nan  # Zeros by construction.
    ends = np.cumsum([each.shape[2] for each in truths.values()])[:-1]
    return dict(zip(truths, np.split(table, ends, -1), strict=True))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    choices = f"of {', '.join(OWN_DESIGNS + designs.VOLATILITY_DESIGNS)}"
    parser.add_argument("designs", nargs="*", default=["iid", "garch", "sv"], help=choices)
    parser.add_argument("--replications", type=int, default=300)
    parser.add_argument("--draws", type=int, default=39)
    parser.add_argument("--method", default="qmle")
    parser.add_argument("--shrink", action="store_true")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", jv.FitWarning)
    columns = *map(str, range(STEPS + 1)), "Error", "Single responses", "Width", "CPU seconds"
    title = f"Coverage by horizon, after {arguments.method}"
    heading(title, "Design", "Scheme", *columns)
    options = {key: getattr(arguments, key) for key in ("draws", "method", "shrink")}
    for design in arguments.designs:
        started, found = time.process_time(), coverage(design, arguments.replications, **options)
        for scheme, (covered, widths) in found.items():
            by_horizon, cells = np.nanmean(covered, axis=(2, 3)), covered.mean(axis=0)
            error = by_horizon.std(axis=0).max() / len(covered) ** 0.5
            means = (f"{value:.3f}" for value in [*by_horizon.mean(axis=0), error])
            single = f"{np.nanmin(cells):.2f} to {np.nanmax(cells):.2f}"
            row(design, scheme, *means, single, np.nanmean(widths), time.process_time() - started)


if __name__ == "__main__":
    main()
