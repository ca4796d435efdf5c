"""Efficiency and coverage under changing volatility, and what `auto` keeps of adaptive scores."""

import argparse
import warnings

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


def bands(replications: int) -> None:
    """Bands of orthogonal responses up to horizon 4, and the next period's forecast interval."""
    common.heading("Coverage of 95% after auto", "Design", "Responses", "Forecast")
    warnings.simplefilter("ignore")
    cases = {name: (designs.volatile, name, 1, 1) for name in ("iid-skew", "garch", "sv")}
    for label, (simulate, design, lags, share) in {
        **cases,
        "(6, 12)": (designs.large, 6, 12, 6),
    }.items():
        x, shocks, ar = simulate(design, replications // share, 501)
        impact = np.linalg.cholesky(np.cov(shocks.reshape(-1, len(ar)).T))
        truth = np.array([np.linalg.matrix_power(ar, h) @ impact for h in range(5)])
        responses, forecasts = [], []
        for series in x:
            fit = jv.fit(series[:-1], lags, "auto", progress=False)
            band, ahead = fit.irf(4, orthogonal=True), fit.forecast(1)
            responses.append(((band.lower <= truth) & (truth <= band.upper))[band.stderr > 0])
            forecasts.append((ahead.lower <= series[-1]) & (series[-1] <= ahead.upper))
        common.row(label, float(np.mean(responses)), float(np.mean(forecasts)))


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
    tables = {"designs": (volatility, 500), "bands": (bands, 200), "laws": (paper_laws, 150)}
    parser.add_argument("table", choices=tables)
    parser.add_argument("--replications", type=int)
    arguments = parser.parse_args()
    table, usual = tables[arguments.table]
    table(arguments.replications or usual)
