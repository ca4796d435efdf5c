"""For each period, the error of each kind that fits best, by generalised least squares.

An error adds its trace to the residuals of its own period and the next ones. The kinds are one
cell, the whole row, and a cell in each of two periods running, which would hide each other.
"""

from typing import NamedTuple

import numpy as np

from jaxvarma._engine import Array, namespace
from jaxvarma._estimation.linear import inverse_root
from jaxvarma._estimation.outliers.record import window
from jaxvarma._estimation.outliers.working_model import WorkingModel

# In a wrong row, a cell stays unless its error is so many standard errors.
_CLEAR = 2.5
# Below this, two cells' traces cannot be told apart.
_DISTINCT = 1e-3


class Traces(NamedTuple):
    """The L residuals from each of N periods on, with it as recorded and the others as corrected.

    Attributes:
        filters: Shape (K, d, L, d): what a unit in each fitted series, k periods on, adds to them.
        differencing: Shape (2, K, d): what an error in that period, or in the next, adds to those.
        seen: Shape (K, 1, N): whether those are in the record, and so carry the error.
        residuals: Shape (d, L, N).
        trust: Shape (L, N).
        local: Shape (d, N): the scale of shocks around each period.
    """

    filters: Array
    differencing: np.ndarray
    seen: Array
    residuals: Array
    trust: Array
    local: Array
    precision: Array

    def effect(self, amounts: Array, next_amounts: Array | None = None) -> Array:
        """Shape (..., d, L, N): what errors of shape (..., d, N) add to the residuals."""
        count, d, length, _ = self.filters.shape
        fitted = self.differencing[0, ..., None] * amounts[..., None, :, :]
        if next_amounts is not None:
            fitted += self.differencing[1, ..., None] * next_amounts[..., None, :, :]
        batch, filters = amounts.shape[:-2], self.filters.transpose(1, 2, 0, 3)
        added = filters.reshape(d * length, -1) @ (fitted * self.seen).reshape(
            *batch, count * d, -1
        )
        return added.reshape(*batch, d, length, -1)

    def weighted(self, array: Array) -> Array:
        """The precision times an array of shape (..., d, L, m)."""
        return (self.precision @ array.reshape(*array.shape[:-2], -1)).reshape(array.shape)


class Claim(NamedTuple):
    """Amounts of shape (d, N), and their covariance's log determinant; -inf if there are none."""

    amounts: Array
    log_variance: Array


class Claims(NamedTuple):
    """`next_amounts` completes the pair, and `clear` marks the cells of a row that are wrong."""

    cell: Claim
    row: Claim
    pair: Claim
    next_amounts: Array
    clear: Array


def trace(
    model: WorkingModel, differencing: np.ndarray, corrections: Array, local: Array
) -> Traces:
    """`corrections` are those that the model was fitted with, in its unit."""
    xp, count = namespace(corrections), differencing.shape[1] + 1
    padded = xp.pad(model.filter, [(0, 0), (0, 0), (0, count - 1)])
    filters = window(padded, 1 - count, 1)[:, :, ::-1].transpose(2, 0, 3, 1)
    now = np.concatenate([differencing.T[::-1], 0 * differencing.T[:1]])
    now_and_next, length = np.stack([now, np.roll(now, 1, axis=0)]), filters.shape[2]
    residuals, trust = window(model.residuals, 0, length), window(model.trust, 0, length)
    seen = xp.sign(trust[:count, None])
    traces = Traces(filters, now_and_next, seen, residuals, trust, local, model.precision)
    return traces._replace(residuals=residuals + traces.effect(corrections))


def best_claims(traces: Traces, corrections: Array) -> Claims:
    """The series of a cell or a pair are those that explain most.

    Beside an end or a gap only a cell's amount is the best one; each is judged as it is.
    """
    xp, (d, length, n), local = namespace(corrections), traces.residuals.shape, traces.local
    filters, reach = traces.filters, traces.differencing[..., None] * traces.seen
    weighted = traces.weighted(filters)
    pulls = weighted.reshape(len(filters), -1, d).mT
    slopes = (reach * (pulls @ (traces.residuals * traces.trust).reshape(-1, n))).sum(axis=1)
    overlaps = (filters[:, None] * weighted).sum(axis=2).mT @ traces.trust
    curves = ((reach[:, None] * overlaps).sum(axis=2) * reach).sum(axis=1)
    effects = (traces.differencing[:, :, None, None] * filters).sum(axis=1)
    weighted = traces.weighted(effects)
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
    pull = weighted[0].reshape(-1, d).T
    root, current = inverse_root(pull @ effects[0].reshape(-1, d)), traces.effect(corrections)
    covariance = root.T @ root
    amounts = corrections + covariance @ (
        slopes[0] - pull @ (current * traces.trust).reshape(-1, n)
    )
    clear = (amounts / local) ** 2 > _CLEAR**2 * covariance.diagonal()[:, None]
    several = (clear.sum(axis=0) > 1) & known[0].all(axis=0)
    row = Claim(amounts, xp.where(several, 2 * xp.log(root.diagonal()).sum(), -np.inf))
    return Claims(cell, row, pair, (second * chosen).sum(axis=0), clear)


def _first_largest(table: Array) -> Array:
    return np.arange(len(table))[:, None] == table.argmax(axis=0)
