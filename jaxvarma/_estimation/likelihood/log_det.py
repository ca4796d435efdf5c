"""Minimise the log determinant of the (weighted) residual covariance over invertible models."""

from typing import NamedTuple

from jaxvarma._engine import Array, namespace
from jaxvarma._estimation.estimate import Status, first_failure
from jaxvarma._estimation.instruments import gram, scale_rows, weighted_sum
from jaxvarma._estimation.linear import inverse_root, pin, solve_positive
from jaxvarma._estimation.prior.wall import BOUNDARY_MA_RADIUS
from jaxvarma._estimation.residual_model import ResidualModel

MAX_MA_RADIUS = 0.9995
# A start on the boundary leaves no room to step, so its roots shrink to this.
INTERIOR_MA_RADIUS = 0.95
_MAX_STEPS = 200
_NEAR_ENOUGH = 1e-10
# After this many steps on the boundary the MA part is frozen, and the rest is fitted to it.
_BOUNDARY_STEPS = 6


class Point(NamedTuple):
    """The objective N/2 log det, with any penalty, and its derivatives at β.

    Attributes:
        z: The residuals, unweighted.
        score: Minus the gradient, zero for fixed parameters.
        information: Σ w_t D_t' Σ⁻¹ D_t, the Gauss-Newton part of the Hessian.
        hessian: That and the curvature of the residuals, which matters on a flat ridge.
    """

    beta: Array
    z: Array
    value: Array
    score: Array
    information: Array
    hessian: Array
    ma_radius: Array


class Minimum(NamedTuple):
    """Where a search ended, and how."""

    point: Point
    status: Array
    iterations: Array


def pull_inside(
    design: ResidualModel, beta: Array, limit: float, target: float | None = None
) -> tuple[Array, Array]:
    """If an MA root reaches `limit`, shrink all alike until the largest is `target`, or `limit`.

    Returns β and its largest MA root.
    """
    xp = design.xp
    radius = design.ma_radius(beta)
    if not design.ma_lags.any():
        return beta, radius
    factor = xp.where(radius < limit, 1, (target or limit) / radius)
    return beta * factor ** design.ma_lags.astype(beta.dtype), radius * factor


def evaluate(design: ResidualModel, beta: Array, weights: Array | None = None) -> Point:
    """The objective and its derivatives. `ma_radius` is left at zero."""
    xp = design.xp
    rows = design.count
    z = design.residuals(beta)
    weighted = z if weights is None else scale_rows(z, weights)
    root = inverse_root(weighted.T @ z / rows)
    precision = root.T @ root
    pull = weighted @ precision
    derivative = design.derivative(beta, z)
    left = derivative if weights is None else scale_rows(derivative, weights)
    information = gram(left, precision, derivative)
    score = xp.where(design.free, weighted_sum(derivative, pull), 0)
    value, penalty = -rows * xp.log(xp.diag(root)).sum(), design.penalty(beta)
    if penalty is not None:
        value, score = value + penalty.value, score - penalty.gradient
        information = information + penalty.curvature
    bend = design.curvature(beta, derivative, pull)
    hessian = information if bend is None else information + bend
    return Point(beta, z, value, score, information, hessian, xp.zeros_like(value))


def unevaluated(design: ResidualModel, beta: Array) -> Point:
    """A point that any evaluated one beats."""
    xp = design.xp
    square, worst = xp.zeros(2 * beta.shape, beta.dtype), xp.array(xp.inf, beta.dtype)
    return Point(beta, xp.full_like(design.y, xp.nan), worst, beta, square, square, worst)


def least_squares(y: Array, regressors: Array, ridge: Array | float = 0.0) -> Array:
    """Coefficients with one row per regressor."""
    xp = namespace(y)
    penalty = ridge * xp.eye(regressors.shape[1], dtype=y.dtype)
    return solve_positive(regressors.T @ regressors + penalty, regressors.T @ y)


class _Search(NamedTuple):
    best: Point
    candidate: Array
    damping: Array
    step: Array
    boundary_steps: Array
    converged: Array


def minimise(design: ResidualModel, start: Array, weights: Array | None = None) -> Minimum:
    """Damped Newton steps from `start`, in one flat loop with one evaluation a turn."""
    xp = design.xp
    rows, eps = design.count, xp.finfo(start.dtype).eps
    identity = xp.eye(len(start), dtype=start.dtype)
    # The objective cannot resolve less than this, while its gradient still can.
    resolution = 50 * eps * rows * design.y.shape[1]
    # Under a prior the search is one of several, which start near their ends.
    first_damping, tolerance = (0.01, _NEAR_ENOUGH) if design.has_prior else (0.2, 0)

    def unfinished(search: _Search) -> Array:
        alive = (search.step == 0) | xp.isfinite(search.best.value)
        return alive & ~search.converged & (search.step < _MAX_STEPS) & (search.damping < 1e4)

    def advance(search: _Search) -> _Search:
        beta, radius = pull_inside(design, search.candidate, MAX_MA_RADIUS)
        trial = evaluate(design, beta, weights)._replace(ma_radius=radius)
        accepted = trial.value < search.best.value + resolution
        best = xp.either(accepted, trial, search.best)
        boundary_steps = search.boundary_steps + (best.ma_radius >= BOUNDARY_MA_RADIUS)
        free = design.free & ((boundary_steps <= _BOUNDARY_STEPS) | (design.ma_lags == 0))
        damping = xp.where(accepted, search.damping / 4, xp.maximum(5 * search.damping, 1e-4))
        score = xp.where(free, best.score, 0)
        newton, gauss_newton = xp.map_at_once(
            lambda matrix: solve_positive(pin(matrix, free), score),
            xp.stack([best.hessian, best.information]) + damping * rows * identity,
        )
        move = xp.where(xp.isnan(newton), gauss_newton, newton)
        # The product is the squared distance to the optimum, in standard errors.
        converged = (move @ score < rows * eps**1.5 + tolerance) & (damping < 1)
        boundary_steps = boundary_steps * (best.ma_radius >= BOUNDARY_MA_RADIUS)
        return _Search(best, best.beta + move, damping, search.step + 1, boundary_steps, converged)

    nothing = unevaluated(design, start)
    first = _Search(
        nothing,
        start,
        xp.array(first_damping, start.dtype),
        xp.int32(0),
        xp.int32(0),
        xp.array(False),
    )
    last = xp.while_loop(unfinished, advance, first)
    status = first_failure(
        (~xp.isfinite(last.best.value), Status.SINGULAR),
        (last.best.ma_radius >= BOUNDARY_MA_RADIUS, Status.BOUNDARY),
        (~last.converged, Status.NOT_CONVERGED),
    )
    return Minimum(last.best, status, last.step)
