"""Fit the scale by a Student t likelihood, with Adam.

What is fitted is one vector, for residuals of unit typical size: the logits of κ, α and γ, the
logarithm of the degrees of freedom, that of each level, and the artanh of each asymmetry.
"""

import numpy as np

from jaxvarma._engine import Array, namespace
from jaxvarma._estimation.linear import inverse_root
from jaxvarma._estimation.rows import Rows
from jaxvarma._estimation.volatility.garch import LARGEST_OPENING_SQUARE, Garch, opening_mean

_STEPS = 30
_RATE, _DECAY, _SQUARE_DECAY, _LEAST_SQUARE, _LEAST_ROOT = 0.3, 0.6, 0.95, 1e-8, 1e-8
# In mean absolute residuals. Without it a calm stretch would take all the weight.
_FLOOR = 0.1
# The prior's standard deviation about the start, which keeps short samples in hand.
_PRIOR_SPREAD = 2.0
_ASYMMETRY_SPREAD = 0.5


def first_guess(d: int) -> np.ndarray:
    """Persistent, slow to react, and mostly each series' own."""
    return np.array([3.0, -1.8, -1.0, 2.0, *[0.2] * d, *[0.0] * d])


def as_garch(at: Array) -> Garch:
    """The model that the vector stands for."""
    xp, d = namespace(at), len(at) // 2 - 2
    floor, shares = xp.full(d, _FLOOR, at.dtype), 1 / (1 + xp.exp(-at[:3]))
    return Garch(xp.exp(at[4:-d]), floor, xp.tanh(at[-d:]), *shares)


def fit_scale(z: Array, rows: Rows, start: Array) -> Array:
    """A fixed number of steps, so the result is smooth in z.

    The scatter of the standardised residuals takes one reweighting a step. Adam would make the
    fit depend on the order of the series if it moved a triangular factor.
    """
    xp, d = namespace(z), z.shape[1]
    spreads = np.array([_PRIOR_SPREAD] * (4 + d) + [_ASYMMETRY_SPREAD] * d, z.dtype)
    prior, stiffness = first_guess(d).astype(z.dtype), 1 / (spreads**2 * rows.count(z))
    done = np.arange(_STEPS)
    # Each step's rate, and Adam's corrections for moments that start at zero.
    rates = _RATE * (1 - done / _STEPS) / (1 - _DECAY ** (done + 1))
    schedule = np.array([rates, 1 - _SQUARE_DECAY ** (done + 1)], z.dtype).T

    def step(state: tuple[Array, ...], row: Array) -> tuple[tuple[Array, ...], None]:
        at, mean, square, scatter = state
        gradient, scatter = misfit_gradient(at, z, rows, scatter)
        gradient = gradient + stiffness * (at - prior)
        mean = _DECAY * mean + (1 - _DECAY) * gradient
        square = _SQUARE_DECAY * square + (1 - _SQUARE_DECAY) * gradient**2
        move = row[0] * mean / (xp.sqrt(square / row[1] + _LEAST_SQUARE) + _LEAST_ROOT)
        return (at - move, mean, square, scatter), None

    weights, zeros = rows.keep(1 / (4 + xp.sum(z**2, 1))), xp.zeros_like(start)
    first = start, zeros, zeros, (z.T * weights) @ z / weights.sum()
    return xp.scan(xp.recomputed(step), first, schedule)[0][0]


def misfit_gradient(at: Array, z: Array, rows: Rows, scatter: Array) -> tuple[Array, Array]:
    """The gradient of minus the mean log likelihood, by one backward pass; and the next scatter.

    Each series' own scatter is profiled out, so that a level moves the dynamics alone.
    """
    xp, d, count = namespace(z), z.shape[1], rows.count(z)
    garch, df = as_garch(at), xp.exp(at[3])
    level, _, asymmetry, persistence, reaction, sharing = garch
    h = garch.variances(z, rows)[:-1]
    squares = level**2 * h + _FLOOR**2
    eta = z * xp.sqrt(xp.exp(rows.mean(xp.log(squares))) / squares)
    whitening = inverse_root(scatter)
    pulls = eta @ (whitening.T @ whitening) * eta
    distances = xp.sum(pulls, 1)
    weights = rows.keep(1 / (df + distances))

    # Each by_x is the derivative in x.
    by_h = rows.centred(pulls * weights[:, None]) * (level**2 * (df + d) / (-2 * count)) / squares
    by_input = garch.remember(by_h, reverse=True)
    by_first, by_next = by_input[0], xp.concatenate([by_input[1:], xp.zeros_like(h[:1])])
    by_news = rows.keep(by_next)
    by_memory = (by_next * h).sum() + (by_news - by_next).sum()
    v = z / level
    v_squared = v**2
    # Entry [i, j] sums the news of series i times the square of series j.
    crossed, signed = by_news.T @ v_squared, xp.sum(by_news * v * abs(v), 0)
    own, shared = crossed.diagonal() - asymmetry * signed, xp.sum(crossed, 0) / d
    pressed, gain = (1 - sharing) * own + sharing * shared, persistence * reaction
    first = opening_mean(xp.minimum(v_squared, LARGEST_OPENING_SQUARE), rows)
    uncapped = opening_mean(v_squared * (v_squared < LARGEST_OPENING_SQUARE), rows)
    by_persistence = reaction * pressed.sum() - by_news.sum() + by_first @ (first - 1)
    by_df = xp.log1p(distances / df).sum() / count - (df + d) / df * (weights @ distances) / count
    by_df += xp.digamma(df / 2) - xp.digamma((df + d) / 2) + d / df
    common = [
        (by_persistence + by_memory * (1 - reaction)) * persistence * (1 - persistence),
        (pressed.sum() - by_memory) * gain * (1 - reaction),
        (shared - own).sum() * gain * sharing * (1 - sharing),
        by_df * df / 2,
    ]
    by_level = 2 * (xp.sum(by_h * h, 0) - gain * pressed - persistence * by_first * uncapped)
    by_asymmetry = gain * (sharing - 1) * signed * (1 - asymmetry**2)
    gradient = xp.concatenate([xp.array(common), by_level, by_asymmetry])
    return gradient, (eta.T * weights) @ eta / weights.sum()
