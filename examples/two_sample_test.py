"""Test whether two samples share a law by soft rank energy: its size and power as epsilon falls.

The pooled points are ranked against Halton points in the unit square, and the statistic is the
energy distance between the two samples' ranks. Exact ranks are the same set for any data, so one
critical value serves every law. Smooth ranks are shrunk, and need a permutation test.
"""

import argparse
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.stats import qmc

import jaxvarma as jv

ROWS, LEVEL, PERMUTATIONS = 40, 0.05, 399
EPSILONS = (3.0, 0.3, 0.03, 0.003)
CHANGES = {"none": lambda y: y, "shift": lambda y: y + 0.6, "scale": lambda y: 2.5 * y}
GRID = jv.Grid.from_points(qmc.Halton(2, scramble=False).random(2 * ROWS))
LABELS = np.repeat([1.0, -1.0], ROWS)


def energy(ranks: jax.Array, labels: jax.Array) -> jax.Array:
    """The energy distance between the rows labelled 1 and -1, for each row of `labels`."""
    distances = jnp.linalg.norm(ranks[:, None] - ranks, axis=2)
    return -jnp.sum(labels @ distances * labels, axis=-1) / ROWS**2


def shuffles(seed: int, *shape: int) -> np.ndarray:
    labels = np.tile(LABELS.astype(np.int8), (*shape, 1))
    return np.random.default_rng(seed).permuted(labels, axis=-1)


@jax.jit
def rejections(
    samples: jax.Array, shuffled: jax.Array, solver: jv.Sinkhorn | jv.Exact, critical: float
) -> jax.Array:
    """The shares rejected by permutation and by the universal value; NaN if a ranking failed."""

    def verdicts(lane: tuple[jax.Array, jax.Array]) -> jax.Array:
        coupling = jv.couple(lane[0], GRID, solver)
        found = energy(coupling.points, LABELS)
        p_value = (1 + jnp.sum(energy(coupling.points, lane[1]) >= found)) / (1 + PERMUTATIONS)
        return jnp.where(coupling.ok, jnp.stack([p_value <= LEVEL, found > critical]), jnp.nan)

    return jax.lax.map(verdicts, (samples, shuffled)).mean(axis=0)


def draw(change: str, replications: int) -> np.ndarray:
    """Pooled samples from t₃, whose second half is changed."""
    rng, shape = np.random.default_rng(0), (replications, 2 * ROWS)
    z = rng.normal(size=(*shape, 2)) / np.sqrt(rng.chisquare(3, (*shape, 1)) / 3)
    return np.concatenate([z[:, :ROWS], CHANGES[change](z[:, ROWS:])], axis=1)


def draw_quantiles(axes: Axes, z: np.ndarray) -> None:
    """Where the samples differ: each one's quantiles of a circle, on a finer grid."""
    fine, solver = jv.make_grid(300, 2), jv.Sinkhorn(0.02)
    turn = np.linspace(0, 2 * np.pi, 100)
    circle = 0.5 * np.column_stack([np.cos(turn), np.sin(turn)])
    for name, rows in {"first": LABELS > 0, "second": LABELS < 0}.items():
        coupling = jv.couple(z, fine, solver, weights=rows)
        plan = jv.transport_plan(z, coupling, fine, solver).plan
        inner = plan @ (np.linalg.norm(fine.points, axis=1) < 0.5) * ROWS
        (line,) = axes.plot(*jv.quantile(circle, z, coupling, fine, solver).T, label=name)
        axes.scatter(*z[rows].T, s=6 + 30 * inner[rows], color=line.get_color(), alpha=0.6)
    axes.set(
        title="Smooth quantiles of the circle of radius ½",
        aspect="equal",
        xlim=(-8, 8),
        ylim=(-8, 8),
    )
    axes.legend()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("output"))
    parser.add_argument("--quick", action="store_true", help="use 40 replications, not 1000")
    args = parser.parse_args()
    jax.config.update("jax_enable_x64", True)

    replications = 40 if args.quick else 1000
    shuffled = shuffles(1, replications, PERMUTATIONS)
    critical = jnp.quantile(energy(GRID.points, shuffles(2, 20_000)), 1 - LEVEL)
    solvers = {f"{e:g}": jv.Sinkhorn(e, tolerance=1e-4) for e in EPSILONS} | {"exact": jv.Exact()}
    samples = [draw(change, replications) for change in CHANGES]
    print(f"Rejections at {LEVEL:.0%} of {replications}: by permutation (by the universal value)")
    print(f"{'epsilon':<9}" + "".join(f"{change:>16}" for change in CHANGES))
    rates = []
    for name, solver in solvers.items():
        rates.append([rejections(z, shuffled, solver, critical) for z in samples])
        print(f"{name:<9}" + "".join(f"{own:8.3f} ({other:.3f})" for own, other in rates[-1]))

    figure = Figure(figsize=(11, 4.6), layout="constrained")
    left, right = figure.subplots(1, 2)
    for change, (own, other) in zip(CHANGES, np.transpose(rates, (1, 2, 0)), strict=True):
        (line,) = left.plot(list(solvers), own, marker="o", label=f"change: {change}")
        left.plot(list(solvers), other, linestyle="--", color=line.get_color())
    left.axhline(LEVEL, color="0.7", zorder=0)
    left.set(title="By permutation, and by the universal value (dashed)", ylim=(0, 1))
    left.set(xlabel="epsilon", ylabel="share rejected")
    left.legend()
    draw_quantiles(right, samples[-1][0])
    args.out.mkdir(parents=True, exist_ok=True)
    figure.savefig(args.out / "two_sample_test.png", dpi=110)
    print(f"Wrote {args.out / 'two_sample_test.png'}")


if __name__ == "__main__":
    main()
