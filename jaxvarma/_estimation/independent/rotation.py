"""A start for the search, and the rule that orders and signs the shocks."""

import numpy as np

from jaxvarma._engine import Array, namespace

_ANGLES = np.linspace(-np.pi / 4, np.pi / 4, 16, endpoint=False)
_SWEEPS = 4


def least_gaussian(y: Array) -> Array:
    """The rotation R that makes the columns of y R least Gaussian, for white y of shape (n, d).

    One pair after another turns to the best of a grid of angles, past any local optimum.
    """
    xp = namespace(y)
    d = y.shape[1]
    pairs = np.tile(np.transpose(np.triu_indices(d, 1)), (_SWEEPS, 1))
    cos, sin = np.cos(_ANGLES), np.sin(_ANGLES)
    turns = xp.asarray(np.transpose([[cos, -sin], [sin, cos]], (2, 0, 1)), y.dtype)

    def turn(rotation: Array, pair: Array) -> tuple[Array, None]:
        candidates = rotation[:, pair] @ turns
        best = _negentropy(y @ candidates).sum(axis=1).argmax()
        return xp.put(rotation, (slice(None), pair), candidates[best]), None

    identity = xp.eye(d, dtype=y.dtype)
    return xp.scan(turn, identity, xp.asarray(pairs))[0] if d > 1 else identity


def _negentropy(e: Array) -> Array:
    """Hyvärinen's (1998) approximation from two bounded moments, over the rows of (..., n, 2)."""
    xp = namespace(e)
    bell = xp.exp(-(e**2) / 2)
    odd, even = (e * bell).mean(axis=-2), bell.mean(axis=-2) - 0.5**0.5
    return 36 / (8 * 3**0.5 - 9) * odd**2 + 24 / (16 * 3**0.5 - 27) * even**2


def arrangement(impact: Array) -> Array:
    """The signed permutation P that gives impact P a large and positive diagonal.

    With each row scaled to length 1, the largest entry pairs its shock with its series; then the
    largest among the remaining shocks and series, and so on.
    """
    xp = namespace(impact)
    d = len(impact)
    sizes = impact**2 / (impact**2).sum(axis=1, keepdims=True)

    def pair(taken: Array) -> Array:
        free = ~taken.any(axis=0) & ~taken.any(axis=1, keepdims=True)
        return taken | (xp.arange(d * d).reshape(d, d) == xp.where(free, sizes, -1).argmax())

    taken = xp.repeat_step(pair, xp.zeros((d, d), bool), d)
    return (xp.where(impact < 0, -1, 1) * taken).T.astype(impact.dtype)
