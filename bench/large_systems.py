"""Standard errors of large systems against the true spread, and the cost of more rows."""

import argparse
import resource
import warnings

import accuracy
import common
import designs

import jaxvarma as jv

METHODS = ("vdw", "spearman", "sign", "adaptive", "auto")
# Every fit has hundreds of coefficients, so few replications give a sharp average.
CASES = {(6, 2): 60, (10, 2): 24, (20, 2): 8, (6, 12): 24}
MEMORY_CAP = 6 * 10**9


def errors() -> None:
    """On `designs.large`."""
    common.heading("Errors over the true spread / coverage / efficiency", "(d, p)", *METHODS)
    for (d, p), replications in CASES.items():
        x, _, ar = designs.large(d, replications, seed=2)
        truth, cells = accuracy.true_theta(ar, p), []
        baseline = accuracy.fit_all(x, p, "qmle").mse(truth)
        for fits in (accuracy.fit_all(x, p, method) for method in METHODS):
            cell = f"{fits.error_ratio(truth):.2f} / {fits.coverage(truth):.3f} / "
            cells.append(cell + f"{baseline / fits.mse(truth):.2f}" + "!" * (~fits.ok).sum())
        common.row((d, p), *cells)


def capped_fit(rows: int, d: int, method: str) -> str:
    """A VARMA(1,1) in a process whose address space is capped."""
    resource.setrlimit(resource.RLIMIT_AS, (MEMORY_CAP, MEMORY_CAP))
    warnings.simplefilter("ignore")
    x = designs.large(d, 1, rows).x[0]
    x = x[1:] + 0.4 * x[:-1]
    try:
        time, _ = common.timed(lambda: jv.fit(x, (1, 1), method, progress=False), repeats=2)
    except ValueError as error:
        return str(error)
    return f"{time / 1000:.2f} s, {common.peak_megabytes():,.0f} MB"


def rows() -> None:
    """Ten times the rows, and a model that cannot fit."""
    common.heading(f"A VARMA(1,1) under a cap of {MEMORY_CAP / 1e9:g} GB", "Rows", "d", "qmle")
    for count, d in ((30_000, 4), (300_000, 4), (1_000_000, 10)):
        common.row(count, d, common.in_fresh_process(capped_fit, count, d, "qmle"))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", choices=("errors", "rows"))
    {"errors": errors, "rows": rows}[parser.parse_args().table]()
