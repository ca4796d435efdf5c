"""Rank error, efficiency, coverage and time of smooth ranks over epsilon, at n = 300."""

import argparse
import time
from collections.abc import Iterator
from pathlib import Path

import jax
import numpy as np
import pandas as pd
from common import PAPER_LAWS, heading, row, var1
from matplotlib.figure import Figure

import jaxvarma as jv

N = 300
EPSILONS = (0.01, 0.03, 0.1, 0.3)
FIGURES = ("rank error", "MSE over exact's", "coverage", "ms per fit")


def laws() -> Iterator[tuple[int, str, jv.Law]]:
    """The paper's laws, and in five series those that extend: its others are bivariate."""
    for name in PAPER_LAWS:
        yield 2, name, jv.Law.preset(name)
    for name in ("normal", "t3"):
        yield 5, name, jv.Law.preset(name, 5)
    yield 5, "skew-t3", jv.Law.skew_t(3, 4 + 2 * np.eye(5), [5, 2, 0, 0, 0])


def rank_error(law: jv.Law, solver: jv.Sinkhorn) -> float:
    """The mean distance between smooth and exact points of the unit ball."""
    z = law.sample(jax.random.key(1), N)
    grid = jv.make_grid(*z.shape)
    return float(
        np.linalg.norm(jv.couple(z, grid, solver).points - jv.couple(z, grid).points, axis=1).mean()
    )


def measure(d: int, law: jv.Law, replications: int) -> Iterator[tuple[float, ...]]:
    """A row for each epsilon, with 0 for the exact solver."""
    exact_mse = None
    for epsilon in (0, *EPSILONS):
        solver = jv.Sinkhorn(epsilon, tolerance=1e-4) if epsilon else jv.Exact()
        methods = {"vdw": {"solver": solver}}
        jv.monte_carlo(jax.random.key(0), var1(d), law, N, 10, methods, chunk_size=10)
        started = time.process_time()
        study = jv.monte_carlo(
            jax.random.key(0), var1(d), law, N, replications, methods, chunk_size=10
        )
        milliseconds = 1000 * (time.process_time() - started) / replications
        found = study.summary().loc["vdw"]
        exact_mse = exact_mse or found.mse
        error = rank_error(law, solver) if epsilon else 0.0
        yield (
            epsilon,
            error,
            found.mse / exact_mse,
            found.coverage,
            milliseconds,
            int(found.failures),
        )


def draw(table: pd.DataFrame, path: Path) -> None:
    figure = Figure(figsize=(13, 3.4), layout="constrained")
    for axes, column in zip(figure.subplots(1, len(FIGURES)), FIGURES, strict=True):
        for (d, law), rows in table[table.epsilon > 0].groupby(["d", "law"], sort=False):
            style = "o-" if d == 2 else "s--"
            axes.semilogx(rows.epsilon, rows[column], style, label=f"{law}, d = {d}", markersize=4)
        axes.set(title=column, xlabel="epsilon")
        axes.set_xticks(EPSILONS, map(str, EPSILONS))
    figure.legend(*axes.get_legend_handles_labels(), loc="outside right")
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=100)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replications", type=int, default=200)
    parser.add_argument("--out", type=Path, default=Path("output"))
    args = parser.parse_args()
    jax.config.update("jax_enable_x64", True)
    columns, rows = ["d", "law", "epsilon", *FIGURES, "failures"], []
    heading(f"VAR(1), van der Waerden scores, {args.replications} replications", *columns)
    for d, name, law in laws():
        for figures in measure(d, law, args.replications):
            rows.append((d, name, *figures))
            row(*rows[-1])
    draw(pd.DataFrame(rows, columns=columns), args.out / "epsilon.png")


if __name__ == "__main__":
    main()
