"""`jaxvarma study`: a Monte Carlo study of a preset, or of the model in a TOML file."""

import argparse
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from jaxvarma._base.catalogue import METHODS

if TYPE_CHECKING:
    from jaxvarma._study.study import Study

_HEADLINE = ["mse", "mse_ratio", "mse_ratio_se", "coverage", "failures", "used"]
_PLOT_FORMATS = (".png", ".pdf", ".svg")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    add = parser.add_argument
    add(
        "source",
        metavar="PRESET|FILE",
        help="a TOML file; one of the paper's designs: normal, mixture, skew-normal, skew-t3, "
        "t3, non-spherical, additive-outliers, trivariate-normal, trivariate-mixture; "
        "or changing volatility: garch, gjr, break",
    )
    add("--n", type=int, help="the length of each series (default: the file's, or 1000)")
    add("--replications", type=int, metavar="R", help="how many series (the file's, or 300)")
    add(
        "--methods",
        type=lambda names: [name.strip() for name in names.split(",")],
        metavar="A,B",
        help=f"of {', '.join(METHODS)}, vdw-paper, spearman-paper and sign-paper "
        "(the file's, or qmle,vdw)",
    )
    add("--seed", type=int, help="of the random key (the file's, or 0)")
    add("--chunk-size", type=int, metavar="C", help="replications in one compiled call")
    add("--checkpoint", metavar="FILE", help="record progress here, and resume from it")
    add("--csv", metavar="FILE", help="write the summary")
    add("--estimates", metavar="FILE", help="write every replication's fit as CSV")
    add("--plot", metavar="FILE", help="write boxplots, as .png, .pdf or .svg")
    add("--overwrite", action="store_true", help="replace output files that exist")
    add("--quiet", action="store_true", help="show no progress bar")


def run(args: argparse.Namespace) -> int:
    """Run the study, print its summary, and write the files that were asked for."""
    _check_outputs(args)
    import jax

    from jaxvarma._study.monte_carlo import monte_carlo
    from jaxvarma._study.settings import read_settings

    overrides = {name: getattr(args, name) for name in ("n", "replications", "methods", "seed")}
    try:
        with jax.enable_x64(True):
            study = monte_carlo(
                **read_settings(args.source, **overrides),
                chunk_size=args.chunk_size,
                checkpoint=args.checkpoint,
                progress=not args.quiet,
            )
    except TypeError as error:  # A value of the wrong kind in the file.
        raise ValueError(f"{args.source}: {error}") from error
    _write(study, args)
    _print(study)
    return 0


def _check_outputs(args: argparse.Namespace) -> None:
    from jaxvarma._base.canvas import require_matplotlib
    from jaxvarma._base.writing import check_writable

    outputs = [path for path in (args.csv, args.estimates, args.plot) if path is not None]
    named = [*outputs, args.checkpoint, args.source if Path(args.source).is_file() else None]
    files = [Path(path).expanduser().resolve() for path in named if path is not None]
    if len(set(files)) < len(files):
        raise ValueError("The settings, the checkpoint and each output need a file of their own.")
    for path in outputs:
        check_writable(path, overwrite=args.overwrite)
    if args.plot is not None:
        require_matplotlib()
        if Path(args.plot).suffix.lower() not in _PLOT_FORMATS:
            raise ValueError(f"--plot must end in one of {', '.join(_PLOT_FORMATS)}: {args.plot}")


def _write(study: "Study", args: argparse.Namespace) -> None:
    from jaxvarma._base.canvas import save_figure
    from jaxvarma._base.writing import csv_text, write_file

    if args.csv is not None:
        study.to_csv(args.csv, overwrite=args.overwrite)
    if args.estimates is not None:
        write_file(args.estimates, csv_text(study.to_frame()), overwrite=args.overwrite)
    if args.plot is not None:
        save_figure(study.plot(), args.plot, overwrite=args.overwrite)


def _print(study: "Study") -> None:
    summary = study.summary().rename_axis(None)
    print(summary[_HEADLINE].to_string(float_format="{:.4g}".format))
    for title, prefix in (("Bias", "bias_"), ("MSE", "mse_")):
        names = [name for name in summary.columns.drop(_HEADLINE) if name.startswith(prefix)]
        table = 1000 * summary[names].T.rename(index={n: n.removeprefix(prefix) for n in names})
        print(f"\n{title} x 1000\n{table.to_string(float_format='{:.3f}'.format)}")
    fits = study.to_frame()
    failures = fits[fits.status != "OK"].groupby(["method", "status"]).size()
    for (method, status), count in failures.items():
        print(f"jaxvarma: warning: {count} fits by {method} ended {status}.", file=sys.stderr)
