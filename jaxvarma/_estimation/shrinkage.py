"""A Minnesota prior, for any estimate with a covariance.

Series j at lag l in equation i has prior standard deviation τ σ_i / (l σ_j), with one τ for own
lags and one for the others. The estimate is taken for data: θ̂ ~ N(prior mean, V + Ω).
"""

from typing import NamedTuple

import numpy as np

from jaxvarma._engine import Array, namespace
from jaxvarma._estimation.design import Design
from jaxvarma._estimation.linear import inverse_positive, pin, solve_positive

_ROUNDS = 12
_FIRST_TIGHTNESS, _TIGHTEST, _LOOSEST = 0.2, 0.01, 5.0
# A series with more autocorrelation than this is in levels: its prior is a random walk.
_PERSISTENT = 0.85


class Posterior(NamedTuple):
    """β after shrinkage.

    Attributes:
        keep: Shape (K, K): the derivative of the new β in the old.
        bias: The covariance of the error that the prior adds.
        tightness: τ for own lags and for the others.
    """

    beta: Array
    keep: Array
    bias: Array
    tightness: Array

    def covariance(self, cov: Array) -> Array:
        """The new error, if that of the old β was `cov`."""
        return self.keep @ cov @ self.keep.T + self.bias


def shrink(design: Design, beta: Array, cov: Array, sizes: Array, tightness: Array) -> Posterior:
    """`sizes` are the σ, shape (d,). With a `tightness` of zero the likelihood chooses both τ."""
    xp = design.xp
    (p, q), d, k = design.order, len(sizes), design.k
    lags = np.repeat(np.r_[1 : p + 1, 1 : q + 1], d).astype(beta.dtype)
    shape = (sizes / (lags * xp.tile(sizes, p + q))[:, None]) ** 2
    own, free = np.tile(np.eye(d, dtype=bool), (p + q, 1)), design.free[:k]
    away = xp.where(free, beta[:k] - _prior_mean(design).ravel(), 0)
    chosen = _choose_tightness(away, cov[:k, :k], shape, own, free)
    tightness = xp.where(tightness == 0, chosen, tightness.astype(beta.dtype))
    prior = (xp.where(own, *tightness**2) * shape).ravel()
    pull = solve_positive(pin(cov[:k, :k] + xp.diag(prior), free), cov[:k]).T
    keep = xp.eye(len(beta), dtype=beta.dtype) - xp.pad(pull, [(0, 0), (0, len(beta) - k)])
    return Posterior(beta - pull @ away, keep, (pull * prior) @ pull.T, tightness)


def _prior_mean(design: Design) -> Array:
    """Shape (k / d, d)."""
    xp = design.xp
    d, rows = design.y.shape[1], design.rows
    mean = xp.zeros((design.k // d, d), design.y.dtype)
    if not design.order[0]:
        return mean
    now, last = rows.centred(design.y), rows.centred(design.lags[:, :d])
    persistent = (now * last).sum(axis=0) > _PERSISTENT * (last**2).sum(axis=0)
    return xp.put(mean, slice(d), xp.diag(persistent.astype(mean.dtype)))


def _choose_tightness(away: Array, cov: Array, shape: Array, own: np.ndarray, free: Array) -> Array:
    """MacKay's fixed point for the product of the equations' likelihoods, which is d² cheaper."""
    xp = namespace(away)
    m, d = shape.shape
    blocks = xp.diagonal(cov.reshape(m, d, m, d), axis1=1, axis2=3).T
    groups = np.stack([own.T, ~own.T], axis=-1).astype(away.dtype)
    equations = blocks, away.reshape(m, d).T, shape.T, free.reshape(m, d).T, groups

    def improve(variances: Array) -> Array:
        def evidence(equation: tuple[Array, ...]) -> Array:
            block, away, shape, free, group = equation
            precision = inverse_positive(pin(block + xp.diag(shape * (group @ variances)), free))
            return xp.stack([(precision @ away) ** 2, xp.diag(precision)]) * shape * free @ group

        seen, expected = xp.map(evidence, equations).sum(axis=0)
        ratio = xp.where(expected > 0, seen / xp.where(expected > 0, expected, 1), 1)
        return xp.clip(variances * ratio, _TIGHTEST**2, _LOOSEST**2)

    first = xp.full(2, _FIRST_TIGHTNESS**2, away.dtype)
    return xp.sqrt(xp.repeat_step(improve, first, _ROUNDS))
