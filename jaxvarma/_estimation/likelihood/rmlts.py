"""Reweighted multivariate least trimmed squares (Croux and Joossens, 2008), for a VAR."""

import functools
from typing import Any

import jax
import numpy as np
from jax.typing import ArrayLike
from scipy import special

from jaxvarma._engine import Array, compiled, namespace
from jaxvarma._estimation.design import Sample, as_sample, make_design
from jaxvarma._estimation.estimate import Estimate, Status, first_failure
from jaxvarma._estimation.instruments import scale_rows
from jaxvarma._estimation.likelihood.log_det import Minimum, evaluate, least_squares, minimise
from jaxvarma._estimation.linear import inverse_positive, inverse_root, is_regular
from jaxvarma._estimation.outliers.search import correcting
from jaxvarma._estimation.report import Root, report
from jaxvarma._estimation.rows import EVERY_ROW, Rows
from jaxvarma._estimation.sandwich import Equations, Sums, Terms, sandwich
from jaxvarma._estimation.treatment import Treatment, treat

STARTS = 500
_FINALISTS = 10
_SCREENING_STEPS = 2
_SCREENING_ROWS = 300
_SCREENING_BISECTIONS = 7
_FINAL_BISECTIONS = 23
_MAX_STEPS = 100
_TRIMMED = 0.25
_REJECTED = 0.01


def rmlts(
    x: ArrayLike,
    order: int | tuple[int, int],
    *,
    intercept: bool = False,
    conditional: bool = False,
    exog: ArrayLike | None = None,
    mask: ArrayLike | None = None,
    key: jax.Array | None = None,
    cov: str = "iid",
    outliers: str = "keep",
) -> Estimate:
    """Fit a VAR to the three quarters of the rows that fit best, then to all that fit that well.

    As in FAST-LTS, 500 random starts take two concentration steps on a subsample, and the best
    ten converge on all rows. Least squares then refits the rows within the χ² quantile of 0.99.
    `sigma` is their covariance, scaled to be consistent for a Gaussian law.

    Args:
        x: The series, shape (n, d), oldest row first.
        order: p or (p, 0). Static.
        intercept: As in `qmle`.
        conditional: As in `qmle`.
        exog: As in `qmle`. A dummy that marks under a quarter of the rows may be trimmed away,
            which gives `Status.SINGULAR`.
        mask: As in `qmle`. It restricts the refit; the unrestricted model chooses the rows.
        key: Draws the starts; they are fixed by default.
        cov: As in `qmle`.
        outliers: As in `qmle`.
    """
    sample = as_sample(x, order, intercept, conditional, exog, mask)
    return fit_rmlts(sample, None, set_up_rmlts(sample, key), treat(cov=cov, outliers=outliers))


def set_up_rmlts(sample: Sample, key: jax.Array | None = None) -> tuple[Any, Any]:
    """The rows on which the starts compete, and the subset of them that makes each start."""
    (p, q), d, rows = sample.order, sample.x.shape[1], int(sample.live.sum())
    if q:
        raise ValueError(
            f"RMLTS fits a VAR, but the order {sample.order} has an MA part. Use t_qmle "
            "(method 't') or a rank method, or set q = 0."
        )
    minimal = (p + 1) * d + sample.intercept + (0 if sample.exog is None else sample.exog.shape[1])
    if _kept(rows) <= minimal:
        raise ValueError(
            f"RMLTS keeps {_kept(rows):.0f} of {rows} rows, but this model needs more than "
            f"{minimal}. Lower the order or add rows."
        )
    screened = screening_rows(rows, minimal)
    draws: np.ndarray | Array
    if key is None:
        # Constants, so that the usual call compiles no random number generator.
        draws = np.random.RandomState(0).random_sample(rows + STARTS * screened)
    else:
        draws = jax.random.uniform(key, (rows + STARTS * screened,))
    xp = namespace(draws)
    subsets = xp.argsort(draws[rows:].reshape(STARTS, screened)) < minimal
    return xp.asarray(np.flatnonzero(sample.live))[xp.argsort(draws[:rows])[:screened]], subsets


def screening_rows(rows: int, columns: int) -> int:
    """The size of the subsample on which the starts compete."""
    return min(rows, max(_SCREENING_ROWS, 10 * columns))


@compiled
@correcting
def fit_rmlts(
    sample: Sample, _: None, starts: tuple[Array, Array], treatment: Treatment
) -> Estimate:
    """`rmlts` on checked arguments."""
    xp = namespace(sample.x)
    design, (subsample, subsets) = make_design(sample), starts
    regressors, rows, d = design.regressors(design.y), design.count, design.y.shape[1]
    table = xp.concatenate([regressors, design.y], axis=1)
    finalists = _screen(table[subsample], subsets.astype(table.dtype), d)
    maps, log_dets, steps, settled = _converge(table, finalists, design.rows)
    distances = _distances(table, maps[xp.argmin(log_dets)][None])[0]
    cutoff = _consistency(_TRIMMED, d) * float(special.chdtri(d, _REJECTED))
    weights = design.rows.keep((distances <= cutoff).astype(table.dtype))
    weights = weights / design.rows.mean(weights)

    roots = xp.sqrt(weights)
    beta = least_squares(scale_rows(design.y, roots), scale_rows(regressors, roots)).ravel()
    if design.restricted:
        found = minimise(design, xp.where(design.free, beta, 0), weights)
    else:
        found = Minimum(evaluate(design, beta, weights), xp.int32(Status.OK), xp.int32(0))
    z, factor = found.point.z, _consistency(_REJECTED, d)
    # One factor restores the trimmed variance, and one pays for choosing rows by their residuals.
    information = found.point.information
    sums = Sums(found.point.score, information, information * factor**2 * weights.max())
    status = first_failure(
        (~xp.isfinite(log_dets).any(), Status.SINGULAR),
        (~settled, Status.NOT_CONVERGED),
        (True, found.status),
    )
    sigma = factor * scale_rows(z, weights).T @ z / rows

    def equations() -> Equations:
        derivative, precision = design.derivative(found.point.beta, z), inverse_positive(sigma)
        scores = factor * scale_rows(z @ precision, weights)
        terms = Terms(derivative, scores, precision, xp.broadcast_to(weights[:, None], z.shape))
        return Equations((terms,), derivative, precision)

    root = Root(found.point.beta, z, sandwich(sums, design.free), equations, status, steps, sigma)
    return report(design, root, treatment)


def _kept(rows: Any) -> Any:
    return (1 - _TRIMMED) * rows // 1 + 1


def _consistency(share: float, d: int) -> float:
    """The factor by which a Gaussian covariance shrinks when its outer `share` is cut off."""
    return (1 - share) / float(special.chdtr(d + 2, special.chdtri(d, share)))


def _regress(table: Array, weights: Array, d: int) -> tuple[Array, Array]:
    """Least squares of the last d columns on the others, for each row of weights.

    Returns the maps from a row of the table to its whitened residual, shape (starts, d, columns),
    and the log determinants of the residual covariances, infinite for a singular subset.
    """
    xp = namespace(table)
    moments = xp.map_at_once(lambda weight: (table.T * weight) @ table, weights)
    moments = moments / weights.sum(axis=1)[:, None, None]
    roots = inverse_root(moments)
    log_pivots = -2 * xp.log(xp.diagonal(roots, axis1=1, axis2=2)[:, -d:])
    regular = is_regular(moments, roots)
    return roots[:, -d:], xp.where(regular, log_pivots.sum(axis=1), xp.inf)


def _distances(table: Array, maps: Array) -> Array:
    """Squared Mahalanobis residuals, shape (starts, rows)."""
    xp = namespace(table)
    return functools.reduce(xp.add, ((row @ table.T) ** 2 for row in maps.swapaxes(0, 1)))


def _trim(distances: Array, bisections: int, rows: Rows = EVERY_ROW) -> Array:
    """Weight 1 on each start's nearest rows; rows in the last bracket share what weight is left.

    Bisection on the cut-off is many times faster than sorting.
    """
    xp = namespace(distances)
    kept = _kept(rows.count(distances.T))
    squashed = (distances / (distances + 4)).astype(xp.float32)
    squashed = squashed if rows.live is None else xp.where(rows.live, squashed, 2)

    def count(chosen: Array) -> Array:
        return chosen.sum(axis=1, keepdims=True, dtype=xp.int32)

    def bisect(low: Array, width: Array) -> tuple[Array, None]:
        return xp.where(count(squashed < low + width) <= kept, low + width, low), None

    widths = np.float32(0.5) ** np.arange(1, bisections + 1, dtype=np.float32)
    low, _ = xp.scan(bisect, xp.zeros_like(squashed[:, :1]), xp.asarray(widths))
    inside, near = squashed < low, squashed <= low + widths[-1]
    missing = (kept - count(inside)).astype(distances.dtype)
    share = missing / xp.maximum(count(near) - count(inside), 1)
    return xp.where(inside, 1, xp.where(near, share, 0))


def _screen(table: Array, subsets: Array, d: int) -> Array:
    """The maps of the starts that look best after a few concentration steps."""

    xp = namespace(table)

    def concentrate(maps: Array, _: Array) -> tuple[Array, Array]:
        return _regress(table, _trim(_distances(table, maps), _SCREENING_BISECTIONS), d)

    maps, _ = _regress(table, subsets, d)
    maps, log_dets = xp.scan(concentrate, maps, np.arange(_SCREENING_STEPS))
    return maps[xp.argsort(log_dets[-1], stable=True)[:_FINALISTS]]


def _converge(table: Array, maps: Array, rows: Rows) -> tuple[Array, ...]:
    """Concentrate until no determinant falls: maps, log determinants, steps, and whether so."""

    xp = namespace(table)

    def concentrate(state: tuple[Array, ...]) -> tuple[Array, ...]:
        maps, log_dets, step, _ = state
        weights = _trim(_distances(table, maps), _FINAL_BISECTIONS, rows)
        new_maps, new_log_dets = _regress(table, weights, maps.shape[1])
        fell = new_log_dets < log_dets
        maps = xp.where(fell[:, None, None], new_maps, maps)
        return maps, xp.minimum(new_log_dets, log_dets), step + 1, ~fell.any()

    first = (maps, xp.full(len(maps), xp.inf, table.dtype), xp.int32(0), xp.array(False))
    return xp.while_loop(lambda s: ~s[3] & (s[2] < _MAX_STEPS), concentrate, first)
