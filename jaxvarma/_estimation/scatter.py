"""A robust scatter of residuals, and the whitening that follows from it."""

from typing import NamedTuple

from jaxvarma._engine import Array, namespace
from jaxvarma._estimation.linear import inverse_root
from jaxvarma._estimation.orientation import orient
from jaxvarma._estimation.rows import EVERY_ROW, Rows

T_DEGREES = 4
_REWEIGHTINGS = 12


class Whitening(NamedTuple):
    """y = matrix (z - center) has unit t₄ scatter, whatever the units of z."""

    center: Array
    matrix: Array
    scatter: Array

    def __call__(self, z: Array) -> Array:
        return (z - self.center) @ self.matrix.T

    @property
    def inverse(self) -> Array:
        """The inverse of `matrix`."""
        return self.scatter @ self.matrix.T


def robust_whitening(z: Array, rows: Rows = EVERY_ROW, oriented: Array = True) -> Whitening:
    """Reweight toward the t₄ M-estimate a fixed number of times: smooth in z, and enough.

    If `oriented`, the whitened points do not depend on the order or signs of the columns.
    """
    xp = namespace(z)
    turn = xp.where(oriented, orient(z, rows), xp.eye(z.shape[1], dtype=z.dtype))
    z = z @ turn.T

    def reweight(now: Whitening) -> Whitening:
        weights = rows.keep(1 / (T_DEGREES + xp.sum(now(z) ** 2, 1)))
        weights = weights / weights.sum()
        center = weights @ z
        offsets = z - center
        scatter = (offsets.T * weights) @ offsets
        return Whitening(center, inverse_root(scatter), scatter)

    center = rows.mean(z)
    spread = rows.mean(abs(z - center))
    first = Whitening(center, xp.diag(1 / spread), xp.diag(spread**2))
    last = xp.repeat_step(xp.recomputed(reweight), first, _REWEIGHTINGS)
    return Whitening(last.center @ turn, last.matrix @ turn, turn.T @ last.scatter @ turn)


def plain_whitening(z: Array, rows: Rows = EVERY_ROW) -> Whitening:
    """By the mean and the covariance."""
    scatter = rows.covariance(z)
    return Whitening(rows.mean(z), inverse_root(scatter), scatter)
