"""A VARMA with the prior and the wall inside the search: what they cost, and how real fits end.

Usage: python bench/varma.py designs | real FOLDER | speed FOLDER, where FOLDER is as in
real_forecasts.py.
"""

import argparse
import collections
import time
import warnings
from pathlib import Path
from typing import Any
from unittest import mock

import designs
import numpy as np
from accuracy import Fits
from common import heading, row
from real_forecasts import WINDOW, read_systems

import jaxvarma as jv
from jaxvarma._estimation.treatment import Treatment

AR, MA = np.array([[0.5, 0.2], [-0.1, 0.4]]), np.array([[0.3, 0.0], [0.2, 0.4]])


def fit_all(series: np.ndarray, order: Any, **options: Any) -> Fits:
    fits = [jv.fit(x, order, "auto", progress=False, **options)._fit for x in series]
    parts = [(f.beta[: f.k], f.standard_errors[: f.k], f.procedure.status == "ok") for f in fits]
    return Fits(*map(np.array, zip(*parts, strict=True)))


def simulated(replications: int) -> None:
    """Bivariate VARMA(1,1) models of 500 rows, and a VAR(1) in six series fitted with 12 lags."""
    columns = "Efficiency kept", "Coverage", "Without the prior", "Shrunk: efficiency", "Coverage"
    heading("auto, against itself without the prior", "Design", *columns)
    for label, design, ma in [
        *((name, name, MA) for name in ("iid", "iid-skew", "garch-skew")),
        *(
            (f"MA root {root}", "iid-skew", np.array([[-root, 0], [0.2, 0.4]]))
            for root in (0.95, 1)
        ),
    ]:
        x = designs.volatile(design, replications, 500, 0, AR, ma).x
        truth = np.r_[AR.T.ravel(), ma.T.ravel()]
        weak, shrunk = fit_all(x, (1, 1)), fit_all(x, (1, 1), shrink=True)
        with mock.patch.object(Treatment, "prior_for", return_value=None):
            plain = fit_all(x, (1, 1))
        kept, gained = (plain.mse(truth) / each.mse(truth) for each in (weak, shrunk))
        row(
            label, kept, weak.coverage(truth), plain.coverage(truth), gained, shrunk.coverage(truth)
        )
    x, _, ar = designs.large(6, max(replications // 10, 2))
    truth = np.pad(ar.T.ravel(), (0, 11 * ar.size))
    plain, shrunk = fit_all(x, 12), fit_all(x, 12, shrink=True)
    gained = plain.mse(truth) / shrunk.mse(truth)
    row("(6, 12)", "", "", plain.coverage(truth), gained, shrunk.coverage(truth))


def windows(folder: Path, every: int) -> list[np.ndarray]:
    """The triples' samples before every so many Januaries from 1990 to 2019."""
    triples = [frame.to_numpy() for frame in read_systems(folder) if frame.shape[1] == 3]
    cut = [
        x[end - WINDOW : end]
        for i, x in enumerate(triples)
        for end in range(WINDOW + 12 * (i % every), 2 * WINDOW, 12 * every)
    ]
    return [x[~np.isnan(x).any(axis=1)] for x in cut]


def real(folder: Path) -> None:
    """Each triple's VARMA(1,1), without shrinkage."""
    endings = "ok", "boundary", "not_converged", "singular"
    heading("How a VARMA(1,1) ends on real triples", "Method", "Fits", *endings, "No warning")
    for method in ("qmle", "auto"):
        counts, samples = collections.Counter[str](), windows(folder, 5)
        for x in samples:
            try:
                fit = jv.fit(x, (1, 1), method, progress=False)
            except ValueError:
                counts["singular"] += 1
            else:
                counts.update([fit._fit.procedure.status, *["quiet"] * (not fit.warnings)])
        row(method, len(samples), *(counts[key] for key in (*endings, "quiet")))


def speed(folder: Path) -> None:
    """CPU seconds on the same triples, each standardised so that VARMAX does not suffer."""
    from statsmodels.tsa.api import VARMAX

    samples = [x / x.std(axis=0) for x in windows(folder, 30)[::5]]
    runs = {
        "jaxvarma": lambda x: jv.fit(x, (2, 1), "auto", shrink=True, progress=False),
        "VARMAX": lambda x: VARMAX(x, order=(2, 1)).fit(disp=False),
    }
    seconds = collections.defaultdict(list)
    for x in [samples[0], *samples]:
        for name, run in runs.items():
            started = time.process_time()
            run(x)
            seconds[name].append(time.process_time() - started)
    ours, theirs = (np.array(each[1:]) for each in seconds.values())
    heading(f"A VARMA(2,1) of {len(samples)} triples", *runs, "Median ratio", "Largest")
    row(np.median(ours), np.median(theirs), np.median(ours / theirs), (ours / theirs).max())


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", choices=("designs", "real", "speed"))
    parser.add_argument("folder", type=Path, nargs="?")
    parser.add_argument("--replications", type=int, default=150)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    if arguments.table == "designs":
        simulated(arguments.replications)
    else:
        {"real": real, "speed": speed}[arguments.table](arguments.folder)
