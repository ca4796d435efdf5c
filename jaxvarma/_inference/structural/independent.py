"""Shocks that are independent and not Gaussian: the checks of both, and tests of zeros."""

import functools
from typing import Any

import numpy as np
from scipy import optimize, special, stats

from jaxvarma._estimation.estimate import Status
from jaxvarma._estimation.independent.independent_shocks import unmix
from jaxvarma._estimation.independent.marginal_score import learn_scores
from jaxvarma._estimation.linear import inverse_root
from jaxvarma._fitting.fitted import Fitted
from jaxvarma._fitting.runtime.blas import on_numpy
from jaxvarma._fitting.runtime.progress import Progress
from jaxvarma._inference.hypotheses import HypothesisTest
from jaxvarma._inference.structural.scheme import Models, Scheme

# The search makes Gaussian shocks look as little so as it can, hence the low level.
_NORMALITY_LEVEL = 0.005
_INDEPENDENCE_LEVEL = 0.05


def independent(fit: Fitted) -> Scheme:
    """`independent_shocks` of the residuals."""
    fit = fit.estimated
    names, residuals = fit.data.names, fit.residuals[fit.live]
    if len(names) < 2:
        raise ValueError("One series has one shock, and nothing to unmix: use 'recursive'.")
    with on_numpy(), Progress("Unmixing the shocks"):
        found: Any = unmix(residuals)
    if not np.isfinite(found.cov).all():
        raise ValueError("The residuals cannot be unmixed: they are collinear, or nearly all tied.")
    test, doubts = independence_test(found.shocks), []
    gaussian = np.array(names)[stats.normaltest(found.shocks).pvalue > _NORMALITY_LEVEL]
    if len(gaussian) > 1:
        doubts.append(
            f"The shocks {', '.join(gaussian)} are too near Gaussian to be told apart: any "
            "rotation of them fits about as well. Do not trust their impacts, errors or tests."
        )
    if test.pvalue < _INDEPENDENCE_LEVEL:
        doubts.append(
            f"The shocks are not independent (rank test, p-value {test.pvalue:.2g}): they are "
            "large together, as under shared volatility. Impacts and errors may be wrong."
        )
    if found.status != Status.OK:
        doubts.append("The search for independent shocks did not converge.")
    text = (
        "The shocks are independent, and at most one is Gaussian. Each is named after the series "
        "that it is paired with, largest share of variance on impact first, and raises it."
    )
    repeat = functools.partial(_matched_impacts, found.impact)
    cov = found.cov * fit.count / fit.df_resid
    return Scheme(text, names, found.impact, repeat, (test,), tuple(doubts), cov)


def independence_test(shocks: np.ndarray) -> HypothesisTest:
    """Correlate the shocks' squared normal scores, pair by pair.

    With each shock's own linear effect taken out, the error of the unmixing drops out of the law.
    """
    n, d = shocks.shape
    sizes = special.ndtri(stats.rankdata(shocks, axis=0) / (n + 1)) ** 2
    sizes -= shocks * (sizes * shocks).mean(axis=0)
    pairs = np.corrcoef(sizes, rowvar=False)[np.triu_indices(d, 1)]
    null = "the sizes of the shocks are independent"
    return _chi_square("Rank test of independence", null, n * pairs @ pairs, len(pairs))


def zeros_test(scheme: Scheme, zeros: np.ndarray, null: str) -> HypothesisTest:
    """Wald's test that the impacts are zero where `zeros`, of shape (d, d), is True."""
    tested, cov = np.flatnonzero(zeros), covariance(scheme)
    errors = np.sqrt(np.diag(cov))[tested]
    z, correlation = scheme.impact.ravel()[tested] / errors, cov[np.ix_(tested, tested)] / errors
    statistic = z @ np.linalg.solve(correlation / errors[:, None], z)
    return _chi_square("Zeros on impact, Wald test", null, statistic, len(tested))


def recursive_test(fit: Fitted, positions: list[int]) -> HypothesisTest:
    """The score test that no rotation makes this order's Cholesky shocks more independent.

    It estimates no rotation, so it keeps its size where Wald's test of so many zeros does not.
    """
    fit = fit.estimated
    residuals = fit.residuals[fit.live][:, positions]
    whitening = inverse_root(np.cov(residuals, rowvar=False, ddof=0))
    e = (residuals - residuals.mean(axis=0)) @ whitening.T
    scores = learn_scores(e)
    # Whitening mixes a little of each shock into the later ones. Neither part feels that.
    early = scores.value - e * (scores.value * e).mean(axis=0)
    late = scores.value / scores.slope.mean(axis=0) - e
    i, j = np.triu_indices(len(positions), 1)
    terms = early[:, i] * e[:, j] - late[:, j] * e[:, i]
    statistic = (terms.sum(axis=0) ** 2 / (terms**2).sum(axis=0)).sum()
    null = f"impacts are recursive in the order {', '.join(fit.data.names[k] for k in positions)}"
    return _chi_square("Recursive order, score test", null, statistic, len(i))


def covariance(scheme: Scheme) -> np.ndarray:
    """That of the impacts, which only this scheme has."""
    if scheme.cov is None:
        raise ValueError(
            "Only identify('independent') leaves every impact free, so only there can zeros be "
            "tested."
        )
    return scheme.cov


def _chi_square(name: str, null: str, statistic: float, df: int) -> HypothesisTest:
    return HypothesisTest(name, null, float(statistic), df, float(special.chdtrc(df, statistic)))


def _matched_impacts(estimate: np.ndarray, models: Models) -> np.ndarray:
    """Each draw's impact matrix, in the order and with the signs nearest to the estimate's."""
    impacts = np.array([unmix(residuals, errors=False).impact for residuals in models.residuals])
    for impact in impacts:
        if np.isfinite(impact).all():
            overlap = np.linalg.solve(estimate, impact)
            rows, columns = optimize.linear_sum_assignment(-np.abs(overlap))
            impact[:] = impact[:, columns] * np.sign(overlap[rows, columns])
    return impacts
