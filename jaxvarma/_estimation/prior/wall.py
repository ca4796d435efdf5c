"""A wall at the boundary of invertibility: W = ½ log det S, with S = Σ Mᵏ Mᵏ'.

M is the MA companion matrix. W is the limit of the determinant term that the conditional
likelihood drops from the exact one, and grows without bound at the boundary.
"""

from typing import NamedTuple

from jaxvarma._engine import Array, namespace
from jaxvarma._engine.lags import companion
from jaxvarma._estimation.linear import inverse_root

# From this modulus an MA root counts as on the boundary, so that is where the wall stands.
BOUNDARY_MA_RADIUS = 0.999
# The sum then ends in time for a root up to 2e-5 from the wall. One that does not end is NaN.
_DOUBLINGS, _ENDED = 18, 0.01


class Wall(NamedTuple):
    """W and its derivatives in vec [B_1 … B_q].

    Attributes:
        curvature: Positive, and the Hessian where there is one root.
    """

    value: Array
    gradient: Array
    curvature: Array


def wall_weight(d: int) -> float:
    """How many times W is charged, for d series.

    The exact likelihood charges it once. But many series offer many directions, and the search
    finds one in which a root at the boundary fits noise. Occam's factor for d² free coefficients
    would charge it d times; a prior leaves fewer free, so we charge half of that.
    """
    return max(1, d / 2)


def wall(ma: Array) -> Wall:
    """At these MA matrices."""
    xp, d, (step, total, root, adjoint) = namespace(ma), ma.shape[-1], _sums(ma)
    gradient = -(adjoint[:d] @ step @ total).T.ravel() / BOUNDARY_MA_RADIUS
    smooth = (total[:, None, :, None] * adjoint[:d, None, :d]).reshape(len(gradient), -1)
    curvature = smooth / BOUNDARY_MA_RADIUS**2 + 2 * gradient * gradient[:, None]
    return Wall(-xp.log(root.diagonal()).sum(), gradient, curvature)


def rest_of_hessian(ma: Array) -> Array:
    """What `Wall.curvature` lacks. Without it Newton's method crawls along several large roots."""
    xp, d, (step, total, root, adjoint) = namespace(ma), ma.shape[-1], _sums(ma)
    pushes = xp.eye(d, len(step), dtype=ma.dtype)[:, :, None] * (total @ step.T)[:, None, None]
    pushes = pushes.reshape(ma.size, *step.shape)
    changes = _sum_of_powers(step, pushes + pushes.mT)
    crossed = (changes @ (step.T @ adjoint[:, :d])).reshape(ma.size, -1)
    whitened = root @ changes @ root.T
    gradient, whitened = whitened.trace(axis1=1, axis2=2) / 2, whitened.reshape(ma.size, -1)
    rest = crossed + crossed.T - whitened @ whitened.T / 2 - 2 * gradient * gradient[:, None]
    return rest / BOUNDARY_MA_RADIUS**2


def _sums(ma: Array) -> tuple[Array, Array, Array, Array]:
    """M, S, the inverse root of S, and Σ Mᵏ' S⁻¹ Mᵏ."""
    step = companion(-ma) / BOUNDARY_MA_RADIUS
    total = _sum_of_powers(step, namespace(ma).eye(len(step), dtype=ma.dtype))
    root = inverse_root(total)
    return step, total, root, _sum_of_powers(step.T, root.T @ root)


def _sum_of_powers(step: Array, first: Array) -> Array:
    """Σ stepᵏ first stepᵏ', for a matrix or a stack."""
    xp = namespace(step)

    def double(state: tuple[Array, Array]) -> tuple[Array, Array]:
        total, power = state
        moved = xp.small_matmul(xp.small_matmul(power, total), power.T)
        return total + moved, xp.small_matmul(power, power)

    total, power = xp.repeat_step(double, (first, step), _DOUBLINGS)
    return total + xp.where(abs(power).max() < _ENDED, 0, xp.nan).astype(total.dtype)
