"""Designs in which every sample has its own random model, so that nothing can be tuned to one."""

from typing import NamedTuple

import numpy as np

_BURN_IN = 100


class Drawn(NamedTuple):
    """A VARMA(1,1), whose `ma` may be zero, with shocks `impact` e_t and some `wrong` cells."""

    x: np.ndarray
    ar: np.ndarray
    ma: np.ndarray
    impact: np.ndarray
    wrong: frozenset[tuple[int, int]] = frozenset()

    def theta(self, p: int, q: int = 0) -> np.ndarray:
        """The true θ of a model of this order."""
        return np.concatenate([self.ar, *[0 * self.ar] * (p - 1), *[self.ma] * q], axis=1).T.ravel()

    def responses(self, steps: int) -> np.ndarray:
        """To the Cholesky shocks, if e_t has unit variance."""
        powers = (np.linalg.matrix_power(self.ar, h) @ (self.ar + self.ma) for h in range(steps))
        return [np.eye(len(self.ar)), *powers] @ np.linalg.cholesky(self.impact @ self.impact.T)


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
    df = float(law.removeprefix("t"))
    return random.normal(size=shape) / np.sqrt(random.chisquare(df, (shape[0], 1)) / (df - 2))


def volatile(e: np.ndarray, kind: str, random: np.random.Generator) -> np.ndarray:
    """EGARCH, GARCH or two regimes; a slump and rebound; an early shock; or a calm stretch."""
    e = e.copy()
    if kind == "egarch":
        level = np.zeros(e.shape[1])
        for row in e:
            news = 0.3 * (np.minimum(np.abs(row), 4) - 0.75) - 0.08 * np.clip(row, -4, 4)
            row *= np.exp(level / 2)
            level = 0.93 * level + news
        e /= 1.43**0.5  # Its variance under normal shocks, by simulation.
    elif kind == "garch":
        variance, (reaction, rest) = np.ones(e.shape[1]), random.uniform([0.12, 0.02], [0.25, 0.06])
        for row in e:
            row *= np.sqrt(variance)
            variance = rest + (1 - rest - reaction) * variance + reaction * row**2
    elif kind == "regimes":
        stormy = (random.random(e.shape) < 0.02).cumsum(axis=0) + random.integers(
            2, size=e.shape[1]
        )
        e *= np.sqrt(np.where(stormy % 2, 1.8, 0.2))
    elif kind == "crisis":
        first = random.integers(_BURN_IN + 10, len(e) - 15)
        e[first : first + 4] += np.outer([-8, -25, 20, 10], random.uniform(0, 1.5, e.shape[1]))
    elif kind == "opening":
        e[_BURN_IN + 3] *= 60
    elif kind == "calm":
        first = random.integers(_BURN_IN, len(e) * 3 // 4)
        e[first : first + len(e) // 4] *= 1e-4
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


def _recurse(ar: np.ndarray, x: np.ndarray) -> np.ndarray:
    for t in range(1, len(x)):
        x[t] += ar @ x[t - 1]
    return x[_BURN_IN:]


def spoilt(
    random: np.random.Generator, drawn: Drawn, count: int, size: float, run: int = 1
) -> Drawn:
    """With errors of about `size` shocks in so many runs of cells."""
    x, wrong = drawn.x.copy(), set()
    for t in random.choice(np.arange(10, len(x) - 10), count, replace=False):
        series, signs = random.integers(x.shape[1]), random.choice([-1, 1], run)
        x[t : t + run, series] += size * random.uniform(0.8, 1.5, run) * signs
        wrong |= {(t + k, series) for k in range(run)}
    return drawn._replace(x=x, wrong=frozenset(wrong))


def counts(random: np.random.Generator, n: int) -> Drawn:
    """Two series of Poisson counts, whose means are linear in the last ones."""
    ar, x = np.triu(random.uniform(0.2, 0.6, (2, 2))), np.zeros((_BURN_IN + n, 2))
    for t in range(1, len(x)):
        x[t] = random.poisson(0.15 + ar @ x[t - 1])
    return Drawn(x[_BURN_IN:], ar, 0 * ar, np.eye(2))


def dipped(random: np.random.Generator, drawn: Drawn) -> Drawn:
    """In levels, with a real dip of four periods in one series, as in a lockdown."""
    x, first = drawn.x.cumsum(axis=0), random.integers(10, len(drawn.x) - 15)
    x[first : first + 4, 0] -= np.array([15, 50, 30, 10]) * random.uniform(0.6, 1.4, 4)
    return drawn._replace(x=x)
