"""The core's rank tests and rank statistics, for a finished fit or for raw series."""

from collections.abc import Callable
from typing import Any

import jax
import numpy as np

from jaxvarma._base.arguments import check_choice, check_count
from jaxvarma._base.catalogue import FIXED_SCORES
from jaxvarma._base.limits import MAX_PARAMETERS
from jaxvarma._data.observations import observe
from jaxvarma._estimation.design import Sample
from jaxvarma._estimation.estimate import Estimate, Status
from jaxvarma._estimation.ranks import score_tests
from jaxvarma._estimation.ranks.score_tests import RankStatistic
from jaxvarma._estimation.ranks.set_up import Ranks, set_up_ranks
from jaxvarma._estimation.scatter import robust_whitening
from jaxvarma._fitting.dispatch import choose_solver
from jaxvarma._fitting.fit_once import solver_effort
from jaxvarma._fitting.fitted import Fitted, model_name
from jaxvarma._fitting.problem import Problem, pose
from jaxvarma._fitting.runtime.compiling import run_once
from jaxvarma._inference.hypotheses import HypothesisTest, usual_lags
from jaxvarma._process.model import Varma
from jaxvarma._transport.contours import quantile_contours
from jaxvarma._transport.coupling import couple

_MAX_PERMUTATIONS = 1_000_000
_MAX_CORRELATIONS = 2 * MAX_PARAMETERS


def white_noise_test(
    data: Any,
    lags: int | None = None,
    *,
    score: str = "vdw",
    permutations: int = 999,
    seed: int = 0,
    log: bool = False,
    diff: int = 0,
) -> HypothesisTest:
    """The rank test that the rows are independent and identically distributed.

    Its permutation p-value is exact at any sample size and under any law. For the residuals of
    a fit use `Results.test_whiteness`, which allows for the estimation.

    Args:
        data: As in `fit`.
        lags: The number of rank cross-correlation matrices that are summed; by default 10, or
            fewer in a short sample.
        score: "vdw", "spearman" or "sign".
        permutations: The p-value is a multiple of 1 / (permutations + 1).
        seed: Of the permutations.
        log: As in `fit`.
        diff: As in `fit`.
    """
    check_choice(score, "score", FIXED_SCORES)
    x = pose(observe(data, log=log, diff=diff), (0, 0), intercept=True).data.x
    lags = check_count(usual_lags(*x.shape) if lags is None else lags, "lags", 1, len(x) - 1)
    permutations = check_count(permutations, "permutations", 1, _MAX_PERMUTATIONS)
    seed = check_count(seed, "seed", 0, 2**63 - 1)
    found = _run(_white_noise, _options(score, _plain(x)), x, seed, lags=lags, count=permutations)
    name = f"Rank test of white noise ({score}, {lags} lags, {permutations} permutations)"
    return _outcome(name, "the rows are independent and identically distributed", found)


def portmanteau(fit: Fitted, lags: int) -> HypothesisTest:
    """The rank portmanteau test of the residuals."""
    (rows, d), score = fit.residuals.shape, (fit.method.score or "vdw")
    most = min((rows - 2) // d, _MAX_CORRELATIONS // d**2)
    if lags > most:
        raise ValueError(
            f"The rank portmanteau test takes at most {most} lags for {rows} residuals of {d} "
            f"series, not {lags}. Use fewer, or kind='ljung-box'."
        )
    sample = Problem(fit.data, fit.order, fit.has_intercept, fit.mask).sample()
    found = _run(_portmanteau, _options(score, sample), sample, _as_estimate(fit), lags=lags)
    null = f"the residuals have no serial dependence up to lag {lags}"
    return _outcome(f"Rank portmanteau test ({score})", null, found)


def next_order(fit: Fitted) -> HypothesisTest:
    """The rank score test that A_{p+1} is zero."""
    (p, q), score = fit.order, (fit.method.score or "vdw")
    larger = pose(fit.data, (p + 1, q), fit.has_intercept, np.insert(fit.mask, p, True, axis=0))
    tested = np.insert(np.zeros_like(fit.mask), p, True, axis=0)
    estimate = _as_estimate(fit, ar=np.insert(fit.ar, p, 0, axis=0))
    sample = larger.sample()
    found = _run(_restriction, _options(score, sample), sample, estimate, tested)
    null = f"the model is a {fit.name}, against a {model_name(larger.order)}"
    return _outcome(f"Rank test of the order ({score})", null, found)


def residual_correlations(fit: Fitted, lags: int) -> np.ndarray:
    """Shape (lags, d, d): entry [h - 1, i, j] pairs score i with score j, h periods earlier."""
    options = _options((fit.method.score or "vdw"), _plain(fit.residuals))
    return _run(_correlations, options, fit.residuals, lags=lags)


def contours(points: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """Shape (levels, directions, d): the points on each center-outward quantile contour."""
    return _run(_contours, _options("vdw", _plain(points)), points, levels)


def _run(function: Callable[..., Any], options: Ranks, *arguments: Any, **static: int) -> Any:
    effort = solver_effort(options.solver)
    return run_once("Ranking", function, options, *arguments, effort=effort, **static)


def _white_noise(
    options: Ranks, x: jax.Array, seed: jax.Array, lags: int, count: int
) -> RankStatistic:
    return score_tests.rank_white_noise_test(x, options, lags, count, jax.random.key(seed))


def _portmanteau(options: Ranks, sample: Sample, fit: Estimate, lags: int) -> RankStatistic:
    return score_tests.rank_portmanteau(sample, fit, options, lags)


def _restriction(options: Ranks, sample: Sample, fit: Estimate, tested: jax.Array) -> RankStatistic:
    return score_tests.rank_restriction_test(sample, fit, tested, options)


def _correlations(options: Ranks, z: jax.Array, lags: int) -> jax.Array:
    a, b = score_tests.standardised_scores(z, options.grid, options.solver, options.table)
    return score_tests.rank_correlations(a, b, lags)


def _contours(options: Ranks, z: jax.Array, levels: jax.Array) -> jax.Array:
    coupling = couple(robust_whitening(z)(z), options.grid, options.solver)
    return quantile_contours(z, coupling, options.grid, levels)


def _options(score: str, sample: Sample) -> Ranks:
    return set_up_ranks(sample, score, choose_solver("auto", sample.length))


def _plain(z: np.ndarray) -> Sample:
    return Sample(z, None, None, (0, 0), False, False)  # type: ignore[arg-type]


def _as_estimate(fit: Fitted, ar: np.ndarray | None = None) -> Estimate:
    arrays: Any = (fit.intercept, fit.exog_coef, fit.cov, fit.sigma, fit.residuals)
    counts: Any = (np.int32(Status.OK), np.int32(fit.procedure.iterations))
    model = Varma.tree_unflatten(None, (fit.ar if ar is None else ar, fit.ma))
    return Estimate(model, *arrays, *counts)


def _outcome(name: str, null: str, found: RankStatistic) -> HypothesisTest:
    if not np.isfinite(found.pvalue):
        raise RuntimeError(
            f"{name}: the statistic is undefined, as the ranks' covariance is singular. Use fewer "
            "lags, a lower order or more rows."
        )
    return HypothesisTest(name, null, float(found.statistic), int(found.df), float(found.pvalue))
