"""Scores learned from the residuals: an estimate of -∇log f by score matching.

The score is a combination of gradient fields ∇ψ_j of the whitened residual y. Integration by
parts turns its distance to -∇log f into E‖a‖² - 2 E div a, which needs no f and is quadratic in
the coefficients. Two fields are elliptical, y and y / (4 + ‖y‖²), and are not penalised. The
others are of the same heavy-tailed shape, each about one center-outward quantile, and a ridge
shrinks them as far as a leave-one-out estimate of that distance advises.
"""

from typing import NamedTuple

import numpy as np

from jaxvarma._engine import Array, namespace
from jaxvarma._estimation.linear import inverse_positive, inverse_root, solve_positive
from jaxvarma._estimation.ranks.scale_free import Axes
from jaxvarma._estimation.rows import EVERY_ROW, Rows
from jaxvarma._estimation.scatter import T_DEGREES
from jaxvarma._transport.grid import Grid, make_grid
from jaxvarma._transport.solver import WarmStart

_MAX_KNOTS = 48
_ROWS_PER_KNOT = 6
# More rows than this would only cost memory: the coefficients are sharp by then.
_MAX_LEARNING_ROWS = 20_000
_RIDGES = 10.0 ** np.arange(-8, 2)
# Ridges are averaged with weights exp(-n loss / this), which is steadier than picking the best.
_TEMPERATURE = 16.0
_FAR = 1e12
_IMITATING_WIDTHS = np.array([0.1, 2.0, 40.0])


class AdaptiveScores(NamedTuple):
    """a(y) = gaussian y + Σ_j weights_j (y - knots_j) / (widths_j + ‖y - knots_j‖²), and b = y.

    With `axes`, a also loses `evens`, shape (d, d), times an even function of each series.
    """

    gaussian: Array
    knots: Array
    widths: Array
    weights: Array
    axes: Axes | None = None
    evens: Array = None

    def field(self, y: Array) -> Array:
        """a at each row of y."""
        xp, pulls = namespace(y), self._heights(y) * self.weights
        a = y @ self.gaussian + y * xp.sum(pulls, 1)[:, None] - xp.small_matmul(pulls, self.knots)
        return a if self.axes is None else a - self.axes.even(y) @ self.evens.T

    def slopes(self, y: Array, left: Array, right: Array) -> Array:
        """The diagonal of left ∂a/∂y' right at each row of y."""
        xp = namespace(y)
        heights = self._heights(y)
        slopes = (heights @ self.weights)[:, None] * xp.diag(left @ right)
        slopes += xp.diag(left @ self.gaussian.T @ right)
        # Σ_j weights_j heights_j² (left (y - knots_j)) (right' (y - knots_j)), multiplied out.
        (y_left, k_left), (y_right, k_right) = ((y @ m, self.knots @ m) for m in (left.T, right))
        bends = heights**2 * self.weights
        table = xp.hstack([xp.ones_like(k_left), k_left, k_right, k_left * k_right])
        total, of_left, of_right, both = xp.split(bends @ table, 4, axis=1)
        slopes -= 2 * (y_left * y_right * total - y_right * of_left - y_left * of_right + both)
        if self.axes is None:
            return slopes
        return slopes - self.axes.rise(y) @ ((left @ self.evens).T * (self.axes.to_series @ right))

    def _heights(self, y: Array) -> Array:
        return _heights(y, self.knots, self.widths)

    def __call__(self, y: Array, warm: WarmStart) -> tuple[Array, Array, WarmStart]:
        return self.field(y), y, warm


def knot_count(n: int) -> int:
    """How many knots n residuals can support."""
    return min(_MAX_KNOTS, max(2, n // _ROWS_PER_KNOT))


def cell_table(grid: Grid) -> Array:
    """Shape (n, knots): which cell of a coarser grid each grid point lies in."""
    n, d = grid.points.shape
    coarse, xp = make_grid(knot_count(n), d).points, namespace(grid.points)
    nearest = ((coarse**2).sum(axis=1) - 2 * grid.points @ coarse.T).argmin(axis=1)
    return xp.eye(len(coarse))[nearest]


def quantile_knots(y: Array, cells: Array) -> Array:
    """A robust mean of the points coupled to each cell. That of an empty cell is out of reach."""
    xp = namespace(y)
    weights = cells / (T_DEGREES + (y**2).sum(axis=1, keepdims=True))
    knots = weights.T @ y / (weights.sum(axis=0)[:, None] + xp.finfo(y.dtype).eps)
    return xp.where(cells.any(axis=0)[:, None], knots, _FAR)


def imitate(y: Array, a: Array, rows: Rows) -> AdaptiveScores:
    """The smooth elliptical score nearest to the scores a, which may be a step function."""
    xp = namespace(y)
    d = y.shape[1]
    knots, widths = xp.zeros((len(_IMITATING_WIDTHS), d), y.dtype), d * _IMITATING_WIDTHS
    fields = _flat(rows.centred(_bumps(y, knots, widths.astype(y.dtype))[0]))
    weights = solve_positive(fields.T @ fields, fields.T @ a.ravel())
    return AdaptiveScores(xp.zeros((d, d), y.dtype), knots, widths.astype(y.dtype), weights)


def learn_scores(
    y: Array, knots: Array, rows: Rows = EVERY_ROW, axes: Axes | None = None
) -> tuple[AdaptiveScores, Array]:
    """The scores for whitened residuals y, and their slope E[∂a/∂y'].

    On the points that they were fitted to, scores are steeper and less variable than on new
    ones, and would give standard errors that are too small. So the slope leaves each point out
    of its own coefficients, and is discounted by the spread that this adds to the scores.

    With `axes`, the best score is sought among those whose mean ignores each series' scale.
    """
    stride = -(-len(y) // _MAX_LEARNING_ROWS)
    y, rows = y[::stride], rows if rows.live is None else Rows(rows.live[::stride])
    xp, n, d = namespace(y), rows.count(y), y.shape[1]
    knots = xp.concatenate([xp.zeros_like(knots[:1]), knots])
    widths = np.array([T_DEGREES] + [2 * d] * (len(knots) - 1), y.dtype)
    precision = inverse_positive(rows.covariance(y))
    bumps, heights = map(rows.keep, _bumps(y, knots, widths))
    fields, divergences = bumps, heights * (d - 2 + 2 * widths * heights)
    if axes is not None:
        evens = axes.corrections(y, bumps, heights, rows)
        fields = fields - xp.tensordot(rows.centred(axes.even(y)), evens, axes=(1, 1))
        divergences -= axes.rise(y) @ (evens * axes.to_series.T[:, :, None]).sum(axis=0)
    fields = xp.concatenate([(rows.centred(y) @ precision)[:, :, None], fields], axis=2)
    divergences = xp.hstack([xp.full((len(y), 1), xp.trace(precision)), divergences])
    weights, influence = _match_scores(fields, divergences, 1 / (2 * d), rows)
    left_out = weights - influence / n
    diagonal = (left_out[:, 1:] * heights).sum() * xp.eye(d, dtype=y.dtype)
    bends = xp.tensordot(left_out[:, None, 1:] * bumps, bumps, axes=[(0, 2), (0, 2)])
    slope = weights[0] * precision + (diagonal - 2 * bends) / n
    scores = AdaptiveScores(weights[0] * precision, knots, widths, weights[1:])
    if axes is not None:
        rises = rows.keep(axes.rise(y)).T @ left_out[:, 1:] / n
        slope -= (evens * rises).sum(axis=2) @ axes.to_series
        scores = scores._replace(axes=axes, evens=evens @ weights[1:])
    fitted, predicted = _combine(weights, fields), _combine(left_out, fields)
    spread = rows.covariance(fitted)
    slope = spread @ inverse_root(spread).T @ inverse_root(rows.covariance(predicted)) @ slope
    return scores, slope


def _bumps(y: Array, knots: Array, widths: Array) -> tuple[Array, Array]:
    """Each knot's field, (n, d, knots), and 1 / (width + ‖y - knot‖²). Knots last vectorise."""
    heights = _heights(y, knots, widths)
    return (y[:, :, None] - knots.T) * heights[:, None], heights


def _heights(y: Array, knots: Array, widths: Array) -> Array:
    xp = namespace(y, knots)
    squares = xp.small_matmul(y, -2 * knots.T) + (widths + xp.sum(knots**2, 1))
    return 1 / (squares + xp.sum(y**2, 1)[:, None])


def _flat(fields: Array) -> Array:
    return fields.reshape(-1, fields.shape[2])


def _match_scores(
    fields: Array, divergences: Array, scale: float, rows: Rows
) -> tuple[Array, Array]:
    """Coefficients, shape (m,), and n times each point's influence on them, shape (n, m)."""
    xp, n, m = namespace(fields), rows.count(fields), fields.shape[2]
    products = _flat(fields).T @ _flat(fields) / n
    target = rows.mean(divergences)
    ridges = (scale * _RIDGES[:, None] * (np.arange(m) >= 2)).astype(fields.dtype)
    ridges = ridges + 100 * np.finfo(fields.dtype).eps * xp.diag(products)
    inverses = inverse_positive(products + ridges[:, None] * xp.eye(m, dtype=fields.dtype))
    candidates = inverses @ target
    losses = n * ((candidates @ products - 2 * target) * candidates).sum(axis=1)

    def errors(weights: Array) -> Array:
        """Each point's term in the equations that the coefficients solve."""
        terms = divergences - xp.small_matmul(_combine(weights, fields)[:, None], fields)[:, 0]
        return rows.centred(terms)

    # A loss's optimism depends on the true score. The elliptical fit stands in for that at
    # first, and then the average that it leads to.
    weights = candidates[-1]
    for _ in range(2):
        optimism = 2 * (inverses * rows.covariance(errors(weights))).sum(axis=(1, 2))
        shares = xp.exp(((losses + optimism).min() - losses - optimism) / _TEMPERATURE)
        shares = shares / shares.sum()
        weights = shares @ candidates
    return weights, errors(weights) @ xp.tensordot(shares, inverses, axes=1)


def _combine(weights: Array, fields: Array) -> Array:
    """For weights of shape (m,), or each row's own."""
    if weights.ndim == 1:
        return (_flat(fields) @ weights).reshape(fields.shape[:2])
    return namespace(fields).small_matmul(fields, weights[:, :, None])[..., 0]
