"""Scores learned from the residuals: an estimate of -∇log f by score matching.

The score is a combination of gradient fields ∇ψ_j of the whitened residual y. Integration by
parts turns its distance to -∇log f into E‖a‖² - 2 E div a, which needs no f and is quadratic in
the coefficients. Two fields are elliptical, y and y / (4 + ‖y‖²), and are not penalised. The
others are of the same heavy-tailed shape, each about one center-outward quantile, and a ridge
shrinks them as far as a leave-one-out estimate of that distance advises.

Learning works on NumPy arrays too, so that the summary's hint needs no compilation.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxvarma._base.namespace import namespace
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

    gaussian: Any
    knots: Any
    widths: Any
    weights: Any
    axes: Axes | None = None
    evens: Any = None

    def field(self, y: Any) -> Any:
        """a at each row of y."""
        a = y @ self.gaussian + _combine(self.weights, _bumps(y, self.knots, self.widths)[0])
        return a if self.axes is None else a - self.axes.even(y) @ self.evens.T

    def slopes(self, y: jax.Array, left: jax.Array, right: jax.Array) -> jax.Array:
        """The diagonal of left ∂a/∂y' right at each row of y."""
        bumps, heights = _bumps(y, self.knots, self.widths)
        slopes = (heights @ self.weights)[:, None] * jnp.diag(left @ right)
        slopes += jnp.diag(left @ self.gaussian.T @ right)
        slopes -= 2 * ((bumps * self.weights) @ bumps.mT @ right * left.T).sum(axis=1)
        if self.axes is None:
            return slopes
        return slopes - self.axes.rise(y) @ ((left @ self.evens).T * (self.axes.to_series @ right))

    def __call__(self, y: jax.Array, warm: WarmStart) -> tuple[jax.Array, jax.Array, WarmStart]:
        return self.field(y), y, warm


def knot_count(n: int) -> int:
    """How many knots n residuals can support."""
    return min(_MAX_KNOTS, max(2, n // _ROWS_PER_KNOT))


def cell_table(grid: Grid) -> jax.Array:
    """Shape (n, knots): which cell of a coarser grid each grid point lies in."""
    n, d = grid.points.shape
    coarse, xp = make_grid(knot_count(n), d).points, namespace(grid.points)
    nearest = ((coarse**2).sum(axis=1) - 2 * grid.points @ coarse.T).argmin(axis=1)
    return xp.eye(len(coarse))[nearest]


def quantile_knots(y: jax.Array, cells: jax.Array) -> jax.Array:
    """A robust mean of the points coupled to each cell. That of an empty cell is out of reach."""
    weights = cells / (T_DEGREES + (y**2).sum(axis=1, keepdims=True))
    knots = weights.T @ y / (weights.sum(axis=0)[:, None] + jnp.finfo(y.dtype).eps)
    return jnp.where(cells.any(axis=0)[:, None], knots, _FAR)


def imitate(y: jax.Array, a: jax.Array, rows: Rows) -> AdaptiveScores:
    """The smooth elliptical score nearest to the scores a, which may be a step function."""
    d = y.shape[1]
    knots, widths = jnp.zeros((len(_IMITATING_WIDTHS), d), y.dtype), d * _IMITATING_WIDTHS
    fields = _flat(rows.centred(_bumps(y, knots, widths.astype(y.dtype))[0]))
    weights = solve_positive(fields.T @ fields, fields.T @ a.ravel())
    return AdaptiveScores(jnp.zeros((d, d), y.dtype), knots, widths.astype(y.dtype), weights)


def learn_scores(
    y: Any, knots: Any, rows: Rows = EVERY_ROW, axes: Axes | None = None
) -> tuple[AdaptiveScores, Any]:
    """The scores for whitened residuals y, and their slope E[∂a/∂y'].

    On the points that they were fitted to, scores are steeper and less variable than on new
    ones, and would give standard errors that are too small. So the slope leaves each point out
    of its own coefficients, and is discounted by the spread that this adds to the scores.

    With `axes`, the best score is sought among those whose mean ignores each series' scale.
    """
    stride = -(-len(y) // _MAX_LEARNING_ROWS)
    y, rows = jax.tree.map(lambda array: array[::stride], (y, rows))
    xp, n, d = namespace(y), rows.count(y), y.shape[1]
    knots = xp.concatenate([xp.zeros_like(knots[:1]), knots])
    widths = np.array([T_DEGREES] + [2 * d] * (len(knots) - 1), y.dtype)
    precision = inverse_positive(rows.covariance(y))
    bumps, heights = map(rows.keep, _bumps(y, knots, widths))
    fields, divergences = bumps, d * heights - 2 * (bumps**2).sum(axis=1)
    if axes is not None:
        evens = axes.corrections(y, bumps, heights, rows)
        fields -= jnp.tensordot(rows.centred(axes.even(y)), evens, axes=(1, 1))
        divergences -= axes.rise(y) @ (evens * axes.to_series.T[:, :, None]).sum(axis=0)
    fields = xp.concatenate([(rows.centred(y) @ precision)[:, :, None], fields], axis=2)
    divergences = xp.hstack([xp.full((len(y), 1), xp.trace(precision)), divergences])
    weights, influence = _match_scores(fields, divergences, 1 / (2 * d), rows)
    left_out = weights - influence / n
    diagonal = (left_out[:, 1:] * heights).sum() * xp.eye(d, dtype=y.dtype)
    bends = ((left_out[:, None, 1:] * bumps) @ bumps.mT).sum(axis=0)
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


def _bumps(y: Any, knots: Any, widths: Any) -> tuple[Any, Any]:
    """Each knot's field, (n, d, knots), and 1 / (width + ‖y - knot‖²). Knots last vectorise."""
    offsets = y[:, :, None] - knots.T
    heights = 1 / (widths + (offsets**2).sum(axis=1))
    return offsets * heights[:, None], heights


def _flat(fields: Any) -> Any:
    return fields.reshape(-1, fields.shape[2])


def _match_scores(fields: Any, divergences: Any, scale: float, rows: Rows) -> tuple[Any, Any]:
    """Coefficients, shape (m,), and n times each point's influence on them, shape (n, m)."""
    xp, n, m = namespace(fields), rows.count(fields), fields.shape[2]
    products = _flat(fields).T @ _flat(fields) / n
    target = rows.mean(divergences)
    ridges = (scale * _RIDGES[:, None] * (np.arange(m) >= 2)).astype(fields.dtype)
    ridges = ridges + 100 * np.finfo(fields.dtype).eps * xp.diag(products)
    inverses = inverse_positive(products + ridges[:, None] * xp.eye(m, dtype=fields.dtype))
    candidates = inverses @ target
    losses = n * ((candidates @ products - 2 * target) * candidates).sum(axis=1)

    def errors(weights: Any) -> Any:
        """Each point's term in the equations that the coefficients solve."""
        terms = divergences - (_combine(weights, fields)[:, :, None] * fields).sum(axis=1)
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


def _combine(weights: Any, fields: Any) -> Any:
    """For weights of shape (m,), or each row's own."""
    return fields @ weights if weights.ndim == 1 else (weights[:, None] * fields).sum(axis=2)
