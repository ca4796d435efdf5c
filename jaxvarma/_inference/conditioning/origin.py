"""Where a forecast starts: the last row that is wholly known, and the filter's state there."""

import dataclasses
import math

import numpy as np

from jaxvarma._data.observations import Observations
from jaxvarma._fitting.fitted import Fitted, covariance_root, second_moment
from jaxvarma._inference.conditioning.kalman import Cells, System
from jaxvarma._inference.conditioning.linear_form import differences_left, to_linear

# An MA part has forgotten a gap once its largest root has decayed to rounding error.
_FORGOTTEN = 1e-16
# A direction of the state with less than this share of a shock's variance is known.
_KNOWN = 1e-10


@dataclasses.dataclass(frozen=True, eq=False)
class Origin:
    """The state of the series' linear form, in which shocks have mean zero.

    Attributes:
        back: The number of rows of the data after the last whole one.
        mean: Shape (n, 1).
        root: Shape (n, n): a root of the state's covariance; (n, 0) if the state is known.
    """

    system: System
    back: int
    mean: np.ndarray
    root: np.ndarray


def usable_levels(data: Observations, order: tuple[int, int]) -> np.ndarray:
    """With NaN where a cell is not known. A VAR continues from excluded values as they are."""
    if not data.excluded.any():
        return data.levels
    unusable = data.form.transforms.impossible(data.levels) | bool(order[1])
    return np.where(data.excluded[:, None] & unusable, np.nan, data.levels)


def find_origin(fit: Fitted) -> Origin:
    """Filter from the last row at which the state is certain; without gaps, that is the end."""
    data, transforms = fit.data, fit.data.form.transforms
    system = System.integrated(fit.ar, fit.ma, differences_left(transforms))
    levels, skipped = usable_levels(data, fit.order), len(fit.ar) + data.lost
    whole = ~np.isnan(levels).any(axis=1)
    stop = int(np.flatnonzero(whole)[-1]) + 1
    start, linear = _last_certain(fit, whole[:stop]), to_linear(transforms, levels[:stop])
    shocks = np.vstack([0 * fit.ma[:, 0], fit.residuals[: start - skipped]]) - fit.shock_mean
    # Any NaN here is a lag further back than its series needs.
    mean = np.nan_to_num(system.pack(linear[:start], shocks))
    root = np.zeros((len(mean), 0))
    if start < stop:
        values, u = linear[start:], data.exog[start:stop]
        scales = fit.scales[start - skipped : stop - skipped]
        cells, inputs = describe_cells(fit, ~np.isnan(values), scales, u), drive(fit, u)
        found = system.filter(cells, values[..., None], inputs, mean, root @ root.T)
        mean, root = found.mean, _root(found.cov, np.sqrt(np.diag(fit.sigma)))
    return Origin(system, len(levels) - stop, mean, root)


def describe_cells(fit: Fitted, known: np.ndarray, scales: np.ndarray, u: np.ndarray) -> Cells:
    """For rows with these scales and regressors."""
    sample, roots = fit.estimated, noise_roots(fit, u)
    sigma = fit.sigma if fit.volatility is None else second_moment(sample.shocks[sample.live])
    return Cells(known, scales[:, :, None] * sigma * scales[:, None], roots @ roots.mT)


def drive(fit: Fitted, u: np.ndarray) -> np.ndarray:
    """Shape (H, d, 1): what the regressors, the constant and the shocks' mean add."""
    level = fit.intercept + fit.shock_mean + fit.ma.sum(axis=0) @ fit.shock_mean
    return (level + expected_regressors(fit, u) @ fit.exog_coef.T)[..., None]


def expected_regressors(fit: Fitted, u: np.ndarray) -> np.ndarray:
    """A missing regressor is taken for a draw with the mean and the covariance of its past."""
    missing = np.isnan(u)
    return np.where(missing, _past_regressors(fit).mean(axis=0), u) if missing.any() else u


def noise_roots(fit: Fitted, u: np.ndarray) -> np.ndarray:
    """Shape (H, d, e): roots of the covariance that missing regressors add; e = 0 without any."""
    missing = np.isnan(u)
    if not missing.any():
        return np.zeros((len(u), len(fit.sigma), 0))
    past = _past_regressors(fit)
    root = covariance_root(second_moment(past - past.mean(axis=0)))
    return (fit.exog_coef * missing[:, None]) @ root


def _past_regressors(fit: Fitted) -> np.ndarray:
    data = fit.estimated.data
    return data.u[data.complete]


def _last_certain(fit: Fitted, whole: np.ndarray) -> int:
    """The most rows after which the last levels and residuals are the state."""
    skipped, radius = len(fit.ar) + fit.data.lost, fit.radii[1] if len(fit.ma) else 0
    memory = skipped
    if len(fit.ma):
        lacking = np.isnan(fit.data.exog[: len(whole)]).any(axis=1)
        whole = whole & ~lacking
        decay = math.log(_FORGOTTEN, max(radius, _FORGOTTEN)) if radius < 1 else len(whole)
        memory += len(fit.ma) * len(fit.sigma) + math.ceil(decay)
    gaps = np.append(0, np.cumsum(~whole))
    certain = gaps == gaps[np.maximum(np.arange(len(gaps)) - memory, 0)]
    # The model itself starts at its first residual, from shocks of zero.
    return max(int(np.flatnonzero(certain)[-1]), skipped + int(fit.live.argmax()))


def _root(cov: np.ndarray, units: np.ndarray) -> np.ndarray:
    units = np.resize(units, len(cov))
    sizes, directions = np.linalg.eigh(cov / units / units[:, None])
    if not (kept := sizes > _KNOWN).any():
        return cov[:, :0]
    return units[:, None] * (directions * np.sqrt(sizes * kept)) @ directions.T
