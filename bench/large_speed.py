"""Fits of large systems beside statsmodels. Usage: large_speed.py UHLIG_CSV"""

import argparse
import warnings

import common
import designs
import numpy as np
import threadpoolctl
from statsmodels.tsa.api import VAR

import jaxvarma as jv

METHODS = ("qmle", "adaptive", "vdw", "auto")


def milliseconds(x: np.ndarray, order: int, method: str, repeats: int) -> float:
    """The best time of a whole fit and its standard errors."""

    def fit() -> object:
        if method != "statsmodels":
            return jv.fit(x, order, method, progress=False).bse
        return VAR(x).fit(order).bse

    return common.timed(fit, repeats=repeats + 1)[0]


def peer_milliseconds(x: np.ndarray, order: int) -> float:
    """With one BLAS thread, as our fits have, or with all: whichever is faster."""
    with threadpoolctl.threadpool_limits(1):
        alone = milliseconds(x, order, "statsmodels", 20)
    return min(alone, milliseconds(x, order, "statsmodels", 20))


def main() -> None:
    """Print the table."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("uhlig")
    warnings.simplefilter("ignore")
    cases = {
        "Uhlig (6, 12)": (jv.read(parser.parse_args().uhlig).to_numpy(), 12, 9),
        "(6, 12)": (designs.large(6, 1).x[0], 12, 9),
        "(20, 2)": (designs.large(20, 1).x[0], 2, 2),
        "(14, 12)": (designs.large(14, 1).x[0], 12, 1),
    }
    common.heading("Milliseconds (and times statsmodels')", "Data", "statsmodels", *METHODS)
    for name, (x, order, repeats) in cases.items():
        peer = peer_milliseconds(x, order)
        ours = [milliseconds(x, order, method, repeats) for method in METHODS]
        common.row(name, peer, *(f"{time:,.0f} ({time / peer:.1f})" for time in ours))
    common.heading("Milliseconds at n = 1000, d = 2", "Data", "vdw", "auto", "Ratio")
    for design in ("iid", "garch-skew"):
        x = designs.volatile(design, 1, n=1000).x[0]
        vdw, auto = (milliseconds(x, 1, method, 9) for method in ("vdw", "auto"))
        common.row(design, vdw, auto, auto / vdw)


if __name__ == "__main__":
    main()
