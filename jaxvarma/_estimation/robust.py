"""The covariance that holds when volatility changes: a sandwich built row by row."""

import numpy as np

from jaxvarma._engine import Array
from jaxvarma._estimation.design import Design
from jaxvarma._estimation.instruments import gram, own_equations, row_terms, scale_series
from jaxvarma._estimation.linear import inverse, pin
from jaxvarma._estimation.sandwich import Equations, Terms

_MOST_LEVERAGE = 0.9
# From here a row is fitted exactly, as by a dummy, and its residual says nothing.
_FULL_LEVERAGE = 0.999


def robust_covariance(design: Design, equations: Equations) -> Array:
    """The sum of squares of each row's influence on β, were that row left out.

    Leaving rows out overstates the variance by the average leverage, which is taken off again.
    """
    xp = design.xp
    terms, free, d = equations.terms, design.free, design.y.shape[1]
    slopes = [
        equations.derivative
        if part.steepness is None
        else scale_series(equations.derivative, part.steepness)
        for part in terms
    ]
    gains = _gains_by_equation(design, terms, slopes)
    leverages = [
        (gain * own_equations(s)).sum(axis=1) for gain, s in zip(gains, slopes, strict=True)
    ]
    leverage = sum(leverages[1:], leverages[0])
    errors = [_left_out(design, part, leverage) for part in terms]
    if design.shares_regressors:
        parts = [row_terms(gain, error) for gain, error in zip(gains, errors, strict=True)]
        influence = sum(parts[1:], parts[0])
    else:
        slope = [gram(t.instruments, t.response, s) for t, s in zip(terms, slopes, strict=True)]
        rows = [
            row_terms(t.instruments, e @ t.response.T) for t, e in zip(terms, errors, strict=True)
        ]
        influence = (xp.hstack(rows) * free) @ inverse(pin(xp.vstack(slope), free)).T
    return influence.T @ influence * (1 - free.sum(dtype=leverage.dtype) / (d * design.count))


def _gains_by_equation(
    design: Design, terms: tuple[Terms, ...], slopes: list[Array]
) -> list[Array]:
    """For each term, how each row's error would move its own equation's coefficients alone."""
    xp = design.xp
    lefts, rights = [own_equations(part.instruments) for part in terms], map(own_equations, slopes)
    d = design.y.shape[1]
    pairs = list(zip(lefts, rights, strict=True))
    width = d if design.restricted else max(right.shape[2] for _, right in pairs)
    ends = np.cumsum([left.shape[1] for left in lefts])

    def equation(i: Array) -> list[Array]:
        own = [[part[:, :, i % part.shape[2]] for part in pair] for pair in pairs]
        free = design.free.reshape(-1, d)[:, i]
        gain = inverse(pin(xp.vstack([left.T @ right for left, right in own]), free)) * free
        parts = xp.split(gain, ends[:-1], axis=1)
        return [left @ part.T for (left, _), part in zip(own, parts, strict=True)]

    return [xp.moveaxis(gain, 0, -1) for gain in xp.map(equation, xp.arange(width))]


def _left_out(design: Design, part: Terms, leverage: Array) -> Array:
    """The scores in the residuals' units, as large as if their row had not been fitted."""
    xp = design.xp
    errors = part.scores @ inverse(part.response).T
    typical = xp.sqrt(design.rows.mean(errors**2))
    grown = errors / (1 - xp.clip(leverage, -1, _MOST_LEVERAGE))
    return design.rows.keep(xp.where(leverage > _FULL_LEVERAGE, typical, grown))
