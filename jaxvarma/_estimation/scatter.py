"""A robust scatter of residuals, and the whitening that follows from it."""

import functools
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxvarma._base.namespace import namespace
from jaxvarma._estimation.linear import inverse_root
from jaxvarma._estimation.orientation import orient
from jaxvarma._estimation.rows import EVERY_ROW, Rows

T_DEGREES = 4
_REWEIGHTINGS = 12


class Whitening(NamedTuple):
    """y = matrix (z - center) has unit t₄ scatter, whatever the units of z."""

    center: jax.Array
    matrix: jax.Array
    scatter: jax.Array

    def __call__(self, z: Any) -> Any:
        return (z - self.center) @ self.matrix.T

    @property
    def inverse(self) -> jax.Array:
        """The inverse of `matrix`."""
        return self.scatter @ self.matrix.T


def robust_whitening(z: Any, rows: Rows = EVERY_ROW, oriented: Any = True) -> Whitening:
    """Reweight toward the t₄ M-estimate a fixed number of times: smooth in z, and enough.

    If `oriented`, the whitened points do not depend on the order or signs of the columns.
    """
    xp = namespace(z)
    turn = xp.where(oriented, orient(z, rows), xp.eye(z.shape[1], dtype=z.dtype))
    z = z @ turn.T

    def reweight(now: Whitening, _: object) -> Whitening:
        weights = rows.keep(1 / (T_DEGREES + (now(z) ** 2).sum(axis=1)))
        weights = weights / weights.sum()
        center = weights @ z
        scatter = (weights[:, None] * (z - center)).T @ (z - center)
        return Whitening(center, inverse_root(scatter), scatter)

    center = rows.mean(z)
    spread = rows.mean(abs(z - center))
    first = Whitening(center, xp.diag(1 / spread), xp.diag(spread**2))
    if xp is np:
        last = functools.reduce(reweight, range(_REWEIGHTINGS), first)
    else:
        last = jax.lax.fori_loop(0, _REWEIGHTINGS, lambda step, now: reweight(now, step), first)
    return Whitening(last.center @ turn, last.matrix @ turn, turn.T @ last.scatter @ turn)


def plain_whitening(z: Any, rows: Rows = EVERY_ROW) -> Whitening:
    """By the mean and the covariance."""
    scatter = rows.covariance(z)
    return Whitening(rows.mean(z), inverse_root(scatter), scatter)
