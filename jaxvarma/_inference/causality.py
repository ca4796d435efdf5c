"""Granger causality: the Wald test that a block of every AR and MA matrix is zero."""

import weakref

import numpy as np
from scipy import special

from jaxvarma._base.arguments import check_choice
from jaxvarma._data.tables import series_positions
from jaxvarma._fitting.fit_once import estimate
from jaxvarma._fitting.fitted import Fitted
from jaxvarma._fitting.problem import pose
from jaxvarma._fitting.request import Request
from jaxvarma._inference.hypotheses import (
    HypothesisTest,
    Selection,
    chi_square_at,
    chi_square_test,
)

# A test of q restrictions is large unless there are this many residuals for each entry of their
# covariance.
_ROWS_PER_ENTRY = 10
_REFITS: weakref.WeakKeyDictionary[Fitted, dict[str, Fitted]] = weakref.WeakKeyDictionary()


def causality(
    fit: Fitted, caused: Selection, causing: Selection | None = None, kind: str | None = None
) -> HypothesisTest:
    """The work of `Results.test_causality`."""
    fit = fit.estimated
    # With some unit roots imposed and some not, Wald's statistic need not be χ².
    is_mixed = 0 < fit.imposed_roots < len(fit.sigma)
    if kind is None:
        kind = "augmented" if is_mixed else _usual_kind(fit)
    check_choice(kind, "kind", ("adjusted", "augmented", "wald", "f"))
    if is_mixed and kind != "augmented":
        raise ValueError(f"kind={kind!r} does not hold for cointegrated series: use 'augmented'.")
    names = np.array(fit.data.names)
    effects = _selected(caused, fit.data.names)
    causes = ~effects if causing is None else _selected(causing, fit.data.names)
    if not (effects.any() and causes.any()) or (effects & causes).any():
        raise ValueError(
            "Granger causality runs from some series to others: caused and causing must each "
            f"name at least one of {', '.join(names)}, and share none."
        )
    verb = "does" if causes.sum() == 1 else "do"
    null = f"{', '.join(names[causes])} {verb} not Granger-cause {', '.join(names[effects])}"
    name, lags = "Granger causality" + " before shrinkage" * fit.shrunk, len(fit.mask)
    if kind == "augmented":
        fit, name = _augmented(fit), f"{name}, with one more lag"
        kind = _usual_kind(fit)
    elif fit.imposed_roots:  # In differences, the other lags determine the last.
        lags -= 1
    tested = np.flatnonzero((fit.mask & effects[:, None] & causes)[:lags].mT)
    count = len(tested)
    large = kind == "adjusted" and _ROWS_PER_ENTRY * count**2 > fit.count
    if large and not (fit.method.gaussian or fit.method.ranks):
        # Weights that follow the residuals overfit a large model, and understate its errors.
        fit, name = _refit(fit, by_ranks=True), f"{name} (refitted by vdw)"
    elif fit.shrunk:
        # A prior pulls the estimate toward the hypothesis, so posterior errors give no test.
        fit = _refit(fit, by_ranks=False)
    if large:
        return chi_square_test(f"{name}, adjusted Wald test", null, _adjusted(fit, tested), count)
    statistic = _wald(fit, fit.cov, tested)[0]
    if kind != "f":
        return chi_square_test(f"{name}, Wald test", null, statistic, count)
    df, statistic = (count, round(len(names) * fit.df_resid)), statistic / max(count, 1)
    pvalue = float(special.fdtrc(*df, statistic)) if count else 1.0
    return HypothesisTest(f"{name}, F test", null, statistic, df, pvalue)


def _usual_kind(fit: Fitted) -> str:
    return "wald" if fit.method.gaussian and not fit.robust else "adjusted"


def _augmented(fit: Fitted) -> Fitted:
    """Toda and Yamamoto's VAR, whose untested last lag takes up any unit roots."""
    (p, q), refits = fit.order, _REFITS.setdefault(fit, {})
    if q:
        raise ValueError("kind='augmented' is for a VAR in levels: fit one, with no MA part.")
    if "augmented" not in refits:
        mask = np.pad(fit.mask, [(0, 1), (0, 0), (0, 0)], constant_values=True)
        problem = pose(fit.data, p + 1, fit.has_intercept, mask)
        refits["augmented"] = estimate(problem, _unshrunk(fit), show_progress=True)
    return refits["augmented"]


def _refit(fit: Fitted, by_ranks: bool) -> Fitted:
    """The model without any shrinkage, kept for the fit's next test."""
    refits, key = _REFITS.setdefault(fit, {}), "vdw" if by_ranks else "unshrunk"
    if key not in refits:
        request = _unshrunk(fit)
        if by_ranks:
            cov = "robust" if fit.robust else "auto"
            request = Request("vdw", {"volatility": request["volatility"], "cov": cov})
        problem = pose(fit.data, fit.order, fit.has_intercept, fit.mask)
        refits[key] = estimate(problem, request, show_progress=True)
    return refits[key]


def _unshrunk(fit: Fitted) -> Request:
    own = Request.of(fit)
    return Request(own.method, own.options | {"shrink": False})


def _adjusted(fit: Fitted, tested: np.ndarray) -> float:
    """A large sandwich is too noisy to invert, so it gives only the size of the pooled covariance.

    That is Rao and Scott's correction. The F law then allows for the few rows that are left.
    """
    statistic, mean = _wald(fit, fit.pooled_cov, tested)
    pvalue = special.fdtrc(len(tested), fit.df_resid, statistic / mean)
    return chi_square_at(pvalue, len(tested), statistic / mean * len(tested))


def _wald(fit: Fitted, cov: np.ndarray, tested: np.ndarray) -> tuple[float, float]:
    """The statistic with this covariance, and its mean under the hypothesis."""
    block, errors = np.ix_(tested, tested), fit.standard_errors[tested]
    sizes, directions = np.linalg.eigh(cov[block] / errors / errors[:, None])
    if not (sizes > np.finfo(float).eps * sizes.sum()).all():
        raise ValueError(
            f"The covariance of the {len(tested)} coefficients under test is singular. Use "
            "kind='adjusted', or test fewer series."
        )
    whitening = directions / np.sqrt(sizes) / errors[:, None]
    statistic = ((fit.beta[tested] @ whitening) ** 2).sum()
    return float(statistic), float((fit.cov[block] @ whitening * whitening).sum())


def _selected(selection: Selection, names: tuple[str, ...]) -> np.ndarray:
    """Shape (d,): which series are named, or given by position."""
    return np.isin(np.arange(len(names)), series_positions(selection, names))
