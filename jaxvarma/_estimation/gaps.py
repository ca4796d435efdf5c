"""A VARMA's recursion, carried over missing rows by a Kalman filter.

The filter's state is what the last p rows of the series differ from their placeholders by, and
the last q shocks. Its gains are fixed while β moves, so the residuals stay a linear filter.
"""

from typing import NamedTuple

import numpy as np

from jaxvarma._engine import Array, namespace
from jaxvarma._estimation.instruments import in_each_equation
from jaxvarma._estimation.linear import inverse_positive

_ROOT_STEPS = 12


class Bridge(NamedTuple):
    """The filter for N rows.

    Attributes:
        missing: Shape (N,).
        gains: Shape (N, (p + q) d, d): how the next state responds to a prediction error.
        evening: Shape (N, d, d): gives each prediction error the covariance of a shock.
    """

    missing: Array
    gains: Array
    evening: Array

    def residuals(self, ar: Array, ma: Array, misfit: Array, live: Array) -> Array:
        """The evened prediction errors, from X_t - Σ A_i X_{t-i} - D u_t - c with placeholders."""
        return self._filter(ar, ma, misfit[..., None], live)[0][..., 0]

    def errors(self, ar: Array, ma: Array, misfit: Array, live: Array) -> Array:
        """Each row less its prediction, not evened. In a gap that row is the placeholder."""
        states = self._filter(ar, ma, misfit[..., None], live)[1][..., 0]
        return misfit - states @ _system(ar, ma)[0].T

    def derivative(
        self, ar: Array, ma: Array, lags: Array, extra: Array, misfit: Array, live: Array
    ) -> Array:
        """-∂Z/∂β', shape (N, d, K / d, d): the same filter, of regressors that its state mends."""
        xp, states = namespace(misfit), self._filter(ar, ma, misfit[..., None], live)[1][..., 0]
        mended = states + xp.pad(lags, [(0, 0), (0, states.shape[1] - lags.shape[1])])
        return self.slopes(ar, ma, xp.hstack([mended, extra]), live)

    def slopes(self, ar: Array, ma: Array, regressors: Array, live: Array) -> Array:
        """Minus the derivative in the coefficients of these m regressors, shape (N, d, m, d)."""
        spread = in_each_equation(regressors, ma.shape[-1])
        filtered, _ = self._filter(ar, ma, spread.reshape(*spread.shape[:2], -1), live)
        return filtered.reshape(spread.shape)

    def _filter(self, ar: Array, ma: Array, inputs: Array, live: Array) -> tuple[Array, Array]:
        """The evened errors of inputs of shape (N, d, m), and the state before each row."""
        xp, (weights, shift, _) = namespace(ar, inputs), _system(ar, ma)
        gains = self.gains * (live | self.missing)[:, None, None]
        after = xp.recurse_varying(shift - gains @ weights, gains @ inputs)
        states = xp.concatenate([xp.zeros_like(after[:1]), after[:-1]])
        return self.evening @ (inputs - weights @ states) * live[:, None, None], states


def build_bridge(ar: Array, ma: Array, sigma: Array, missing: Array) -> Bridge:
    """The filter of this model, whose shocks have covariance sigma."""
    xp, (weights, shift, (to_series, to_shock)) = namespace(ar, sigma), _system(ar, ma)
    # The next state is `transition` times this one plus `loading` times the shock, until seen.
    transition, loading = shift + to_series @ weights, to_series + to_shock

    def advance(spread: Array, gap: Array) -> tuple[Array, tuple[Array, Array]]:
        precision = inverse_positive(weights @ spread @ weights.T + sigma)
        cross = transition @ spread @ weights.T + loading @ sigma
        learned = xp.where(gap, 0, cross @ precision)
        spread = (
            transition @ spread @ transition.T + loading @ sigma @ loading.T - learned @ cross.T
        )
        return (spread + spread.T) / 2, (learned - to_series, sigma @ precision)

    _, (gains, ratios) = xp.scan(advance, xp.zeros(shift.shape, sigma.dtype), missing)
    return Bridge(missing, gains, _square_roots(ratios))


def _system(ar: Array, ma: Array) -> tuple[Array, Array, tuple[Array, Array]]:
    """[A B], the shift of the state by one row, and where a new row and a new shock enter it."""
    xp, (p, d, _), q = namespace(ar), ar.shape, len(ma)
    weights = xp.concatenate([ar, ma]).transpose(1, 0, 2).reshape(d, -1)
    lags, identity = np.eye(p + q, k=-1), np.eye(d)
    lags[p] = 0
    entries = np.eye(p + q, 1) * (p > 0), np.eye(p + q, 1, -p)
    shift, *enter = (np.kron(part, identity).astype(ar.dtype) for part in (lags, *entries))
    return weights, shift, (enter[0], enter[1])


def _square_roots(ratios: Array) -> Array:
    """Newton-Schulz, for eigenvalues in (0, 1]. A triangular root would depend on the order."""
    identity = np.eye(ratios.shape[-1], dtype=ratios.dtype)
    root, inverse = ratios, identity
    for _ in range(_ROOT_STEPS):
        factor = (3 * identity - inverse @ root) / 2
        root, inverse = root @ factor, factor @ inverse
    return root
