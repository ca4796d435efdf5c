"""For each period, the error of each kind that fits best, by generalised least squares.

An error adds its trace to the residuals of its own period and the next ones. The kinds are one
cell, the whole row, and a cell in each of two periods running, which would hide each other.
"""

from typing import NamedTuple

import numpy as np

from jaxvarma._engine import Array, namespace
from jaxvarma._estimation.linear import inverse_root
from jaxvarma._estimation.outliers.record import differenced, window
from jaxvarma._estimation.outliers.working_model import WorkingModel

# In a wrong row, a cell stays unless its error is so many standard errors.
_CLEAR = 2.5
# Below this, two cells' traces cannot be told apart.
_DISTINCT = 1e-3


class Traces(NamedTuple):
    """The L residuals from each of N periods on, with it as recorded and the others as corrected.

    Attributes:
        effects: Shape (2, d L, d): what a unit error in each series adds to them, if it is in that
            period or in the next.
        residuals: Shape (d, L, N).
        trust: Shape (L, N).
        local: Shape (d, N): the scale of shocks around each period.
    """

    effects: Array
    residuals: Array
    trust: Array
    local: Array
    precision: Array

    def weighted(self, array: Array) -> Array:
        """The precision times an array of shape (..., d, L, m)."""
        return (self.precision @ array.reshape(*array.shape[:-2], -1)).reshape(array.shape)


class Claim(NamedTuple):
    """Amounts of shape (d, N), and the log determinant of their covariance; -inf if they have none."""

    amounts: Array
    log_variance: Array


class Claims(NamedTuple):
    """`next_amounts` completes the pair, and `clear` marks the cells of a row that are wrong."""

    cell: Claim
    row: Claim
    pair: Claim
    next_amounts: Array
    clear: Array


def trace(model: WorkingModel, differencing: np.ndarray, corrections: Array, local: Array) -> Traces:
    """`corrections` are those that the model was fitted with, in its unit."""
    xp, d = namespace(corrections), len(corrections)
    padded = xp.pad(model.filter, [(0, 0), (0, 0), (0, differencing.shape[1])])
    effects = window(differenced(padded, differencing), -1, 1)[:, :, ::-1]
    length, effects = effects.shape[-1], effects.transpose(2, 0, 3, 1).reshape(2, -1, d)
    residuals = window(model.residuals, 0, length) + (effects[0] @ corrections).reshape(d, length, -1)
    return Traces(effects, residuals, window(model.trust, 0, length), local, model.precision)


def best_claims(traces: Traces, corrections: Array) -> Claims:
    """The series of a cell or a pair are those that explain most."""
    xp, (d, length, n), local = namespace(corrections), traces.residuals.shape, traces.local
    effects = traces.effects.reshape(2, d, length, d)
    weighted = traces.weighted(effects)
    slopes = weighted.reshape(2, -1, d).mT @ (traces.residuals * traces.trust).reshape(-1, n)
    curves = (effects * weighted).sum(axis=1).mT @ traces.trust
    known = curves > 0
    curves = xp.where(known, curves, 1)
    alone = slopes[0] / curves[0]
    explained = alone * slopes[0]
    chosen = _first_largest(explained) & known[0]
    cell = Claim(alone * chosen, xp.log((chosen / (curves[0] * local**2)).sum(axis=0)))

    # Entry [i, k] has series i wrong in this period, and series k in the next.
    products = effects[0].transpose(1, 2, 0) @ weighted[1].transpose(1, 0, 2)
    cross = (products.reshape(length, -1).T @ traces.trust).reshape(d, d, n)
    slope, curve = slopes[0][:, None], curves[0][:, None]
    left = curves[1] - cross**2 / curve
    distinct = (left > _DISTINCT * curves[1]) & known[0][:, None] & known[1]
    left = xp.where(distinct, left, 1)
    second = (slopes[1] - cross * slope / curve) / left
    both = (explained[:, None] + second**2 * left) * distinct
    chosen = _first_largest(both.reshape(-1, n)).reshape(d, d, n) & distinct
    variance = (chosen / (curve * left * (local[:, None] * local) ** 2)).sum(axis=(0, 1))
    pair = Claim(((slope - cross * second) / curve * chosen).sum(axis=1), xp.log(variance))

    # All rows share one information matrix, so near an end this is a step from the corrections.
    root = inverse_root(traces.effects[0].T @ weighted[0].reshape(-1, d))
    covariance, current = root.T @ root, (traces.effects[0] @ corrections).reshape(d, length, n)
    rest = slopes[0] - weighted[0].reshape(-1, d).T @ (current * traces.trust).reshape(-1, n)
    amounts = corrections + covariance @ rest
    clear = (amounts / local) ** 2 > _CLEAR**2 * covariance.diagonal()[:, None]
    several = (clear.sum(axis=0) > 1) & known[0].all(axis=0)
    row = Claim(amounts, xp.where(several, 2 * xp.log(root.diagonal()).sum(), -np.inf))
    return Claims(cell, row, pair, (second * chosen).sum(axis=0), clear)


def _first_largest(table: Array) -> Array:
    return np.arange(len(table))[:, None] == table.argmax(axis=0)
