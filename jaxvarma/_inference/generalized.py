"""Pesaran and Shin's generalised shocks, and Diebold and Yilmaz's shares of variance from them.

Shock j is one standard deviation of series j's innovation, with the others at their regression on
it. The shocks are correlated, and nothing depends on the order of the series.
"""

import numpy as np

from jaxvarma._fitting.fitted import Fitted
from jaxvarma._inference.responses import Measure
from jaxvarma._process.recursion import responses


def generalized_impact(sigma: np.ndarray) -> np.ndarray:
    """Column j is Σ e_j / √σ_jj."""
    return sigma / np.sqrt(sigma.diagonal())


def generalized_change(sigma: np.ndarray, changes: np.ndarray) -> np.ndarray:
    """The impact's derivative along a stack of changes in sigma."""
    relative = changes.diagonal(0, -2, -1)[:, None] / sigma.diagonal()
    return (changes - sigma * relative / 2) / np.sqrt(sigma.diagonal())


def spillover_shares(fit: Fitted, steps: int, levels: bool) -> np.ndarray:
    """Entry [i, j] is shock j's share in series i's error, over horizons 0 … steps - 1.

    Correlated shocks explain more than all of the variance, so each row is scaled to sum to one.
    """
    horizons = Measure.SHARE.count_horizons(steps, len(fit.sigma))
    with np.errstate(all="ignore"):
        plain = responses(fit.ar, fit.ma, horizons)
        plain = fit.data.cumulated(plain) if levels else plain
        shares = Measure.SHARE.of(plain, generalized_impact(fit.sigma))[-1]
    if not (np.isfinite(shares).all() and shares.any(axis=1).all()):
        raise ValueError("The model is explosive, and its responses overflow. Ask for fewer steps.")
    return shares
