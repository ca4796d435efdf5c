"""The summary's hint that another method would clearly do better."""

import numpy as np

from jaxvarma._estimation.linear import inverse
from jaxvarma._estimation.rows import EVERY_ROW
from jaxvarma._estimation.scatter import robust_whitening
from jaxvarma._estimation.volatility.constancy import LEVEL_FOR_ERRORS, LEVEL_FOR_MODEL
from jaxvarma._fitting.fitted import Fitted

# Estimated efficiencies are noisy, so a hint needs a wide margin and a fair number of rows.
_CLEAR_GAIN = 1.3
_MIN_ROWS_PER_SERIES = 25
_MAX_ROWS = 2000


def advise(fit: Fitted, efficiency: float) -> str | None:
    """A sentence for the summary, or None if the fit's method is about as good as any."""
    method, residuals = fit.method, fit.shocks[fit.live]
    (rows, d), pvalue = residuals.shape, fit.constancy[1]
    if fit.volatility is None and pvalue < LEVEL_FOR_ERRORS and not fit.robust:
        return (
            f"Volatility changes (p = {pvalue:.2g}), so these standard errors should not be "
            "trusted. --cov robust (cov='robust') mends them; method 'auto' is more precise too."
        )
    if fit.volatility is None and pvalue < LEVEL_FOR_MODEL and not method.cautious:
        return "Volatility changes. Method 'auto' models that, and is usually more precise."
    if method.learns or fit.tied or not np.isfinite(efficiency) or rows < _MIN_ROWS_PER_SERIES * d:
        return None
    best = _adaptive_efficiency(residuals[:: -(-rows // _MAX_ROWS)])
    if fit.volatility is not None or not best > _CLEAR_GAIN * efficiency:
        return None
    return (
        f"Method 'auto' or 'adaptive' would be about {best / efficiency:.1f} times as efficient on "
        "these residuals."
    )


@np.errstate(all="ignore")
def _adaptive_efficiency(z: np.ndarray) -> float:
    """The QMLE's variance over that of adaptive scores, averaged over the equations."""
    from jaxvarma._estimation.ranks.adaptive import knot_count, learn_scores  # It imports JAX.

    whitening = robust_whitening(z)
    y = whitening(z)
    # Evenly spaced rows stand in for the quantiles, which would need a coupling.
    scores, slope = learn_scores(y, y[:: len(y) // knot_count(len(y))])
    response = whitening.inverse @ inverse(slope)
    variance = response @ EVERY_ROW.covariance(scores.field(y)) @ response.T
    return float(1 / np.mean(np.diag(variance) / z.var(axis=0)))
