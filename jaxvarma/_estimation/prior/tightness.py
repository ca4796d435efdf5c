"""The tightness that the data advise: the one that makes them likeliest, by MacKay's rule."""

import numpy as np

from jaxvarma._engine import Array, namespace
from jaxvarma._estimation.linear import inverse_positive, pin
from jaxvarma._estimation.prior.minnesota import Prior

_ROUNDS = 8
_TIGHTEST, _LOOSEST = 0.01, 5.0


def choose_tightness(
    prior: Prior, beta: Array, score: Array, information: Array, free: Array
) -> Prior:
    """From the slope and curvature of the log posterior at β. A tightness that was given stays.

    What the data say of each equation, with the others integrated out, is the posterior less the
    prior. Holding that fixed makes a round d² times cheaper, and keeps the rule's fixed point.
    """
    xp, (m, d), k = namespace(beta), prior.mean.shape, prior.mean.size
    if not xp.may_hold(prior.chosen):
        return prior
    posterior = inverse_positive(pin(information, free))[:k]
    away = xp.where(free[:k], beta[:k] + posterior @ score - prior.mean.ravel(), 0)
    blocks = posterior[:, :k].reshape(m, d, m, d).diagonal(0, 1, 3).transpose(2, 0, 1)
    precisions, kept = xp.map(inverse_positive, blocks), free[:k].reshape(m, d).T
    evidence = xp.small_matmul(precisions, away.reshape(m, d).T[..., None])[..., 0]
    groups = np.stack([prior.own.T, ~prior.own.T], axis=-1).astype(beta.dtype)
    equations = precisions, evidence, prior.shape.T, kept, groups

    def improve(squares: Array) -> Array:
        def sums(equation: tuple[Array, ...]) -> Array:
            precision, pull, shape, kept, group = equation
            new, old = (shape * (group @ each) for each in (squares, prior.tightness**2))
            spread = inverse_positive(precision + xp.diag(kept * (1 / new - 1 / old)))
            return (
                xp.stack([(spread @ pull) ** 2 / shape, 1 - spread.diagonal() / new]) * kept @ group
            )

        seen, determined = xp.map(sums, equations).sum(axis=0)
        moved = xp.where(determined > 0, seen / xp.where(determined > 0, determined, 1), squares)
        return xp.clip(moved, _TIGHTEST**2, _LOOSEST**2)

    advised = xp.sqrt(xp.repeat_step(improve, prior.tightness**2, _ROUNDS))
    return prior._replace(tightness=xp.where(prior.chosen, advised, prior.tightness))
