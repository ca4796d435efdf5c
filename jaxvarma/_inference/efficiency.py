"""How much more precise a fit is than least squares would be."""

import numpy as np

from jaxvarma._fitting.fitted import Fitted, second_moment
from jaxvarma._inference.doubts import factors_cancel


@np.errstate(all="ignore")
def efficiency(fit: Fitted) -> float:
    """The QMLE's generalised variance of θ over the fit's, per coefficient.

    Both are taken at the fit's own estimate. On a flat ridge two estimators stop at different
    points, and their reported covariances differ for that reason alone. A robust covariance may
    be singular, so there single variances are compared. NaN where the errors support no claim.
    """
    fit = fit.estimated
    free, count = fit.free, fit.mask.sum()
    if not count or fit.shrunk or fit.procedure.status == "not_converged":
        return float("nan")
    if fit.method.gaussian and fit.volatility is None:
        return 1.0
    if fit.tied and not (fit.method.gaussian or fit.method.cautious):
        return float("nan")
    if fit.long_run is not None:
        return _against_johansen(fit)
    if len(fit.ma) and not _is_identified(fit):
        return float("nan")
    if fit.robust or fit.volatility is not None:
        ratios = _robust_variances(fit)[:count] / fit.standard_errors[free][:count] ** 2
        return float(np.exp(np.log(ratios).mean()))
    information = fit.gaussian_information()[np.ix_(free, free)]
    if (
        fit.procedure.options.get("recipe") != "paper"
    ):  # Only that recipe's covariance has divisor N.
        information *= fit.df_resid / fit.count
    whole, nuisance = _log_det(information), _log_det(information[count:, count:])
    own = _log_det(fit.cov[np.ix_(free, free)][:count, :count])
    return float(np.exp((nuisance - whole - own) / count))


def _against_johansen(fit: Fitted) -> float:
    """The covariance is singular, so single variances are compared, with those of a refit."""
    from jaxvarma._fitting.fit_once import estimate  # It imports JAX.
    from jaxvarma._fitting.problem import Problem
    from jaxvarma._fitting.request import Request

    request = Request("qmle", {"cov": "robust" if fit.robust or fit.volatility else "iid"})
    plain = estimate(Problem.of(fit), request, show_progress=False)
    lags = slice(fit.k * (fit.order[0] > 1 or fit.imposed_roots < len(fit.sigma)))
    logs = 2 * np.log(plain.standard_errors[lags] / fit.standard_errors[lags])
    return float(np.exp(logs.mean())) if len(logs) else float("nan")


def _is_identified(fit: Fitted) -> bool:
    """Where factors cancel the QMLE has no variance, and a prior would pass for efficiency."""
    if fit.method.cautious and factors_cancel(fit):
        return False
    information = fit.gaussian_information()[np.ix_(fit.free, fit.free)]
    scale = np.sqrt(np.diag(information))
    correlations = np.nan_to_num(information / scale / scale[:, None])[
        : fit.mask.sum(), : fit.mask.sum()
    ]
    return np.linalg.matrix_rank(correlations, hermitian=True) == len(correlations)


def _robust_variances(fit: Fitted) -> np.ndarray:
    """Those of least squares' free coefficients, by the sandwich."""
    if fit.free.all() and not len(fit.ma):
        regressors = fit.regressors()
        units = np.abs(regressors).mean(axis=0)
        scaled = regressors / units
        influence = np.linalg.solve(scaled.T @ scaled, scaled.T) / units[:, None]
        variances = (influence**2 @ fit.residuals**2).ravel()
    else:
        pull = np.linalg.solve(second_moment(fit.residuals[fit.live]), fit.residuals.T)
        terms = np.einsum("it,tik->kt", pull, fit.slopes())[fit.free]
        information = fit.gaussian_information()[np.ix_(fit.free, fit.free)]
        variances = (np.linalg.solve(information, terms) ** 2).sum(axis=1)
    return variances * fit.count / fit.df_resid


def _log_det(matrix: np.ndarray) -> float:
    scale = np.sqrt(np.diag(matrix))
    return np.linalg.slogdet(matrix / scale / scale[:, None])[1] + 2 * np.log(scale).sum()
