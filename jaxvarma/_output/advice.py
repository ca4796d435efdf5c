"""The summary's hint that another method would clearly do better."""

import numpy as np

from jaxvarma._base.catalogue import Method
from jaxvarma._estimation.ranks.adaptive import knot_count, learn_scores
from jaxvarma._estimation.rows import EVERY_ROW
from jaxvarma._estimation.scatter import robust_whitening

# Estimated efficiencies are noisy, so a hint needs a wide margin and a fair number of rows.
_CLEAR_GAIN = 1.3
_MIN_ROWS_PER_SERIES = 25
_MAX_ROWS = 2000


def advise(method: Method, residuals: np.ndarray, efficiency: float = 1.0) -> str | None:
    """A sentence for the summary, or None if `method` is about as good as any.

    Args:
        method: The method that gave the residuals.
        residuals: Shape (N, d).
        efficiency: That method's estimated efficiency against the QMLE.
    """
    rows, d = residuals.shape
    if method.learns or rows < _MIN_ROWS_PER_SERIES * d:
        return None
    best = _adaptive_efficiency(residuals[:: -(-rows // _MAX_ROWS)])
    if not best > _CLEAR_GAIN * efficiency:
        return None
    return (
        f"Method 'adaptive' would be about {best / efficiency:.1f} times as efficient on these "
        "residuals, unless their extremes are recording errors, which 'vdw' resists better."
    )


def _adaptive_efficiency(z: np.ndarray) -> float:
    """The QMLE's variance over that of adaptive scores, averaged over the equations."""
    try:
        whitening = robust_whitening(z)
        y = whitening(z)
        # Evenly spaced rows stand in for the quantiles, which would need a compiled coupling.
        scores, slope = learn_scores(y, y[:: len(y) // knot_count(len(y))])
        response = whitening.inverse @ np.linalg.inv(slope)
    except np.linalg.LinAlgError:
        return np.nan
    variance = response @ EVERY_ROW.covariance(scores.field(y)) @ response.T
    return float(1 / np.mean(np.diag(variance) / z.var(axis=0)))
