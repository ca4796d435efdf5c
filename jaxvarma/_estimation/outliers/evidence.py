"""Bayes factors for each period against ordinary shocks, by Laplace's method."""

import math
from typing import NamedTuple

import numpy as np

from jaxvarma._engine import Array, namespace
from jaxvarma._estimation.outliers.claims import Claims, Traces


class _Law(NamedTuple):
    """Student's t, with a scale in ordinary shocks."""

    df: float
    scale: float

    def log_density(self, squares: Array, d: int) -> Array:
        power, width = (self.df + d) / 2, self.df * self.scale**2
        peak = math.lgamma(power) - math.lgamma(self.df / 2) - d / 2 * math.log(math.pi * width)
        return peak - power * namespace(squares).log1p(squares / width)


# Wild shocks and errors are of much the same sizes, so that it takes the next periods to tell
# them apart. Size alone speaks for an error only in the hundreds.
_ORDINARY, _WILD, _ERROR = _Law(20, 1), _Law(2, 3), _Law(1, 5)
# In ordinary shocks. Smaller blips are common in real series, and do little harm.
_LEAST_ERROR = 4.0
_LOG_TWO_PI = math.log(2 * math.pi)


class Evidence(NamedTuple):
    """Logarithms of Bayes factors.

    Attributes:
        errors: Shape (3, N): of a wrong cell, a wrong row and a pair.
        wild: Shape (ahead, N): of a wild shock in each period, and in those that follow it.
        lone: Shape (N,): `wild[0]`, allowing that its sequel rests on estimated coefficients.
    """

    errors: Array
    wild: Array
    lone: Array


def weigh(traces: Traces, claims: Claims, doubt: Array, ahead: int) -> Evidence:
    """`doubt` is the working model's."""
    xp, (d, length, _), local = namespace(doubt), traces.residuals.shape, traces.local
    cell, row, pair, following, _ = claims
    amounts = xp.stack([xp.zeros_like(local), cell.amounts, row.amounts, pair.amounts])
    later = np.array([0, 0, 0, 1], local.dtype)[:, None, None] * following
    z = (traces.residuals - traces.effect(amounts, later)) / local[:, None]
    pull = traces.weighted(z) * traces.trust
    squares = (pull * z).sum(axis=1)
    ordinary = _ORDINARY.log_density(squares, d)
    totals = ordinary.sum(axis=1)

    sizes = ((xp.concatenate([amounts[1:], following[None]]) / local) ** 2).sum(axis=1)
    small = xp.log1p((_LEAST_ERROR**2 / xp.maximum(sizes, 1e-2)) ** 4)
    one = _ERROR.log_density(sizes, 1) + _LOG_TWO_PI / 2 - math.log(d) - small
    every = _ERROR.log_density(sizes[1], d) + d * _LOG_TWO_PI / 2 - small[1]
    widths = xp.stack([cell.log_variance, row.log_variance, pair.log_variance]) / 2
    errors = totals[1:] - totals[0] + xp.stack([one[0], every, one[2] + one[3]]) + widths

    wild = _wild_shocks(traces, pull[0, :, :ahead], squares[0, :ahead]) - ordinary[0, :ahead]
    doubt = xp.pad(doubt.T, [(1, length - 1 - doubt.shape[1]), (0, 0)])
    likeliest = xp.where(errors[1] > errors[0], row.amounts, cell.amounts)
    widening = 1 + doubt @ (likeliest / local) ** 2 * traces.trust
    widened = _ORDINARY.log_density(squares[0] / widening, d) - d / 2 * xp.log(widening)
    return Evidence(errors, wild, wild[0] + xp.maximum(widened.sum(axis=0) - totals[0], 0))


def _wild_shocks(traces: Traces, pull: Array, squares: Array) -> Array:
    """The log density of residuals, if one series' shock is wild or if all are."""
    xp, (d, ahead, _) = namespace(pull), pull.shape
    trust = traces.trust[:ahead]
    curve = traces.precision.diagonal()[:, None, None] * xp.where(trust > 0, trust, 1)
    sizes = (pull / curve) ** 2
    one = _ORDINARY.log_density(xp.maximum(squares - sizes * curve, 0), d)
    one += _WILD.log_density(sizes, 1) + (_LOG_TWO_PI - xp.log(curve)) / 2
    return xp.logaddexp(one.max(axis=0) - math.log(d), _WILD.log_density(squares, d)) - math.log(2)
