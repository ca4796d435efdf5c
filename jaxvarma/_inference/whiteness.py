"""Tests that a fit leaves no dynamics in its residuals: whiteness, and one more lag."""

import warnings

import numpy as np

from jaxvarma._base.arguments import check_choice, check_count
from jaxvarma._engine.lags import lagged
from jaxvarma._estimation.rows import Rows
from jaxvarma._fitting.fitted import Fitted, model_name
from jaxvarma._inference.added_regressors import added_regressors
from jaxvarma._inference.doubts import FitWarning
from jaxvarma._inference.hypotheses import HypothesisTest, chi_square_test, usual_lags
from jaxvarma._inference.residual_ranks import elliptical_scores, rank_scores

_CLASSICAL = {"ljung-box": "Ljung-Box test", "box-pierce": "Box-Pierce test"}
# The auxiliary regression is held whole, in a few copies, and its columns are diagonalised.
_MAX_ENTRIES = 200_000_000
_MAX_COLUMNS = 5_000
_USUAL_COLUMNS = 2_500
_POINTS_PER_AXIS = 2.5


def whiteness(fit: Fitted, lags: int | None = None, kind: str | None = None) -> HypothesisTest:
    """The work of `Results.test_whiteness`."""
    kind = _default_kind(fit) if kind is None else kind
    check_choice(kind, "kind", ("lm", "rank", *_CLASSICAL))
    d, used = len(fit.sigma), _used_up(fit, classical=kind in _CLASSICAL)
    least = used // d**2 + 1
    if lags is None and kind in _CLASSICAL:
        lags = max(least, min(max(10, sum(fit.order) + 5), fit.count // (2 * d)))
    lags = check_count(default_lags(fit) if lags is None else lags, "lags", 1, len(fit.live) - 1)
    if lags < least:
        raise ValueError(
            f"{lags} lags leave no degrees of freedom after a {fit.name}: use at least {least}."
        )
    df, null = d * d * lags - used, f"the residuals are uncorrelated up to lag {lags}"
    if kind in _CLASSICAL:
        return chi_square_test(_CLASSICAL[kind], null, _hosking(fit, lags, kind == "ljung-box"), df)
    name, score = "LM test of autocorrelation", _score_name(fit) if kind == "rank" else None
    if score:
        name = f"Rank portmanteau test ({score})"
        null = f"the residuals have no serial dependence up to lag {lags}"
        if fit.tied:
            doubt = f"Ties in {', '.join(fit.tied)} make a rank test reject too often."
            warnings.warn(f"{doubt} Use kind='lm'.", FitWarning, stacklevel=3)
    if lags > (most := _most_lags(fit, _MAX_COLUMNS)):
        raise ValueError(
            f"{name}: it takes at most {most} lags for {fit.count} residuals of {d} series, not "
            f"{lags}. Use fewer, or kind='ljung-box'."
        )
    # The best regressor is the past shock itself, so its score only tames the outliers.
    added = _for_each_equation(fit, lagged(_scores(fit, fit.live, score and "elliptical"), lags))
    return chi_square_test(name, null, *_test(fit, fit.live, score, added, df))


def next_order(fit: Fitted) -> HypothesisTest:
    """The score test that A_{p+1} is zero."""
    (p, q), d, score = fit.order, len(fit.sigma), None if fit.tied else _score_name(fit)
    live = fit.live & np.insert(fit.data.live((p + 1, q)), 0, False)
    oldest = lagged(fit.series, p + 1)[p:, -d:]
    # An MA part carries the regressor on from every row, so the dead ones need a likely value.
    oldest[: live.argmax()] = oldest[live.argmax()]
    oldest = oldest - Rows(live).mean(oldest) * fit.has_intercept
    found = _test(fit, live, score, _slopes(fit, oldest), d * d)
    name = f"Rank test of the order ({score})" if score else "LM test of the order"
    null = f"the model is a {fit.name}, against a {model_name((p + 1, q))}"
    return chi_square_test(name, null, *found)


def default_lags(fit: Fitted) -> int:
    """Enough lags to see a season and to leave a degree of freedom."""
    usual = usual_lags(fit.data, fit.count, sum(fit.order))
    return max(_least_lags(fit), min(usual, _most_lags(fit, _USUAL_COLUMNS)))


def _used_up(fit: Fitted, classical: bool = False) -> int:
    """The degrees of freedom that estimation took from these residuals: none, if all are new."""
    free, shared = (
        int(fit.mask.sum()) - len(fit.sigma) * fit.imposed_roots,
        int(fit.in_sample.sum()),
    )
    if classical:  # What the mean of Box and Pierce's statistic falls by.
        return round(free * shared**2 / (fit.count * fit.estimated.count))
    return max(0, free - len(fit.sigma) * (fit.count - shared))


def _least_lags(fit: Fitted) -> int:
    return _used_up(fit) // fit.sigma.size + 1


def _most_lags(fit: Fitted, columns: int) -> int:
    d = len(fit.sigma)
    copies = 1 if _shares_regressors(fit) else d
    columns = min(columns, _MAX_ENTRIES // (len(fit.live) * copies))
    return min((fit.count - 2) // d, columns // (d * copies))


def _default_kind(fit: Fitted) -> str:
    if not fit.method.gaussian:
        return "lm" if fit.tied else "rank"
    # With too many rows for the regression, Ljung and Box's limit law has been reached.
    too_long = _most_lags(fit, _MAX_COLUMNS) < _least_lags(fit) <= fit.count / max(fit.k, 1)
    return "ljung-box" if too_long else "lm"


def _shares_regressors(fit: Fitted) -> bool:
    return not len(fit.ma) and bool(fit.mask.all())


def _score_name(fit: Fitted) -> str:
    """With too few points on each axis, a coupling adds more noise than its shape repays."""
    coupled = fit.count >= _POINTS_PER_AXIS ** len(fit.sigma)
    return (fit.method.score or "vdw") if coupled else "elliptical"


def _scores(fit: Fitted, live: np.ndarray, score: str | None) -> np.ndarray:
    """Rank scores, or linear ones for None, in the coordinates of the shocks."""
    shocks = Rows(live).centred(fit.shocks) / _units(fit)
    if score is None:
        return shocks
    elliptical = score == "elliptical"
    a = elliptical_scores(shocks, live) if elliptical else rank_scores(shocks, live, score)[0]
    return a @ np.linalg.solve(shocks.T @ a, shocks.T @ shocks)


def _for_each_equation(fit: Fitted, columns: np.ndarray) -> np.ndarray:
    return columns if _shares_regressors(fit) else np.kron(columns[:, None], np.eye(len(fit.sigma)))


def _slopes(fit: Fitted, regressors: np.ndarray | None) -> np.ndarray:
    """How the scores respond to the coefficients of some regressors, or else to β."""
    if _shares_regressors(fit):
        regressors = fit.regressors() if regressors is None else regressors
        # One scale for all series keeps the equations' regressors the same, at 1 / d³ the cost.
        return regressors / np.exp(np.log(fit.scales).mean(axis=1, keepdims=True))
    return fit.slopes(regressors) / (fit.scales * _units(fit))[:, :, None]


def _units(fit: Fitted) -> np.ndarray:
    return np.abs(fit.estimated.shocks).max(axis=0)


def _test(
    fit: Fitted, live: np.ndarray, score: str | None, added: np.ndarray, df: int
) -> tuple[float, int]:
    """After `apply`, the rest of the estimation sample joins in, with nothing added on it.

    Those rows pin the coefficients, so the new ones cannot explain a change of dynamics away; and
    the error of the estimates, which new residuals do hold, is not taken for one.
    """
    scores, own = _scores(fit, live, score)[live], _own_slopes(fit)[live]
    added, spent, groups = added[live], fit.in_sample[live], np.ones((len(own), 1))
    if (source := fit.source) is not None:
        rest = source.live & ~np.isin(np.arange(len(source.live)), fit.places)
        if count := int(rest.sum()):
            scores = np.concatenate([scores, _scores(source, source.live, score)[rest]])
            own = np.concatenate([own, _own_slopes(source)[rest]])
            added = np.concatenate([added, np.zeros((count, *added.shape[1:]))])
            spent, groups = np.pad(spent, (0, count)), np.eye(2).repeat([len(groups), count], 0)
    # Each sample's scores are centred, whether or not the model has an intercept.
    own = np.concatenate([own, _for_each_equation(fit, groups)], axis=-1)
    return added_regressors(scores, own, added, df, spent)


def _own_slopes(fit: Fitted) -> np.ndarray:
    own = _slopes(fit, None)
    if fit.has_intercept:  # Levels far from zero would be all but collinear with the constant.
        means = fit.estimated.rows.mean(fit.estimated.regressors())[:-1]
        if _shares_regressors(fit):
            own[:, :-1] -= own[:, -1:] * means
        else:
            d = len(fit.sigma)
            own[..., :-d] -= np.kron(means, own[..., -d:])
    return own if _shares_regressors(fit) else own[..., fit.free]


def _hosking(fit: Fitted, lags: int, adjusted: bool) -> float:
    """The multivariate Ljung-Box statistic, or Box and Pierce's if not `adjusted`."""
    z = fit.rows.centred(fit.shocks)
    z = z @ np.linalg.inv(np.linalg.cholesky(z.T @ z / fit.count)).T
    statistic = 0.0
    for lag in range(1, lags + 1):
        pairs = (fit.live[lag:] & fit.live[:-lag]).sum() + lag * (not adjusted)
        statistic += ((z[lag:].T @ z[:-lag]) ** 2).sum() / max(pairs, 1)
    return statistic
