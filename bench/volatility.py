"""Efficiency and coverage under changing volatility, and what `auto` keeps of adaptive scores."""

import argparse

import accuracy
import common
import designs
import jax
import numpy as np

import jaxvarma as jv

METHODS = {
    "auto": ("auto", {}),
    "adaptive, garch": ("adaptive", {"volatility": "garch", "cov": "auto"}),
    "vdw": ("vdw", {"cov": "auto"}),
}


def volatility(replications: int) -> None:
    """Each design of `designs.volatile`, and a VARMA(1,1)."""
    common.heading("Efficiency / coverage", "Design", "Least squares", *METHODS, "Not converged")
    ar, ma = (np.asarray(part[0], float) for part in (common.varma11().ar, common.varma11().ma))
    cases = {name: (name, 1, None, None) for name in designs.VOLATILITY_DESIGNS}
    for label, (name, order, *model) in {
        **cases,
        "VARMA(1,1)": ("garch-skew", (1, 1), ar, ma),
    }.items():
        x, _, first = designs.volatile(name, replications, 500, 0, *model)
        truth = first.T.ravel() if order == 1 else np.r_[ar.T.ravel(), ma.T.ravel()]
        fits = [accuracy.fit_all(x, order, "qmle")]
        fits += [
            accuracy.fit_all(x, order, method, **options) for method, options in METHODS.values()
        ]
        cells = [f"{fits[0].mse(truth) / f.mse(truth):.2f} / {f.coverage(truth):.3f}" for f in fits]
        common.row(label, *cells, ", ".join(str((~f.ok).sum()) for f in fits))


def paper_laws(replications: int) -> None:
    """The paper's VAR(1) at n = 1000."""
    common.heading("Efficiency on i.i.d. shocks", "Law", "adaptive", "auto", "Share")
    with jax.enable_x64(True):
        for law in common.PAPER_LAWS:
            methods = ("qmle", "adaptive", "auto")
            study = jv.monte_carlo(
                jax.random.key(0), common.var1(), law, 1000, replications, methods
            )
            _, adaptive, auto = study.summary().mse_ratio
            common.row(law, adaptive, auto, auto / adaptive)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replications", type=int, default=500)
    count = parser.parse_args().replications
    volatility(count)
    paper_laws(count // 4)
