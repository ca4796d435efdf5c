"""Draw smooth center-outward ranks approaching the exact ones as epsilon falls."""

import argparse
from pathlib import Path

import jax
import numpy as np
from matplotlib.figure import Figure

import jaxvarma as jv

EPSILONS = (0.3, 0.03, 0.003, 0.0003)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("output"))
    parser.add_argument("--quick", action="store_true", help="use fewer points")
    args = parser.parse_args()
    jax.config.update("jax_enable_x64", True)

    n = 100 if args.quick else 400
    z = np.random.default_rng(0).normal(size=(n, 2))
    z[:, 1] += 0.7 * z[:, 0] ** 2
    grid = jv.make_grid(n, 2, n_radii=10)
    exact = jv.couple(z, grid)

    figure = Figure(figsize=(13, 6.4), layout="constrained")
    figure.suptitle("Smooth ranks approach the exact ones as epsilon falls")
    top, bottom = figure.subplots(2, len(EPSILONS), sharex="row", sharey="row")
    for epsilon, ball, ranks in zip(EPSILONS, top, bottom, strict=True):
        smooth = jv.couple(z, grid, jv.Sinkhorn(epsilon))
        error = np.abs(smooth.ranks - exact.ranks).mean()
        print(f"epsilon {epsilon:<7} mean rank error {error:.3f}  converged {smooth.ok}")

        ball.scatter(*grid.points.T, s=26, facecolor="none", edgecolor="0.7", label="grid")
        ball.scatter(*smooth.points.T, s=7, label="smooth points")
        ball.set(title=f"epsilon = {epsilon}", aspect="equal", xticks=[], yticks=[])
        ranks.axline((1, 1), slope=1, color="0.7", zorder=0)
        ranks.scatter(exact.ranks, smooth.ranks, s=10, alpha=0.4)
        ranks.set(title=f"mean error {error:.2f}", xlabel="exact rank")
    figure.legend(*top[0].get_legend_handles_labels(), loc="outside upper right", ncols=2)
    bottom[0].set_ylabel("smooth rank")

    args.out.mkdir(parents=True, exist_ok=True)
    figure.savefig(args.out / "smooth_ranks.png", dpi=110)
    print(f"Wrote {args.out / 'smooth_ranks.png'}")


if __name__ == "__main__":
    main()
