"""Simulated series with changing volatility, many lags or ties, as arrays (replications, n, d)."""

from typing import NamedTuple

import numpy as np

VOLATILITY_DESIGNS = (
    *("iid", "iid-skew", "garch", "garch-skew", "gjr-skew", "sv", "sv-skew"),
    *("break", "break-skew", "pandemic", "jumps"),
)
TIED_DESIGNS = ("counts", "zeros", "rate")
_BURN_IN = 300
_PAIR = np.array([[0.5, 0.1], [-0.2, 0.4]])
_MIXING = np.linalg.cholesky([[1, 0.5], [0.5, 1]])


class Simulated(NamedTuple):
    """The series, their shocks, and the one AR matrix."""

    x: np.ndarray
    shocks: np.ndarray
    ar: np.ndarray


def banded(d: int) -> np.ndarray:
    """0.5 on the diagonal and 0.2 just above it."""
    return 0.5 * np.eye(d) + 0.2 * np.eye(d, k=1)


def volatile(
    design: str,
    replications: int,
    n: int = 500,
    seed: int = 0,
    ar: np.ndarray | None = None,
    ma: np.ndarray | None = None,
) -> Simulated:
    """One of `VOLATILITY_DESIGNS`: a VAR(1), or with `ma` a VARMA(1,1)."""
    random, rows = np.random.default_rng(seed), _BURN_IN + n
    if design == "jumps":
        switches = (random.random((rows, replications, 1)) < 0.015).cumsum(axis=0)
        shocks = (1 + 2 * (switches % 2)) * (random.exponential(size=(rows, replications, 3)) - 1)
        return _filter(banded(3) if ar is None else ar, ma, shocks)
    kind, _, skewed = design.partition("-")
    shape = rows, replications, 2
    noise = (4 - random.gamma(4, size=shape)) / 2 if skewed else random.normal(size=shape)
    shocks = noise @ _MIXING.T
    if kind in ("garch", "gjr"):
        variance = np.ones(shape[1:])
        for row in shocks:
            row *= np.sqrt(variance)
            reaction = 0.12 if kind == "garch" else 0.02 + 0.18 * (row < 0)
            variance = 0.03 + 0.85 * variance + reaction * row**2
    elif kind == "sv":
        level = np.zeros((replications, 1))
        for row in shocks:
            level = 0.95 * level + 0.3 * random.normal(size=level.shape)
            row *= np.exp(level / 2)
    elif kind == "break":
        shocks[: _BURN_IN + n // 3] *= 3
    elif kind == "pandemic":
        shocks[-20:-14] *= np.array([8, 20, 12, 6, 4, 2])[:, None, None]
    return _filter(_PAIR if ar is None else ar, ma, shocks)


def large(d: int, replications: int, n: int = 500, seed: int = 0) -> Simulated:
    """A banded VAR(1) with independent t₅ shocks."""
    shocks = np.random.default_rng(seed).standard_t(5, (_BURN_IN + n, replications, d))
    return _filter(banded(d), None, shocks)


def tied(design: str, replications: int, n: int = 500, seed: int = 0) -> np.ndarray:
    """One of `TIED_DESIGNS`: two series, neither of which causes the other."""
    random, shape = np.random.default_rng(seed), (replications, n, 2)
    if design == "counts":
        return random.poisson(0.3, shape).astype(float)
    if design == "zeros":
        return random.exponential(size=shape) * (random.random(shape) < 0.2)
    moves = random.choice([-0.5, -0.25, 0.25, 0.5], shape[:2]) * (random.random(shape[:2]) < 0.2)
    return np.stack([5 + moves.cumsum(axis=1), random.normal(size=shape[:2])], axis=-1)


def _filter(ar: np.ndarray, ma: np.ndarray | None, shocks: np.ndarray) -> Simulated:
    x = shocks.copy()
    if ma is not None:
        x[1:] += shocks[:-1] @ ma.T
    for t in range(1, len(x)):
        x[t] += x[t - 1] @ ar.T
    return Simulated(*(array[_BURN_IN:].swapaxes(0, 1) for array in (x, shocks)), ar)
