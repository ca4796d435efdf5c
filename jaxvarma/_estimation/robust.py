"""The covariance that holds when volatility changes: a sandwich built row by row."""

import numpy as np

from jaxvarma._engine import Array
from jaxvarma._estimation.design import Design
from jaxvarma._estimation.instruments import gram, own_equations, row_terms, scale_series
from jaxvarma._estimation.linear import inverse, pin
from jaxvarma._estimation.residual_model import ResidualModel
from jaxvarma._estimation.sandwich import Equations, Terms

# Lest one row that is nearly fitted exactly make up the whole variance.
_MOST_LEVERAGE = 0.9
# From here a row is fitted exactly, as by a dummy, and its residual says nothing.
_FULL_LEVERAGE = 0.999


def robust_covariance(design: ResidualModel, equations: Equations, used: Array) -> Array:
    """The sum of squares of each row's influence on β, were that row left out.

    Leaving rows out overstates the variance by the average leverage, which is taken off again:
    `used` is the effective number of coefficients.
    """
    xp, terms, free, d = design.xp, equations.terms, design.free, design.y.shape[1]
    slopes = [
        equations.derivative
        if part.steepness is None
        else scale_series(equations.derivative, part.steepness)
        for part in terms
    ]
    if not design.shares_regressors:
        slope = [gram(t.instruments, t.response, s) for t, s in zip(terms, slopes, strict=True)]
        gain = inverse(pin(equations.with_prior(equations.join(slope)), free))
    if isinstance(design, Design):
        gains = _gains_by_equation(design, equations, slopes)
        pairs = zip(gains, map(own_equations, slopes), strict=True)
        leverage = sum((left * right).sum(axis=1) for left, right in pairs)
    else:
        moves = (xp.small_matmul(t.response.T, t.instruments[..., 0]) @ gain.T for t in terms)
        leverage = sum(
            (move * s[..., 0]).sum(axis=2) for move, s in zip(moves, slopes, strict=True)
        )
    errors = [_left_out(design, part, leverage) for part in terms]
    if design.shares_regressors:
        parts = [row_terms(left, error) for left, error in zip(gains, errors, strict=True)]
        influence = sum(parts[1:], parts[0])
    else:
        rows = [
            row_terms(t.instruments, e @ t.response.T) for t, e in zip(terms, errors, strict=True)
        ]
        influence = (equations.join(rows, 1) * free) @ gain.T
    cov = influence.T @ influence * (1 - used / (d * design.count))
    if equations.penalty is None:
        return cov
    return cov + gain * free @ equations.penalty.curvature @ (gain * free).T


def _gains_by_equation(design: Design, equations: Equations, slopes: list[Array]) -> list[Array]:
    """For each term, how each row's error would move its own equation's coefficients alone."""
    xp, terms, penalty = design.xp, equations.terms, equations.penalty
    lefts, rights = [own_equations(part.instruments) for part in terms], map(own_equations, slopes)
    d = design.y.shape[1]
    pairs = list(zip(lefts, rights, strict=True))
    width = (
        d if design.restricted or design.has_prior else max(right.shape[2] for _, right in pairs)
    )
    ends = np.cumsum([left.shape[1] for left in lefts])

    def equation(i: Array) -> list[Array]:
        own = [[part[:, :, i % part.shape[2]] for part in pair] for pair in pairs]
        free = design.free.reshape(-1, d)[:, i]
        square = xp.vstack([left.T @ right for left, right in own])
        if penalty is not None:
            square += xp.diag(penalty.precisions.reshape(-1, d)[:, i] / terms[0].response[i, i])
        gain = inverse(pin(square, free)) * free
        parts = xp.split(gain, ends[:-1], axis=1)
        return [left @ part.T for (left, _), part in zip(own, parts, strict=True)]

    return [xp.moveaxis(gain, 0, -1) for gain in xp.map(equation, xp.arange(width))]


def _left_out(design: ResidualModel, part: Terms, leverage: Array) -> Array:
    """The scores in the residuals' units, as large as if their row had not been fitted."""
    xp = design.xp
    errors = part.scores @ inverse(part.response).T
    typical = xp.sqrt(design.rows.mean(errors**2))
    grown = errors / (1 - xp.clip(leverage, -1, _MOST_LEVERAGE))
    return design.rows.keep(xp.where(leverage > _FULL_LEVERAGE, typical, grown))
