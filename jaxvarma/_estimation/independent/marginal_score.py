"""The score -f'/f of one standardised shock, learned by score matching.

Integration by parts turns a function's distance to the score into E φ² - 2 E φ', which needs no
f and is quadratic in the coefficients of a basis. In one dimension its leave-one-out estimate is
exact and cheap, and weighs several ridges.
"""

from typing import NamedTuple

import numpy as np

from jaxvarma._engine import Array, namespace
from jaxvarma._estimation.linear import inverse_positive

_KNOTS = np.linspace(-2.5, 2.5, 11)
_WIDTH = 0.5
# With and without skewness, and from no steps to nearly free ones; against sums over the rows.
_RIDGES = np.array(
    [
        [0, 0, 0.02, skew, *[steps] * len(_KNOTS)]
        for skew in (1e3, 0.02)
        for steps in (1e4, 10, 1, 0.1)
    ]
)
# Ridges are averaged with weights exp(-loss / this), since picking the best would jump.
_TEMPERATURE = 8.0


class Learned(NamedTuple):
    """φ and φ' at each point, and the same as learned from all the other points."""

    value: Array
    slope: Array
    left_out_value: Array
    left_out_slope: Array


def learn_scores(e: Array) -> Learned:
    """For each column of e, shape (n, d)."""
    namespace(e)
    return Learned(*(part.T for part in namespace(e).map_at_once(learn_score, e.T)))


def learn_score(e: Array) -> Learned:
    """For a sample of shape (n,), with mean 0 and variance 1."""
    fits = _Fits.of(e)
    return Learned(*(fits.shares @ part for part in fits.learned))


def score_changes(e: Array, moves: Array) -> Array:
    """Shape (m, n): the derivative of φ at each point, as the sample moves along each of m rows."""
    xp, fits = namespace(e), _Fits.of(e)
    basis, slopes, bends = _basis(e)
    inverses, (value, _, left_out, _) = fits.inverses, fits.learned
    solved, solved_slopes = basis @ inverses, slopes @ inverses

    # Each of_x is the change in x.
    def along(move: Array) -> Array:
        of_basis, of_slopes = slopes * move[:, None], bends * move[:, None]
        mixed = of_basis.T @ basis
        mixed = mixed + mixed.T
        of_weights = xp.small_matmul(
            inverses, (of_slopes.sum(axis=0) - fits.coefficients @ mixed)[..., None]
        )[..., 0]
        of_value = of_weights @ basis.T + fits.coefficients @ of_basis.T
        of_slope = of_weights @ slopes.T + fits.coefficients @ of_slopes.T
        bent, bent_slopes = solved @ mixed, solved_slopes @ mixed
        of_leverage = (solved * (2 * of_basis - bent)).sum(axis=2)
        of_cross = (solved * (of_slopes - bent_slopes) + solved_slopes * of_basis).sum(axis=2)
        of_own = (solved_slopes * (2 * of_slopes - bent_slopes)).sum(axis=2)
        of_left_out = (of_value - of_cross + left_out * of_leverage) / (1 - fits.leverage)
        of_losses = (left_out - fits.cross) * of_left_out - of_slope + of_own - of_cross * left_out
        of_logits = -2 * of_losses.sum(axis=1) / _TEMPERATURE
        of_shares = fits.shares * (of_logits - fits.shares @ of_logits)
        return fits.shares @ of_value + of_shares @ value

    return xp.map(along, moves)


class _Fits(NamedTuple):
    """The score under each ridge, stacked along a first axis."""

    learned: Learned
    shares: Array
    coefficients: Array
    inverses: Array
    leverage: Array
    cross: Array

    @classmethod
    def of(cls, e: Array) -> "_Fits":
        xp, (basis, slopes, _) = namespace(e), _basis(e)
        products = basis.T @ basis
        ridges = _RIDGES.astype(e.dtype) + 100 * xp.finfo(e.dtype).eps * xp.diag(products)
        inverses = inverse_positive(products + ridges[:, None] * np.eye(len(products), dtype=bool))
        coefficients = inverses @ slopes.sum(axis=0)
        value, slope = coefficients @ basis.T, coefficients @ slopes.T
        solved = basis @ inverses
        leverage, cross = (solved * basis).sum(axis=2), (solved * slopes).sum(axis=2)
        left_out_value = (value - cross) / (1 - leverage)
        left_out_slope = slope - (slopes @ inverses * slopes).sum(axis=2) + cross * left_out_value
        losses = (left_out_value**2 - 2 * left_out_slope).sum(axis=1)
        shares = xp.exp((losses.min() - losses) / _TEMPERATURE)
        learned = Learned(value, slope, left_out_value, left_out_slope)
        return cls(learned, shares / shares.sum(), coefficients, inverses, leverage, cross)


def _basis(e: Array) -> tuple[Array, Array, Array]:
    """A Gaussian's score, a Student t's, a bounded term for skewness, and smooth steps.

    With their first and second derivatives.
    """
    xp, height = namespace(e), 1 / (3 + e**2)
    one, zero, steps = 0 * e + 1, 0 * e, xp.tanh((e[:, None] - _KNOTS.astype(e.dtype)) / _WIDTH)
    rises = (1 - steps**2) / _WIDTH
    smooth = (
        [one, e, 3 * e * height, e**2 * height],
        [zero, one, 3 * (3 - e**2) * height**2, 6 * e * height**2],
        [zero, zero, 6 * e * (e**2 - 9) * height**3, 18 * (1 - e**2) * height**3],
    )
    value, slope, bend = (
        xp.hstack([xp.stack(columns, axis=1), rest])
        for columns, rest in zip(smooth, (steps, rises, -2 * steps * rises / _WIDTH), strict=True)
    )
    return value, slope, bend
