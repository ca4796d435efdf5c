"""The autoregression against which values are judged, refitted robustly in each round.

It has an intercept and no restrictions, so it holds the user's model or, for a VARMA, nearly so.
"""

import math
from typing import NamedTuple

import numpy as np

from jaxvarma._engine import Array, namespace
from jaxvarma._estimation.linear import inverse_positive, inverse_root
from jaxvarma._estimation.outliers.record import Record, window

# From so many standard deviations on, a value or a residual's squared length is discounted.
_FAR = 3.0
# The weight, in coefficients, of a prior size of 1 / lag. It lets a lag that has shrunk recover.
_PRIOR_WEIGHT = 0.02
# A lag shrinks away unless its d² coefficients exceed noise by so many standard errors.
_CHANCE = 2.0
# The local scale weighs a dozen periods on each side, and the whole sample as two more.
_SIDE, _WHOLE_SAMPLE = 0.8 ** np.arange(12), 2.0
# The mean size of a normal residual, in spreads, which the weights make a tenth too small.
_MEAN_SIZE = 0.88


class Tuning(NamedTuple):
    """What one fit hands to the next: each period's weight, and a ridge of shape (d, lags)."""

    weights: Array
    ridge: Array


class WorkingModel(NamedTuple):
    """A fit to the record with its corrections so far.

    Attributes:
        spread: Shape (d, 1): the scale of each series' ordinary shocks, and the unit of all else.
        precision: The inverse of their correlation matrix.
        filter: Shape (d, d, lags + 1): I, -A_1, …, from the series to the residuals.
        doubt: Shape (d, lags): the variance of each lagged series' coefficients.
        residuals: Shape (d, N).
        trust: Shape (N,): each residual's relative precision, which is low if it lacks lags.
        farthest: The largest squared length of a residual.
    """

    spread: Array
    precision: Array
    filter: Array
    doubt: Array
    residuals: Array
    trust: Array
    farthest: Array

    def local_scales(self, own: int) -> Array:
        """Shape (d, N), 1 or more: the residuals' size before each period, and from `own` after."""
        xp = namespace(self.residuals)
        kernel = np.concatenate([_SIDE[::-1], np.zeros(own), _SIDE]).astype(self.trust.dtype)
        sizes = xp.abs(self.residuals) * xp.sqrt(self.trust) / _MEAN_SIZE
        table = xp.vstack([sizes, xp.sign(self.trust)])
        sums = _WHOLE_SAMPLE + kernel @ window(table, -len(_SIDE), len(_SIDE) + own)
        return xp.maximum(sums[:-1] / sums[-1], 1)


def first_tuning(record: Record, lags: int) -> Tuning:
    """Discount each period that holds a far value, or has one among its lags."""
    xp = namespace(record.y)
    farthest = window(xp.abs(record.y).max(axis=0), -lags, 1).max(axis=0)
    weights = (_FAR / xp.maximum(farthest, _FAR)) ** 4
    return Tuning(weights * record.whole, xp.zeros((len(record.y), lags), record.y.dtype))


def refit(record: Record, y: Array, tuning: Tuning) -> tuple[WorkingModel, Tuning]:
    """One step of reweighted least squares, and one of MacKay's rule for each lag's ridge.

    Without the ridge, noise in a long filter passes for evidence that a large shock left no trace.
    """
    xp, (d, lags), eps = namespace(y), tuning.ridge.shape, float(np.finfo(y.dtype).eps)
    regressors = xp.vstack([window(y, -lags, 0)[:, ::-1].reshape(d * lags, -1), record.extra])
    weighted = regressors * tuning.weights
    gram = weighted @ regressors.T
    ridge = xp.pad(tuning.ridge.ravel(), [(0, len(record.extra))])
    ridge += 10 * eps * (gram.diagonal() + 1)
    covariance = inverse_positive(gram + xp.diag(ridge))
    beta, doubt = y @ weighted.T @ covariance, covariance.diagonal()
    z, fitted = (y - beta @ regressors) * record.seen, 1 - ridge * doubt
    total = tuning.weights.sum()
    scatter = (z * tuning.weights) @ z.T / xp.maximum(total - fitted.sum(), 1)
    scatter += xp.diag(record.coarseness**2 + (100 * eps) ** 2)
    spread = xp.sqrt(scatter.diagonal())[:, None]
    root, z = inverse_root(scatter / spread / spread.T), z / spread
    ar = (beta[:, : d * lags] / spread).reshape(d, d, lags) * spread

    # A period that lacks lags may be as far off as the series are wide.
    trust = xp.where(record.whole, 1, record.seen / (1 + ((root / spread.T) ** 2).sum() / d))
    squares = ((root @ z) ** 2).sum(axis=0) * trust
    weights = 1 / (1 + (squares / (d + _FAR * math.sqrt(d))) ** 2)
    # If a far value is an error, it misleads in the next period too.
    weights = record.whole * weights * xp.concatenate([weights[:1], weights[:-1]])

    prior = (_PRIOR_WEIGHT / np.arange(1, lags + 1) ** 2).astype(y.dtype)
    sizes = ((root @ ar.reshape(d, -1)) ** 2).reshape(-1, lags).sum(axis=0) + prior
    learnt = d * fitted[: d * lags].reshape(d, lags).sum(axis=0) + _PRIOR_WEIGHT
    filter_ = xp.concatenate([np.eye(d, dtype=y.dtype)[..., None], -ar], axis=2)
    doubt = doubt[: d * lags].reshape(d, lags) * spread**2
    model = WorkingModel(spread, root.T @ root, filter_, doubt, z, trust, squares.max())
    return model, Tuning(weights, learnt / sizes * spread**2 * (1 + _CHANCE * math.sqrt(2) / d))
