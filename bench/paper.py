"""Redo the paper's two tables, its trivariate study and its contour figure.

    python bench/paper.py [--replications 1000] [--out output/paper]

Every study is checkpointed in the output folder, so the same command resumes, and a larger
--replications extends. After a change to an estimator, use a new folder.
"""

import argparse
import time
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd

import jaxvarma as jv
from jaxvarma._base.canvas import panels, require_matplotlib, save_figure
from jaxvarma._base.writing import write_file
from jaxvarma._study.laws import PRESETS, Law
from jaxvarma._study.settings import BIVARIATE, TRIVARIATE
from jaxvarma._study.study import Study
from jaxvarma._transport.contours import quantile_contours

LAWS = ("normal", "mixture", "skew-normal", "skew-t3", "t3")
SCORES = ("vdw", "spearman", "sign")
# Table: the model, n, the laws, the scores, the grid's rings and directions, and the iterations.
DESIGNS = {
    "n1000": (BIVARIATE, 1000, (*LAWS, "non-spherical"), SCORES, (25, 40), 5),
    "n300": (BIVARIATE, 300, (*LAWS, "additive-outliers"), SCORES, (15, 20), 10),
    "trivariate": (TRIVARIATE, 1000, LAWS[:2], SCORES[:1], (15, 66), 5),
}
PUBLISHED = pd.read_csv(Path(__file__).parent / "data" / "paper-monte-carlo.csv")
TOLERANCE = 0.15


def t_with_unit_scatter(x: jax.Array) -> jv.Varma:
    """The VAR(1) that maximises the t5 likelihood with the scatter held at the identity."""
    past, now = x[:-1], x[1:]

    def refit(weights: jax.Array, _: None) -> tuple[jax.Array, jax.Array]:
        weighted = past.T * weights
        coefficients = jnp.linalg.solve(weighted @ past, weighted @ now)
        return 1 / (5 + ((now - past @ coefficients) ** 2).sum(axis=1)), coefficients.T

    return jv.Varma(jax.lax.scan(refit, jnp.ones(len(past)), length=100)[1][-1:])


def methods_of(table: str, published_only: bool) -> dict[str, Any]:
    """The paper's estimators, the default recipe, and the variants that explain differences."""
    _, _, _, scores, (n_radii, n_directions), iterations = DESIGNS[table]
    grid = {"n_radii": n_radii, "n_directions": n_directions, "twist": False}
    methods: dict[str, Any] = {"qmle": "qmle"}
    if table != "trivariate":
        methods |= {"t5": "t", "rmlts": {"intercept": True, "conditional": True}}
        if not published_only:
            methods["t5, unit scatter"] = t_with_unit_scatter
            methods["rmlts, no intercept"] = {"method": "rmlts", "conditional": True}
    methods |= {f"{score}-paper": {"grid": grid, "iterations": iterations} for score in scores}
    return methods if published_only else methods | {score: score for score in scores}


def ratio(row: pd.Series) -> str:
    """An MSE ratio with its Monte Carlo standard error."""
    if row.mse_ratio > 100:
        return "over 100"
    return f"{row.mse_ratio:.2f} ± {row.mse_ratio_se:.2f}"


def reliability(row: pd.Series) -> list[str]:
    """Coverage and failures."""
    return ["" if np.isnan(row.coverage) else f"{row.coverage:.3f}", f"{row.failures:.0f}"]


def rows_of(table: str, law: str, study: Study) -> list[list[str]]:
    """A row for each of the paper's estimators, with the default recipe beside its own."""
    summary, when_ok = study.summary(), study.summary(only_ok=True)
    printed = PUBLISHED[PUBLISHED.innovations == law]
    printed = printed[("n" + printed.n.astype(str)) == table].set_index("estimator").mse_ratio
    rows = []
    for label, row in summary.drop(index=["qmle", *SCORES], errors="ignore").iterrows():
        name = label.removesuffix("-paper")
        theirs = printed.get(name.split(",")[0], np.nan)
        gap = row.mse_ratio / theirs - 1
        cells = [law, name, "" if np.isnan(theirs) else f"{theirs:.2f}", ratio(row)]
        bold = "**" * int(abs(gap) > TOLERANCE)
        cells.append("" if np.isnan(gap) else f"{bold}{gap:+.0%}{bold}")
        cells += [*reliability(row), ratio(when_ok.loc[label]) if row.failures else ""]
        if name in SCORES and name in summary.index:
            default, gain = summary.loc[name], study.summary(baseline=label).loc[name]
            cells += [ratio(default), *reliability(default), ratio(gain)]
        rows.append(cells)
    return rows


def run_table(table: str, args: argparse.Namespace) -> str:
    """Run or resume the table's studies, write their summaries and boxplots, and lay it out."""
    ar, n, laws = DESIGNS[table][:3]
    header = ["Law", "Estimator", "Paper", "Ours", "Gap", "Coverage", "Failures", "Without them"]
    if not args.published_only:
        header += ["Default", "Coverage", "Failures", "Default over ours"]
    rows, seconds, resumed = [header, ["---"] * len(header)], 0.0, False
    for law in laws:
        stem = args.out / f"{table}-{law}{'-published' * args.published_only}"
        resumed |= stem.with_suffix(".npz").exists()
        began = time.perf_counter()
        study = jv.monte_carlo(
            jax.random.key(PRESETS.index(law)),
            jv.Varma(ar),
            law,
            n,
            args.replications,
            methods_of(table, args.published_only),
            checkpoint=stem.with_suffix(".npz"),
            progress=True,
        )
        seconds += time.perf_counter() - began
        study.to_csv(stem.with_suffix(".csv"), overwrite=True)
        save_figure(study.plot(), stem.with_suffix(".png"), overwrite=True)
        rows += rows_of(table, law, study)
    lines = [f"| {' | '.join(row + [''] * (len(header) - len(row)))} |" for row in rows]
    note = "resumed from checkpoints" if resumed else "compilation included"
    return "\n".join(
        [*lines, "", f"{args.replications} replications: {seconds:.0f} s, {note}.", ""]
    )


def draw_contours(path: Path) -> None:
    """The quantile contours of 1000 draws from four laws."""
    grid = jv.make_grid(1000, 2, n_radii=25, n_directions=40, twist=False)
    figure, axes = panels(2, 2, (4.2, 4.0))
    levels = np.array([0.269, 0.5, 0.8])
    for panel, law in zip(axes.flat, ("mixture", "skew-normal", "skew-t3", "normal"), strict=True):
        z = jax.jit(Law.sample, static_argnums=2)(Law.preset(law), jax.random.key(0), 1000)
        contours = np.asarray(quantile_contours(z, jv.couple(z, grid), grid, levels))
        panel.scatter(*np.asarray(z).T, s=4, color="0.7")
        for level, contour in zip(levels, contours, strict=True):
            panel.plot(*np.vstack([contour, contour[:1]]).T, label=f"{level:.1%}")
        panel.set_title(law)
    axes[0, 0].legend()
    save_figure(figure, path, overwrite=True)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parts = [*DESIGNS, "contours"]
    parser.add_argument("--replications", type=int, default=1000)
    parser.add_argument("--parts", nargs="+", choices=parts, default=parts)
    parser.add_argument("--published-only", action="store_true", help="only the paper's estimators")
    parser.add_argument("--out", type=Path, default=Path("output/paper"))
    args = parser.parse_args()
    require_matplotlib()
    jax.config.update("jax_enable_x64", True)
    for part in args.parts:
        if part == "contours":
            draw_contours(args.out / "contours.png")
            print(f"Contours: {args.out / 'contours.png'}")
            continue
        text = run_table(part, args)
        write_file(
            args.out / f"{part}{'-published' * args.published_only}.md", text, overwrite=True
        )
        print(f"## {part}\n\n{text}", flush=True)


if __name__ == "__main__":
    main()
