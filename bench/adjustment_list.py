"""Every empirical adjustment that alters a statistic, with its switch and a design to judge it."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from random_designs import Drawn, counts, dipped, spoilt, tied, varma
from trials import Trial, bands, causality, coefficients, forecasts, impacts, regions

Design = Callable[[np.random.Generator], Drawn]


class Adjustment(NamedTuple):
    """How to switch it off, where it should help, and the measure that it is there to lower."""

    module: str
    off: dict[str, Any]
    design: Design
    trial: Trial
    measure: str
    samples: int


def model(d: int, n: int, law: str, volatility: str = "", **roots: Any) -> Design:
    return partial(varma, d=d, n=n, law=law, volatility=volatility, **roots)


def with_errors(design: Design, count: int, size: float, run: int = 1) -> Design:
    return lambda random: spoilt(random, design(random), count, size, run)


AUTO, KEPT = coefficients(1, "auto"), coefficients(1, "auto", outliers="keep")
PERSISTENT = model(3, 250, "laplace", ar=(0.6, 0.9))
BOOTSTRAP, RESAMPLING = "_inference.structural.bootstrap", "_inference.structural.resampling"
TIED = "is_tied(design.y, design.unscaled(z), design.rows).any()"

ADJUSTMENTS = {
    "ranks: turned grids": Adjustment(
        "_estimation.ranks.coupled",
        {"_MOST_TURNS": 1},
        model(9, 200, "laplace"),
        coefficients(1, "vdw"),
        "error",
        6,
    ),
    "ranks: denoised slope": Adjustment(
        "_estimation.ranks.coupled",
        {"measure_slope": ("_denoised(slope)", "slope")},
        model(12, 200, "laplace"),
        coefficients(1, "vdw"),
        "width",
        4,
    ),
    "ranks: unsolved share": Adjustment(
        "_estimation.ranks.default_recipe",
        {"_solved_share": ("return 1 /", "return 1 + 0 /")},
        model(4, 200, "laplace"),
        coefficients(6, "vdw"),
        "width",
        8,
    ),
    "ranks: narrowing shifts": Adjustment(
        "_estimation.ranks.coupled",
        {"_FEW_POINTS": 1e9},
        model(2, 800, "bimodal"),
        coefficients(1, "vdw"),
        "width",
        25,
    ),
    "learned: averaged ridges": Adjustment(
        "_estimation.ranks.adaptive",
        {"_TEMPERATURE": 1e-3},
        model(3, 200, "laplace"),
        coefficients(1, "adaptive"),
        "error",
        150,
    ),
    "learned: left-out slope": Adjustment(
        "_estimation.ranks.adaptive",
        {"learn_scores": ("weights - influence / n", "weights - 0 * influence")},
        model(3, 120, "bimodal"),
        coefficients(1, "adaptive"),
        "misses",
        40,
    ),
    "auto: least gain": Adjustment(
        "_estimation.ranks.caution", {"_LEAST_GAIN": 0}, model(3, 100, "normal"), KEPT, "error", 200
    ),
    "auto: runaway": Adjustment(
        "_estimation.ranks.caution",
        {"_MOST_DEVIATIONS": 1e9},
        model(6, 360, "t3", "egarch", ar=(0.99, 1)),
        coefficients(12, "auto", outliers="keep"),
        "error",
        20,
    ),
    "auto: ties": Adjustment(
        "_estimation.ranks.caution",
        {"first_choice": (TIED, "False")},
        partial(counts, n=300),
        KEPT,
        "error",
        30,
    ),
    "auto: weak prior": Adjustment(
        "_estimation.treatment",
        {"_WEAK_TIGHTNESS": 100.0},
        model(2, 150, "laplace", ar=(0.3, 0.6), ma=(-0.4, -0.1)),
        coefficients((1, 1), "auto", outliers="keep"),
        "error",
        20,
    ),
    "errors: raised on ties": Adjustment(
        "_estimation.report",
        {"_POOLED_SHARE": 0},
        partial(tied, n=300, law="rare"),
        KEPT,
        "misses",
        30,
    ),
    "errors: leverage": Adjustment(
        "_estimation.robust",
        {"_MOST_LEVERAGE": 0},
        model(3, 100, "t5", "egarch"),
        coefficients(3, "qmle", cov="robust"),
        "misses",
        30,
    ),
    "errors: mean leverage": Adjustment(
        "_estimation.robust",
        {"robust_covariance": ("used / (d * design.count)", "0")},
        model(4, 120, "laplace"),
        coefficients(6, "qmle", cov="robust"),
        "width",
        20,
    ),
    "volatility: only if needed": Adjustment(
        "_estimation.volatility.weigh",
        {"LEVEL_FOR_MODEL": 2},
        model(2, 300, "lognormal"),
        KEPT,
        "error",
        30,
    ),
    "volatility: floor": Adjustment(
        "_estimation.volatility.fit_scale",
        {"_FLOOR": 1e-6},
        model(2, 400, "laplace", "calm"),
        KEPT,
        "width",
        30,
    ),
    "volatility: prior": Adjustment(
        "_estimation.volatility.fit_scale",
        {"_PRIOR_SPREAD": 1e3, "_ASYMMETRY_SPREAD": 1e3},
        model(2, 60, "t5", "egarch"),
        forecasts(1, "qmle", 8, volatility="garch"),
        "misses",
        100,
    ),
    "volatility: capped opening": Adjustment(
        "_estimation.volatility.garch",
        {"LARGEST_OPENING_SQUARE": 1e12},
        model(2, 120, "laplace", "opening"),
        coefficients(1, "qmle", volatility="garch"),
        "error",
        30,
    ),
    "prior: random walk": Adjustment(
        "_estimation.prior.minnesota",
        {"_PERSISTENT": 2},
        model(3, 150, "laplace", ar=(0.95, 0.99)),
        coefficients(4, "qmle", shrink=True),
        "error",
        20,
    ),
    "prior: weight of the wall": Adjustment(
        "_estimation.prior.wall",
        {"wall_weight": ("d / 2)", "0)")},
        model(6, 150, "t5"),
        coefficients((1, 1), "auto", outliers="keep"),
        "error",
        8,
    ),
    "outliers: least error": Adjustment(
        "_estimation.outliers.evidence",
        {"_LEAST_ERROR": 0.01},
        model(2, 200, "t3", ar=(0.5, 0.9)),
        AUTO,
        "mistaken",
        60,
    ),
    "outliers: trials": Adjustment(
        "_estimation.outliers.search",
        {"_TRIALS": 0},
        with_errors(PERSISTENT, 20, 5),
        AUTO,
        "mistaken",
        40,
    ),
    "outliers: pairs": Adjustment(
        "_estimation.outliers.verdict",
        {"_RUN": 1e-300},
        with_errors(PERSISTENT, 2, 20, run=2),
        AUTO,
        "mistaken",
        10,
    ),
    "outliers: local scales": Adjustment(
        "_estimation.outliers.verdict",
        {"judge": ("model.local_scales(own)", "xp.ones_like(corrections)")},
        model(3, 300, "t5", "regimes"),
        AUTO,
        "mistaken",
        40,
    ),
    "outliers: far values": Adjustment(
        "_estimation.outliers.working_model",
        {"_FAR": 1e6},
        with_errors(PERSISTENT, 2, 1000),
        coefficients(6, "auto"),
        "mistaken",
        30,
    ),
    "outliers: chance in lags": Adjustment(
        "_estimation.outliers.working_model",
        {"_CHANCE": 0},
        model(2, 200, "t3", ar=(0, 0.1)),
        coefficients(12, "auto"),
        "mistaken",
        200,
    ),
    "outliers: episodes": Adjustment(
        "_estimation.outliers.verdict",
        {"judge": ("_in_episode(amounts, corrections * complete, model, own)", "False")},
        lambda random: dipped(random, PERSISTENT(random)),
        coefficients(1, "auto", diff=True),
        "mistaken",
        30,
    ),
    "outliers: clear cells": Adjustment(
        "_estimation.outliers.claims",
        {"_CLEAR": 0},
        model(3, 250, "t3", "crisis", ar=(0.6, 0.9)),
        AUTO,
        "mistaken",
        40,
    ),
    "forecasts: ceiling on variances": Adjustment(
        "_estimation.volatility.garch",
        {"_REACH": 1e30},
        model(2, 100, "t3", "egarch"),
        forecasts(1, "qmle", 24, volatility="garch"),
        "width",
        40,
    ),
    "forecasts: capped errors": Adjustment(
        "_inference.dice",
        {"_MOST_VARIANCE_RATIO": 1e30},
        model(2, 100, "laplace", ar=(0.5, 0.8), ma=(-0.95, -0.6)),
        forecasts((1, 1), "vdw", 4),
        "width",
        50,
    ),
    "forecasts: smoother regions": Adjustment(
        "_inference.regions", {"_EPSILONS": (0.02,)}, model(4, 700, "laplace"), regions, "misses", 2
    ),
    "delta method: resampled quantile": Adjustment(
        "_inference.delta_method",
        {"delta_bands": ("_subsampled_quantile(fit, measure, alpha)", "0")},
        model(2, 300, "t4"),
        bands(1, steps=0),
        "misses",
        60,
    ),
    "delta method: long windows": Adjustment(
        "_inference.delta_method",
        {"_WINDOWS": 10**9},
        model(2, 500, "normal", "regimes"),
        bands(1, steps=0, cov="robust"),
        "misses",
        40,
    ),
    "causality: adjusted when large": Adjustment(
        "_inference.causality",
        {"_ROWS_PER_ENTRY": 0},
        model(4, 200, "t5"),
        causality(8, "auto"),
        "misses",
        25,
    ),
    "independent shocks: averaged ridges": Adjustment(
        "_estimation.independent.marginal_score",
        {"_TEMPERATURE": 1e-3},
        model(2, 150, "laplace"),
        impacts,
        "error",
        40,
    ),
    "bootstrap: AR bias": Adjustment(
        BOOTSTRAP,
        {"_biases": ("plain.ar.mean(axis=0) - fit.ar", "0 * fit.ar")},
        model(2, 80, "laplace", ar=(0.8, 0.95)),
        bands(1, 99),
        "misses",
        20,
    ),
    "bootstrap: MA bias": Adjustment(
        BOOTSTRAP,
        {"_biases": ("plain.ma.mean(axis=0) - fit.ma", "0 * fit.ma")},
        model(1, 50, "normal", ar=(0, 0), ma=(-0.7, -0.5)),
        bands((0, 1), 39, 1),
        "misses",
        30,
    ),
    "bootstrap: bias of sigma": Adjustment(
        BOOTSTRAP,
        {"_biases": ("np.exp(loss / (2 * len(fit.sigma)))", "1.0")},
        model(4, 150, "normal"),
        bands(6, 99, steps=0),
        "misses",
        10,
    ),
    "bootstrap: limit on roots": Adjustment(
        BOOTSTRAP,
        {"_inside": ("/ limit", "/ np.inf")},
        model(2, 60, "laplace", ar=(0.93, 0.99)),
        bands(1, 99, steps=40),
        "width",
        10,
    ),
    "bootstrap: the prior's error": Adjustment(
        BOOTSTRAP,
        {"bootstrap": ("_prior_error(fit)", "None")},
        model(3, 120, "laplace"),
        bands(4, 99, shrink=True),
        "misses",
        10,
    ),
    "bootstrap: volatility": Adjustment(
        RESAMPLING,
        {"LEVEL_FOR_MODEL": 0},
        model(2, 500, "normal", "regimes"),
        bands(1, 99, steps=0),
        "misses",
        15,
    ),
    "bootstrap: studentised variances": Adjustment(
        RESAMPLING,
        {"_unevenness": (".std(axis=0)", "[0] ** 0")},
        model(1, 400, "normal", "garch"),
        bands(1, 99, steps=0),
        "misses",
        50,
    ),
    "bootstrap: bounded variances": Adjustment(
        RESAMPLING,
        {"Resampler.draw": (", highest)", ", 50)")},
        model(2, 300, "t5", "crisis"),
        bands(1, 99, steps=0, volatility="garch"),
        "width",
        5,
    ),
}
