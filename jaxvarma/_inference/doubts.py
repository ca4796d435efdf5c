"""Reasons to doubt a fit, each with its remedy."""

import numpy as np

from jaxvarma._base.catalogue import METHODS
from jaxvarma._data.reading.sentinels import suspected_codes
from jaxvarma._fitting.fitted import Fitted, covariance_root
from jaxvarma._inference.recording_errors import correction_warnings

# Under a unit root, N (1 - root) stays below about this in 95% of samples (Dickey and Fuller).
_UNIT_ROOT_DISTANCE = 15
# When factors cancel, `_separation` is like a χ² with one degree of freedom, maximised a little.
_LEAST_SEPARATION = 10
_SHRINK = "--shrink (shrink=True)"


class FitWarning(UserWarning):
    """A fit gave a result that should not be taken at face value."""


def find_warnings(fit: Fitted) -> tuple[str, ...]:
    """One message for each doubt."""
    ar_radius, ma_radius, procedure, found = fit.free_radius, fit.radii[1], fit.procedure, []
    shrinkable = len(fit.ma) > 0 and not fit.shrunk and procedure.options.get("recipe") != "paper"
    if procedure.status == "not_converged":
        more = ", raise iterations" * fit.method.ranks + f", add {_SHRINK}" * shrinkable
        if fit.method.ranks and METHODS[procedure.options["start"]].gaussian:
            more += ", start from 't' if some shocks are huge"
        found.append(
            f"The fit did not converge in {procedure.iterations} steps; this is the best point "
            f"found. Lower the order{more}, or try another method."
        )
    near_one = np.clip(1 - _UNIT_ROOT_DISTANCE / fit.count, 0.9, 0.99)
    if ar_radius > near_one:
        verdict = "near a unit root" if ar_radius < 1 else "a unit root or an explosive one"
        found.append(
            f"An AR root has modulus {ar_radius:.3f}, {verdict}, where standard errors and tests "
            f"do not hold. {_unit_root_remedy(fit)}"
        )
    if procedure.status == "boundary" or ma_radius > near_one:
        remedy = (
            "Forecasts do not suffer. Check whether a series is differenced once too often."
            if has_prior(fit)
            else f"--method auto (method='auto') and {_SHRINK} both keep it inside. Or lower the "
            "MA order, or check whether a series is differenced once too often."
        )
        found.append(
            f"An MA root has modulus {ma_radius:.4f}, at or near the boundary of invertibility, "
            f"where standard errors are unreliable. {remedy}"
        )
    # Under shrinkage the prior settles what the data leave open, and the errors say how much.
    if not fit.shrunk and factors_cancel(fit):
        found.append(
            "AR and MA factors nearly cancel, so the information is near singular and single "
            f"coefficients are poorly identified. {_SHRINK} settles them, and forecasts better. Or "
            "lower the order, or fix coefficients at zero with a mask."
        )
    if not (fit.method.gaussian or fit.method.cautious) and fit.tied:
        found.append(
            f"{', '.join(fit.tied)} {'has' if len(fit.tied) == 1 else 'have'} heavy ties, as "
            "counts and policy rates do. This method assumes continuous shocks, so its estimates, "
            "errors and tests may be far off. Use --method auto (method='auto')."
        )
    return (*found, *data_warnings(fit))


def data_warnings(fit: Fitted) -> tuple[str, ...]:
    """The doubts that concern the rows, and not the estimates."""
    codes = suspected_codes(fit.recorded[~fit.data.excluded], fit.data.names)
    return (*codes, *correction_warnings(fit.data, fit.corrections))


def factors_cancel(fit: Fitted) -> bool:
    """Whether the AR and the MA estimates can hardly be told apart."""
    return _separation(fit) < _LEAST_SEPARATION


def has_prior(fit: Fitted) -> bool:
    """Whether a prior was inside the search, if only the weak one of "auto" with an MA part."""
    return fit.long_run is None and bool(fit.parameters < fit.free.sum())


def _unit_root_remedy(fit: Fitted) -> str:
    if fit.long_run is not None:
        return (
            "It is not among those imposed: lower the cointegrating rank, or check whether a "
            "series needs two differences."
        )
    if fit.data.lost:
        return "Take logs of series that grow (--log), lower the order, or difference once more."
    return (
        "If the series wander, difference them with --diff (diff=True), or some by name; or keep "
        "their levels in a VAR with --cointegration (select_cointegration, then cointegration=)."
    )


def _separation(fit: Fitted) -> float:
    """N (1 - ρ²), for the largest canonical correlation ρ of the AR and the MA estimates."""
    free = np.flatnonzero(fit.free[: fit.k])
    ar, ma = free[free < fit.ar.size], free[free >= fit.ar.size]
    if not len(ar) or not len(ma):
        return np.inf
    root = covariance_root(fit.pooled_cov[: fit.k, : fit.k])
    left, right = (np.linalg.qr(root[rows].T)[0] for rows in (ar, ma))
    return float(fit.count * (1 - np.linalg.norm(left.T @ right, 2) ** 2))
