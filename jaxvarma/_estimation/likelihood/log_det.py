"""Minimise the log determinant of the (weighted) residual covariance over invertible models."""

from typing import NamedTuple

import jax
import jax.numpy as jnp

from jaxvarma._estimation.design import Design
from jaxvarma._estimation.estimate import Status, first_failure
from jaxvarma._estimation.instruments import gram, scale_rows, scale_series, weighted_sum
from jaxvarma._estimation.linear import inverse_root, pin, solve_positive
from jaxvarma._process.filters import lagged, recurse
from jaxvarma._process.roots import spectral_radius

MAX_MA_RADIUS = 0.9995
BOUNDARY_MA_RADIUS = 0.999
_MAX_STEPS = 200
# After this many steps on the boundary the MA part is frozen, and the rest is fitted to it.
_BOUNDARY_STEPS = 6


class Point(NamedTuple):
    """The objective N/2 log det and its derivatives at β.

    Attributes:
        z: The residuals, unweighted.
        score: Minus the gradient, zero for fixed parameters.
        information: Σ w_t D_t' Σ⁻¹ D_t, the Gauss-Newton part of the Hessian.
        hessian: That and the curvature of the residuals, which matters on a flat ridge.
    """

    beta: jax.Array
    z: jax.Array
    value: jax.Array
    score: jax.Array
    information: jax.Array
    hessian: jax.Array
    ma_radius: jax.Array


class Minimum(NamedTuple):
    """Where a search ended, and how."""

    point: Point
    status: jax.Array
    iterations: jax.Array


def pull_inside(
    design: Design, beta: jax.Array, limit: float, target: float | None = None
) -> tuple[jax.Array, jax.Array]:
    """If an MA root reaches `limit`, shrink all alike until the largest is `target`, or `limit`.

    Returns β and its largest MA root.
    """
    radius = spectral_radius(-design.model(beta).ma)
    if design.order[1] == 0:
        return beta, radius
    factor = jnp.where(radius < limit, 1, (target or limit) / radius)
    return beta * factor ** design.ma_lags.astype(beta.dtype), radius * factor


def evaluate(design: Design, beta: jax.Array, weights: jax.Array | None = None) -> Point:
    """The objective and its derivatives. `ma_radius` is left at zero."""
    (p, q), rows, d, ma = design.order, design.count, design.y.shape[1], design.model(beta).ma
    z = design.residuals(beta)
    weighted = z if weights is None else scale_rows(z, weights)
    root = inverse_root(weighted.T @ z / rows)
    precision = root.T @ root
    pull = weighted @ precision
    derivative = design.derivative(beta, z)
    left = derivative if weights is None else scale_rows(derivative, weights)
    information = hessian = gram(left, precision, derivative)
    if q and design.bridge is None:
        scales = jnp.ones_like(z) if design.scales is None else design.scales
        adjoint = recurse(-ma.mT, pull / scales, reverse=True)
        plain = scale_series(derivative, scales).reshape(len(z), d, -1)
        cross = jnp.tensordot(lagged(plain, q), adjoint, axes=(0, 0)).mT.reshape(q * d * d, -1)
        cross = jnp.pad(cross, [(p * d * d, len(beta) - design.k), (0, 0)])
        hessian = information + cross + cross.T
    score = jnp.where(design.free, weighted_sum(derivative, pull), 0)
    value = -rows * jnp.log(jnp.diag(root)).sum()
    return Point(beta, z, value, score, information, hessian, jnp.zeros_like(value))


def unevaluated(design: Design, beta: jax.Array) -> Point:
    """A point that any evaluated one beats."""
    square, worst = jnp.zeros(2 * beta.shape, beta.dtype), jnp.array(jnp.inf, beta.dtype)
    return Point(beta, jnp.full_like(design.y, jnp.nan), worst, beta, square, square, worst)


def least_squares(y: jax.Array, regressors: jax.Array, ridge: jax.Array | float = 0.0) -> jax.Array:
    """Coefficients with one row per regressor."""
    penalty = ridge * jnp.eye(regressors.shape[1], dtype=y.dtype)
    return solve_positive(regressors.T @ regressors + penalty, regressors.T @ y)


class _Search(NamedTuple):
    best: Point
    candidate: jax.Array
    damping: jax.Array
    step: jax.Array
    boundary_steps: jax.Array
    converged: jax.Array


def minimise(design: Design, start: jax.Array, weights: jax.Array | None = None) -> Minimum:
    """Damped Newton steps from `start`, in one flat loop with one evaluation a turn."""
    rows, eps = design.count, jnp.finfo(start.dtype).eps
    identity = jnp.eye(len(start), dtype=start.dtype)
    # The objective cannot resolve less than this, while its gradient still can.
    resolution = 50 * eps * rows * design.y.shape[1]

    def unfinished(search: _Search) -> jax.Array:
        alive = (search.step == 0) | jnp.isfinite(search.best.value)
        return alive & ~search.converged & (search.step < _MAX_STEPS) & (search.damping < 1e4)

    def advance(search: _Search) -> _Search:
        beta, radius = pull_inside(design, search.candidate, MAX_MA_RADIUS)
        trial = evaluate(design, beta, weights)._replace(ma_radius=radius)
        accepted = trial.value < search.best.value + resolution
        best = jax.tree.map(lambda new, old: jnp.where(accepted, new, old), trial, search.best)
        boundary_steps = search.boundary_steps + (best.ma_radius >= BOUNDARY_MA_RADIUS)
        free = design.free & ((boundary_steps <= _BOUNDARY_STEPS) | (design.ma_lags == 0))
        damping = jnp.where(accepted, search.damping / 4, jnp.maximum(5 * search.damping, 1e-4))
        score = jnp.where(free, best.score, 0)
        newton, gauss_newton = jax.vmap(lambda matrix: solve_positive(pin(matrix, free), score))(
            jnp.stack([best.hessian, best.information]) + damping * rows * identity
        )
        move = jnp.where(jnp.isnan(newton), gauss_newton, newton)
        # The product is the squared distance to the optimum, in standard errors.
        converged = (move @ score < rows * eps**1.5) & (damping < 1)
        boundary_steps *= best.ma_radius >= BOUNDARY_MA_RADIUS
        return _Search(best, best.beta + move, damping, search.step + 1, boundary_steps, converged)

    nothing = unevaluated(design, start)
    first = _Search(
        nothing, start, jnp.array(0.2, start.dtype), jnp.int32(0), jnp.int32(0), jnp.array(False)
    )
    last = jax.lax.while_loop(unfinished, advance, first)
    status = first_failure(
        (~jnp.isfinite(last.best.value), Status.SINGULAR),
        (last.best.ma_radius >= BOUNDARY_MA_RADIUS, Status.BOUNDARY),
        (~last.converged, Status.NOT_CONVERGED),
    )
    return Minimum(last.best, status, last.step)
