"""What identified shocks do: their values, their responses, and their part in history."""

import functools

import numpy as np

from jaxvarma._fitting.fitted import Fitted
from jaxvarma._inference.responses import Bands, Measure
from jaxvarma._inference.structural.bootstrap import Draws
from jaxvarma._inference.structural.scheme import unit_responses
from jaxvarma._process.recursion import apply_ratio

_MOST_VALUES = 50_000_000
_VALUES_AT_ONCE = 100_000


def shocks(fit: Fitted, impact: np.ndarray) -> np.ndarray:
    """Shape (N, shocks), and zero on dead rows."""
    weights = np.linalg.solve(fit.sigma, impact)
    centred = (fit.residuals - fit.shock_mean) * fit.live[:, None]
    return np.linalg.solve(impact.T @ weights, (centred @ weights).T).T


def contributions(fit: Fitted, impact: np.ndarray) -> np.ndarray:
    """Shape (N, d, shocks): what each shock, from the first row on, has added to each series."""
    return apply_ratio(fit.ma, fit.ar, impact * shocks(fit, impact)[:, None])


def check_size(fit: Fitted, impact: np.ndarray, horizons: int, draws: int) -> None:
    """Refuse draws whose responses would not fit in memory."""
    if draws * (horizons * impact.size + fit.mask.size) > _MOST_VALUES:
        raise ValueError(
            f"{draws:,} draws of {horizons:,} horizons would hold over {_MOST_VALUES:,} values. "
            "Ask for fewer steps or fewer draws."
        )


def bands(
    fit: Fitted,
    impact: np.ndarray,
    measure: Measure,
    levels: bool,
    horizons: int,
    alpha: float,
    draws: Draws | None,
) -> Bands:
    """Percentile bands; NaN without draws."""
    measured = functools.partial(_measure, fit, measure, levels, horizons)
    values = measured(fit.ar[None], fit.ma[None], fit.sigma, impact)[..., 0]
    if draws is None:
        return Bands(values, *np.full((3, *values.shape), np.nan))
    drawn = np.empty((*values.shape, len(draws.ar)))
    size = max(1, _VALUES_AT_ONCE // (horizons * fit.sigma.size))
    for first in range(0, len(draws.ar), size):
        some = slice(first, first + size)
        drawn[..., some] = measured(*(part[some] for part in draws))
    drawn.sort(axis=-1)
    lower, upper = (_quantile(drawn, level) for level in (alpha / 2, 1 - alpha / 2))
    return Bands(values, drawn.std(axis=-1), lower, upper)


def _quantile(ordered: np.ndarray, level: float) -> np.ndarray:
    """The value of rank (count + 1) level, below which a new draw falls that often."""
    last = ordered.shape[-1] - 1
    below, part = divmod(min(max((last + 2) * level - 1, 0), last), 1)
    return (1 - part) * ordered[..., int(below)] + part * ordered[..., min(int(below) + 1, last)]


def _measure(
    fit: Fitted,
    measure: Measure,
    levels: bool,
    horizons: int,
    ar: np.ndarray,
    ma: np.ndarray,
    sigma: np.ndarray,
    impact: np.ndarray,
) -> np.ndarray:
    """Shape (horizons, d, shocks, models)."""
    root = np.linalg.cholesky(sigma) if impact.shape[-1] < len(fit.sigma) else None
    with np.errstate(over="ignore", invalid="ignore"):
        plain = unit_responses(ar, ma, horizons)
        if levels:
            plain = fit.data.cumulated(plain.swapaxes(1, 2)).swapaxes(1, 2)
        values = measure.of(plain, impact, root)
        finite = np.isfinite(np.abs(values).max() ** 2)
    if not finite:
        raise ValueError("The model is explosive, and its responses overflow. Ask for fewer steps.")
    return np.moveaxis(values, 1, -1)
