"""A start for the search, and the rule that orders and signs the shocks."""

import jax
import jax.numpy as jnp
import numpy as np

_ANGLES = np.linspace(-np.pi / 4, np.pi / 4, 16, endpoint=False)
_SWEEPS = 4


def least_gaussian(y: jax.Array) -> jax.Array:
    """The rotation R that makes the columns of y R least Gaussian, for white y of shape (n, d).

    One pair after another turns to the best of a grid of angles, past any local optimum.
    """
    d = y.shape[1]
    pairs = np.tile(np.transpose(np.triu_indices(d, 1)), (_SWEEPS, 1))
    cos, sin = np.cos(_ANGLES), np.sin(_ANGLES)
    turns = jnp.asarray(np.transpose([[cos, -sin], [sin, cos]], (2, 0, 1)), y.dtype)

    def turn(rotation: jax.Array, pair: jax.Array) -> tuple[jax.Array, None]:
        candidates = rotation[:, pair] @ turns
        best = _negentropy(y @ candidates).sum(axis=1).argmax()
        return rotation.at[:, pair].set(candidates[best]), None

    identity = jnp.eye(d, dtype=y.dtype)
    return jax.lax.scan(turn, identity, jnp.asarray(pairs))[0] if d > 1 else identity


def _negentropy(e: jax.Array) -> jax.Array:
    """Hyvärinen's (1998) approximation from two bounded moments, over the rows of (..., n, 2)."""
    bell = jnp.exp(-(e**2) / 2)
    odd, even = (e * bell).mean(axis=-2), bell.mean(axis=-2) - 0.5**0.5
    return 36 / (8 * 3**0.5 - 9) * odd**2 + 24 / (16 * 3**0.5 - 27) * even**2


def arrangement(impact: jax.Array) -> jax.Array:
    """The signed permutation P that gives impact P a large and positive diagonal.

    With each row scaled to length 1, the largest entry pairs its shock with its series; then the
    largest among the remaining shocks and series, and so on.
    """
    d = len(impact)
    sizes = impact**2 / (impact**2).sum(axis=1, keepdims=True)

    def pair(_: int, taken: jax.Array) -> jax.Array:
        free = ~taken.any(axis=0) & ~taken.any(axis=1, keepdims=True)
        return taken | (jnp.arange(d * d).reshape(d, d) == jnp.where(free, sizes, -1).argmax())

    taken = jax.lax.fori_loop(0, d, pair, jnp.zeros((d, d), bool))
    return (jnp.where(impact < 0, -1, 1) * taken).T.astype(impact.dtype)
