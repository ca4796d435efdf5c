"""A wall at the boundary of invertibility: W = ½ log det S, with S = Σ Mᵏ Mᵏ'.

M is the MA companion matrix. W is the limit of the determinant term that the conditional
likelihood drops from the exact one, and grows without bound at the boundary.
"""

from jaxvarma._engine import Array, namespace
from jaxvarma._engine.lags import companion
from jaxvarma._estimation.linear import inverse_root

# At the largest root that a search may try, 0.9995, the terms beyond k = 2¹⁴ add under 1e-7.
_DOUBLINGS = 14


def wall(ma: Array) -> tuple[Array, Array, Array]:
    """W, its gradient in vec [B_1 … B_q], and a positive curvature that is exact for one root."""
    xp, d, step = namespace(ma), ma.shape[-1], companion(-ma)
    total = _sum_of_powers(step, xp.eye(len(step), dtype=ma.dtype))
    root = inverse_root(total)
    adjoint = _sum_of_powers(step.T, root.T @ root)
    gradient = -(adjoint[:d] @ step @ total).T.ravel()
    smooth = (total[:, None, :, None] * adjoint[:d, None, :d]).reshape(len(gradient), -1)
    return -xp.log(root.diagonal()).sum(), gradient, smooth + 2 * gradient * gradient[:, None]


def _sum_of_powers(step: Array, first: Array) -> Array:
    """Σ stepᵏ first stepᵏ'."""
    xp = namespace(step)

    def double(state: tuple[Array, Array]) -> tuple[Array, Array]:
        total, power = state
        moved = xp.small_matmul(xp.small_matmul(power, total), power.T)
        return total + moved, xp.small_matmul(power, power)

    return xp.repeat_step(double, (first, step), _DOUBLINGS)[0]
