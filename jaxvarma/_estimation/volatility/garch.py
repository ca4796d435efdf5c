"""A predictable scale for each series: Z_t = diag(s_t) η_t, with s² = level² h + floor².

With v = Z / level, h_{t+1} = 1 - κ + κ((1 - α) h_t + α x_t), where
x_t = (1 - γ) v_t² (1 - λ sign v_t) + γ mean(v_t²).
"""

from typing import NamedTuple

import numpy as np

from jaxvarma._engine import Array, namespace
from jaxvarma._estimation.rows import EVERY_ROW, Rows
from jaxvarma._process.recursion import recurse

_OPENING_ROWS = 30
# Simulated variances stay within so many times the largest seen.
_REACH = 10
# The first variance looks ahead, so one wild row must not set it.
LARGEST_OPENING_SQUARE = 25


class Garch(NamedTuple):
    """The parameters. With no persistence the scale is constant.

    Attributes:
        level: Shape (d,).
        floor: Shape (d,). Real series have long flat stretches, where h would vanish.
        asymmetry: λ, shape (d,): each series has its own, so that its sign does not matter.
        persistence: κ.
        reaction: α.
        sharing: γ.
    """

    level: Array
    floor: Array
    asymmetry: Array
    persistence: Array
    reaction: Array
    sharing: Array

    @property
    def memory(self) -> Array:
        """The weight of h_t in h_{t+1}."""
        return self.persistence * (1 - self.reaction)

    def pressure(self, v: Array) -> Array:
        """x, for shocks over their levels, with the series on their last axis."""
        squares = v**2
        shared = namespace(v).sum(squares, -1)[..., None] * (self.sharing / v.shape[-1])
        return (1 - self.sharing) * (squares - self.asymmetry * v * abs(v)) + shared

    def news(self, z: Array) -> Array:
        """The rest of h_{t+1}."""
        return (
            1 - self.persistence + self.persistence * self.reaction * self.pressure(z / self.level)
        )

    def variances(self, z: Array, rows: Rows = EVERY_ROW) -> Array:
        """h for each row and the next, shape (N + 1, d). A dead row brings average news."""
        xp, news = namespace(z, self.level), self.news(z)
        first = opening_mean(xp.minimum((z / self.level) ** 2, LARGEST_OPENING_SQUARE), rows)
        if rows.live is not None:
            news = xp.where(rows.live[:, None], news, 1 - self.memory)
        return self.remember(xp.concatenate([1 + self.persistence * (first[None] - 1), news]))

    def remember(self, inputs: Array, reverse: bool = False) -> Array:
        """The recursion of h, for inputs of shape (n, d)."""
        return recurse(self.memory.reshape(1, 1, 1), inputs[:, None], reverse=reverse)[:, 0]

    def scale(self, variances: Array) -> Array:
        """s, from h."""
        return namespace(variances).sqrt(self.level**2 * variances + self.floor**2)

    def scales(self, z: Array, rows: Rows = EVERY_ROW) -> Array:
        """s for each row, shape (N, d)."""
        return self.scale(self.variances(z, rows)[:-1])

    def deviations(self, z: Array, rows: Rows = EVERY_ROW) -> Array:
        """The conditional standard deviations: s, sized to leave η a variance of one."""
        scales = self.scales(z, rows)
        return scales * rows.mean((z / scales) ** 2) ** 0.5

    def run_forward(self, past: np.ndarray, eta: np.ndarray) -> np.ndarray:
        """The shocks that η, shape (steps, paths, d), make after the variances `past`."""
        return self.scales_ahead(past, eta) * eta

    def scales_ahead(self, past: np.ndarray, eta: np.ndarray) -> np.ndarray:
        """The scales of those shocks.

        A fitted recursion may be explosive, so h stays within reach of what has been seen.
        """
        scales, now, ceiling = np.empty_like(eta), past[-1], _REACH * past.max(axis=0)
        for step, row in enumerate(eta):
            scales[step] = self.scale(now)
            now = np.minimum(self.memory * now + self.news(scales[step] * row), ceiling)
        return scales

    def in_units(self, units: Array) -> "Garch":
        """The same model for the series times `units`."""
        return self._replace(level=self.level * units, floor=self.floor * units)


def opening_mean(values: Array, rows: Rows) -> Array:
    """The mean of the first live rows, which sets the first h."""
    if rows.live is None:
        return EVERY_ROW.mean(values[:_OPENING_ROWS])
    return Rows(rows.live & (rows.live.cumsum() <= _OPENING_ROWS)).mean(values)
