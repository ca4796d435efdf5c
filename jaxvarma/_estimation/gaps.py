"""A VARMA's recursion, carried over missing rows by a Kalman filter. It works in NumPy too.

The filter's state is what the last p rows of the series differ from their placeholders by, and
the last q shocks. Its gains are fixed while β moves, so the residuals stay a linear filter.
"""

from typing import Any, NamedTuple

import numpy as np

from jaxvarma._base.namespace import namespace, scan
from jaxvarma._estimation.linear import inverse_positive

_ROOT_STEPS = 12


class Bridge(NamedTuple):
    """The filter for N rows.

    Attributes:
        missing: Shape (N,).
        gains: Shape (N, (p + q) d, d): how the next state responds to a prediction error.
        evening: Shape (N, d, d): gives each prediction error the covariance of a shock.
    """

    missing: Any
    gains: Any
    evening: Any

    def residuals(self, ar: Any, ma: Any, misfit: Any, live: Any) -> Any:
        """The evened prediction errors, from X_t - Σ A_i X_{t-i} - D u_t - c with placeholders."""
        xp, (weights, shift, _) = namespace(ar, misfit), _system(ar, ma)

        def advance(state: Any, row: tuple[Any, ...]) -> tuple[Any, tuple[Any]]:
            value, gain, counts = row
            error = (value - weights @ state) * counts
            return shift @ state + gain @ error, (error,)

        state = xp.zeros(len(shift), misfit.dtype)
        (errors,) = scan(advance, state, (misfit, self.gains, live | self.missing))
        return (self.evening * errors[:, None]).sum(axis=2) * live[:, None]


def build_bridge(ar: Any, ma: Any, sigma: Any, missing: Any) -> Bridge:
    """The filter of this model, whose shocks have covariance sigma."""
    xp, (weights, shift, (to_series, to_shock)) = namespace(ar, sigma), _system(ar, ma)
    # The next state is `transition` times this one plus `loading` times the shock, until seen.
    transition, loading = shift + to_series @ weights, to_series + to_shock

    def advance(spread: Any, row: tuple[Any]) -> tuple[Any, tuple[Any, Any]]:
        precision = inverse_positive(weights @ spread @ weights.T + sigma)
        cross = transition @ spread @ weights.T + loading @ sigma
        learned = xp.where(row[0], 0, cross @ precision)
        spread = (
            transition @ spread @ transition.T + loading @ sigma @ loading.T - learned @ cross.T
        )
        return (spread + spread.T) / 2, (learned - to_series, sigma @ precision)

    gains, ratios = scan(advance, xp.zeros(shift.shape, sigma.dtype), (missing,))
    return Bridge(missing, gains, _square_roots(ratios))


def _system(ar: Any, ma: Any) -> tuple[Any, Any, tuple[Any, Any]]:
    """[A B], the shift of the state by one row, and where a new row and a new shock enter it."""
    xp, (p, d, _), q = namespace(ar), ar.shape, len(ma)
    weights = xp.concatenate([ar, ma]).transpose(1, 0, 2).reshape(d, -1)
    lags, identity = np.eye(p + q, k=-1), np.eye(d)
    lags[p] = 0
    entries = np.eye(p + q, 1) * (p > 0), np.eye(p + q, 1, -p)
    shift, *enter = (np.kron(part, identity).astype(ar.dtype) for part in (lags, *entries))
    return weights, shift, (enter[0], enter[1])


def _square_roots(ratios: Any) -> Any:
    """Newton-Schulz, for eigenvalues in (0, 1]. A triangular root would depend on the order."""
    identity = np.eye(ratios.shape[-1], dtype=ratios.dtype)
    root, inverse = ratios, identity
    for _ in range(_ROOT_STEPS):
        factor = (3 * identity - inverse @ root) / 2
        root, inverse = root @ factor, factor @ inverse
    return root
