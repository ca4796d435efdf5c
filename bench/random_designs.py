"""Designs in which every sample has its own random model, so that nothing can be tuned to one."""

from typing import NamedTuple

import numpy as np

_BURN_IN = 100


class Drawn(NamedTuple):
    """A VARMA(1,1), whose `ma` may be zero, with shocks `impact` e_t."""

    x: np.ndarray
    ar: np.ndarray
    ma: np.ndarray
    impact: np.ndarray

    def theta(self, p: int, q: int = 0) -> np.ndarray:
        """The true θ of a model of this order."""
        return np.concatenate([self.ar, *[0 * self.ar] * (p - 1), *[self.ma] * q], axis=1).T.ravel()


def independent(random: np.random.Generator, law: str, shape: tuple[int, int]) -> np.ndarray:
    """Rows that are i.i.d., with mean zero."""
    if law == "normal":
        return random.normal(size=shape)
    if law == "laplace":
        return random.laplace(size=shape) / 2**0.5
    if law == "lognormal":
        return (random.lognormal(0, 0.6, shape) - np.exp(0.18)) / 0.79
    if law == "bimodal":
        return 0.9 * random.choice([-1, 1], shape) + 0.44 * random.normal(size=shape)
    if law == "rare":
        return random.poisson(0.06, shape) - 0.06
    if law == "censored":
        return np.maximum(random.normal(size=shape) - 0.5, 0) - 0.1978
    df = float(law.removeprefix("t"))
    return random.normal(size=shape) / np.sqrt(random.chisquare(df, (shape[0], 1)) / df)


def volatile(e: np.ndarray, kind: str, random: np.random.Generator) -> np.ndarray:
    """Each series' own EGARCH; or one calm stretch, with a hundredth of the usual scale."""
    e = e.copy()
    if kind == "egarch":
        level = np.zeros(e.shape[1])
        for row in e:
            news = 0.3 * (np.minimum(np.abs(row), 4) - 0.75) - 0.08 * np.clip(row, -4, 4)
            row *= np.exp(level / 2)
            level = 0.93 * level + news
    elif kind == "calm":
        first = random.integers(_BURN_IN, len(e) * 3 // 4)
        e[first : first + len(e) // 6, 0] *= 0.01
    return e


def stable(random: np.random.Generator, d: int, low: float, high: float) -> np.ndarray:
    """A triangular matrix with roots in this range: no other series causes the last."""
    above = np.triu(random.normal(0, 0.3 / d**0.5, (d, d)), 1)
    return above + np.diag(random.uniform(low, high, d))


def varma(
    random: np.random.Generator,
    d: int,
    n: int,
    law: str,
    volatility: str = "",
    ar: tuple[float, float] = (0.1, 0.8),
    ma: tuple[float, float] | None = None,
) -> Drawn:
    """With AR and MA diagonals in these ranges, and correlated shocks."""
    a, b = stable(random, d, *ar), stable(random, d, *ma) if ma else np.zeros((d, d))
    impact = np.eye(d) + np.triu(random.normal(0, 0.7 / d**0.5, (d, d)), 1)
    e = volatile(independent(random, law, (_BURN_IN + n, d)), volatility, random)
    x = e @ impact.T
    x[1:] += x[:-1] @ b.T
    return Drawn(_recurse(a, x), a, b, impact)


def tied(random: np.random.Generator, n: int, law: str) -> Drawn:
    """White noise in three series, most of whose values are equal."""
    zero = np.zeros((3, 3))
    return Drawn(independent(random, law, (n, 3)), zero, zero, np.eye(3))


def cointegrated(
    random: np.random.Generator, n: int, law: str, volatility: str = "", drift: float = 0
) -> tuple[np.ndarray, np.ndarray]:
    """Four series with one relation, and its vector."""
    vector, e = np.r_[1, random.uniform(-1, 1, 3)], independent(random, law, (_BURN_IN + n, 4))
    pull = -random.uniform(0.15, 0.3) * vector / (vector @ vector)
    if volatility == "fall":
        e[: _BURN_IN + n // 5] *= 5
    return _recurse(np.eye(4) + np.outer(pull, vector), e + drift), vector


def _recurse(ar: np.ndarray, x: np.ndarray) -> np.ndarray:
    for t in range(1, len(x)):
        x[t] += ar @ x[t - 1]
    return x[_BURN_IN:]
