"""The impact matrix of independent, non-Gaussian shocks, by Newton's method on learned scores."""

import dataclasses
from typing import NamedTuple

import jax
import numpy as np
from jax.typing import ArrayLike

from jaxvarma._base.arrays import as_rows
from jaxvarma._engine import Array, compiled_with, namespace
from jaxvarma._estimation.estimate import Status, first_failure, is_fatal
from jaxvarma._estimation.implicit import implicit_root
from jaxvarma._estimation.independent.marginal_score import learn_scores, score_changes
from jaxvarma._estimation.independent.rotation import arrangement, least_gaussian
from jaxvarma._estimation.linear import inverse, inverse_root, is_positive_definite, pin

FEWEST_ROWS = 30
_MAX_STEPS = 200
_LONGEST_STEP = 0.2
# The search ends at a step of this over √n, a small fraction of a standard error.
_TOLERANCE = 1e-3
# Two Gaussian shocks leave Newton's equations singular.
_LEAST_DETERMINANT = 0.02


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, eq=False)
class IndependentShocks:
    """Residuals written as their mean plus `shocks @ impact.T`, as a pytree.

    Attributes:
        impact: Shape (d, d): column j is the effect of shock j on each series.
        cov: The covariance of `impact.ravel()`, shape (d², d²).
        shocks: Shape (n, d), each of mean 0 and variance 1.
        status: A `Status` code.
    """

    impact: jax.Array
    cov: jax.Array
    shocks: jax.Array
    status: jax.Array

    @property
    def stderr(self) -> jax.Array:
        """The standard errors of `impact`."""
        return (self.cov.diagonal(axis1=-2, axis2=-1) ** 0.5).reshape(self.impact.shape)


def independent_shocks(residuals: ArrayLike) -> IndependentShocks:
    """Unmix residuals into independent shocks, at most one of which may be Gaussian.

    Shock j is the one that belongs to series j, and raises it: the shock and series with the
    largest share of variance on impact are paired first, then the largest of the rest, and so on.
    Works under `jit`, `vmap` and `grad`.

    Args:
        residuals: Shape (n, d).
    """
    return unmix(as_rows(residuals, "residuals"))


def unmix(z: Array, errors: bool = True) -> IndependentShocks:
    """`independent_shocks`, in either engine. Without `errors`, `cov` is zero."""
    if len(z) < (needed := max(FEWEST_ROWS, z.shape[1] + 2)):
        raise ValueError(
            f"Learning the shape of {z.shape[1]} shocks needs at least {needed} rows, not {len(z)}."
        )
    return _unmix(z, errors=errors)


class _Search(NamedTuple):
    unmixing: Array
    move: Array
    rates: Array
    steps: Array


@compiled_with("errors")
def _unmix(z: Array, errors: bool) -> IndependentShocks:
    xp = namespace(z)
    (n, d), centred = z.shape, z - z.mean(axis=0)
    units = xp.abs(centred).mean(axis=0)
    centred = centred / units
    fixed = xp.stop_gradient(centred)
    sigma = fixed.T @ fixed / n
    whitening, regular = inverse_root(sigma).T, is_positive_definite(sigma)

    def unfinished(search: _Search) -> Array:
        moving = xp.abs(search.rates * search.move).max() > _TOLERANCE / n**0.5
        return regular & ((search.steps == 0) | moving) & (search.steps < _MAX_STEPS)

    def advance(search: _Search) -> _Search:
        unmixing = search.unmixing - search.unmixing @ (search.rates * search.move).T
        unmixing = unmixing / (fixed @ unmixing).std(axis=0)
        move = _newton_move(fixed @ unmixing)
        # The scores move with the shocks, so a pair can overshoot. Then it takes shorter steps.
        agreement = move * search.move + (move * search.move).T
        rates = xp.where(agreement < 0, search.rates / 2, xp.minimum(1.2 * search.rates, 1))
        return _Search(unmixing, move, rates, search.steps + 1)

    start, still = whitening @ least_gaussian(fixed @ whitening), xp.zeros_like(sigma)
    last = xp.while_loop(unfinished, advance, _Search(start, still, still + 1, xp.int32(0)))
    free, solved = np.ones(d * d, bool), regular & (last.steps < _MAX_STEPS)
    unmixing = implicit_root(_equations, last.unmixing.ravel(), centred, free, solved).reshape(d, d)
    impact, e = inverse(unmixing).T, centred @ unmixing
    signed = arrangement(impact)
    influences = _influences(e) if errors else xp.zeros((1, d, d), z.dtype)
    terms = (impact @ influences @ signed * units[:, None]).reshape(-1, d * d) / n
    cov = terms.T @ terms
    status = first_failure(
        (~xp.isfinite(units).all(), Status.NON_FINITE),
        (~regular, Status.SINGULAR),
        (~xp.isfinite(impact).all(), Status.NON_FINITE),
        (last.steps >= _MAX_STEPS, Status.NOT_CONVERGED),
    )
    found = impact @ signed * units[:, None], cov, e @ signed
    impact, cov, shocks = (xp.where(is_fatal(status), xp.nan, part) for part in found)
    return IndependentShocks(impact, cov, shocks, status)


def _equations(unmixing: Array, centred: Array) -> Array:
    """Zero at the estimate: each shock has variance 1, and its score ignores the others."""
    xp, (n, d) = namespace(centred), centred.shape
    e = centred @ unmixing.reshape(d, d)
    return xp.where(np.eye(d, dtype=bool), e.T @ e / n - 1, learn_scores(e).value.T @ e / n).ravel()


def _newton_move(e: Array) -> Array:
    """The E of the next impact matrix B (I + E), from each pair's own two equations."""
    xp = namespace(e)
    n, d = e.shape
    scores = learn_scores(e)
    slopes, moments = scores.slope.T @ e**2 / n, scores.value.T @ e / n
    determinant = xp.maximum(slopes * slopes.T - 1, _LEAST_DETERMINANT)
    move = xp.where(np.eye(d, dtype=bool), 0, (slopes.T * moments - moments.T) / determinant)
    return move * xp.minimum(1, _LONGEST_STEP / xp.abs(move).max())


def _influences(e: Array) -> Array:
    """Shape (n, d, d): each row's term in the error E of an impact matrix B (I + E).

    The equations are mean φ_i(e_i) e_j = 0. Their slope is flatter than that of fixed scores,
    since the scores follow the shocks and look sharper on the points that they were fitted to.
    Without these two corrections, 95% intervals cover 0.88 under t₅.
    """
    xp = namespace(e)
    n, d = e.shape
    scores = learn_scores(e)
    identity, mixed = xp.eye(d, dtype=e.dtype), ~np.eye(d, dtype=bool).ravel()
    bends = xp.map(lambda shock: score_changes(shock, e.T) @ e / n, e.T)
    optimism = (scores.slope - scores.left_out_slope).mean(axis=0)
    own = bends.mT - optimism[:, None, None] * identity
    slope = own[:, :, None] * identity[:, None, :, None]
    slope += identity[:, None, None] * identity[:, :, None]
    moments = (scores.left_out_value[:, :, None] * e[:, None]).reshape(n, -1) * mixed
    mixing = moments @ inverse(pin(slope.reshape(d * d, -1), xp.asarray(mixed))).T
    return mixing.reshape(n, d, d) + identity * (e[:, None] ** 2 - 1) / 2
