"""A predictable scale for each series: Z_t = diag(s_t) η_t, with s² = level² h + floor².

With v = Z / level, h_{t+1} = 1 - κ + κ((1 - α) h_t + α x_t), where
x_t = (1 - γ) v_t² (1 - λ sign v_t) + γ mean(v_t²). It works on NumPy arrays too.
"""

from typing import Any, NamedTuple

import numpy as np

from jaxvarma._base.namespace import namespace
from jaxvarma._estimation.rows import EVERY_ROW, Rows

_OPENING_ROWS = 30
_REACH = 10
_LARGEST_OPENING_SQUARE = 25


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

    level: Any
    floor: Any
    asymmetry: Any
    persistence: Any
    reaction: Any
    sharing: Any

    @property
    def memory(self) -> Any:
        """The weight of h_t in h_{t+1}."""
        return self.persistence * (1 - self.reaction)

    def news(self, z: Any) -> Any:
        """The rest of h_{t+1}, for shocks with the series on their last axis."""
        v = z / self.level
        own = v**2 - self.asymmetry * v * abs(v)
        x = (1 - self.sharing) * own + self.sharing * (v**2).mean(axis=-1, keepdims=True)
        return 1 - self.persistence + self.persistence * self.reaction * x

    def variances(self, z: Any, rows: Rows = EVERY_ROW) -> Any:
        """h for each row and the next, shape (N + 1, d). A dead row brings average news."""
        xp, live = (
            namespace(z, self.level),
            np.ones(len(z), bool) if rows.live is None else rows.live,
        )
        opening = Rows(live & (live.cumsum() <= _OPENING_ROWS))
        first = opening.mean(xp.minimum((z / self.level) ** 2, _LARGEST_OPENING_SQUARE))
        first = 1 + self.persistence * (first - 1)
        inputs = xp.vstack([first, xp.where(live[:, None], self.news(z), 1 - self.memory)])
        if xp is not np:
            from jaxvarma._process.filters import recurse

            return recurse(self.memory.reshape(1, 1, 1), inputs[:, None])[:, 0]
        for shift in 2 ** np.arange(len(z).bit_length()):
            inputs[shift:] += self.memory**shift * inputs[:-shift]
        return inputs

    def scale(self, variances: Any) -> Any:
        """s, from h."""
        return namespace(variances).sqrt(self.level**2 * variances + self.floor**2)

    def scales(self, z: Any, rows: Rows = EVERY_ROW) -> Any:
        """s for each row, shape (N, d)."""
        return self.scale(self.variances(z, rows)[:-1])

    def deviations(self, z: Any, rows: Rows = EVERY_ROW) -> Any:
        """The conditional standard deviations: s, sized to leave η a variance of one."""
        scales = self.scales(z, rows)
        return scales * rows.mean((z / scales) ** 2) ** 0.5

    def run_forward(self, past: np.ndarray, eta: np.ndarray) -> np.ndarray:
        """The shocks that η, shape (steps, paths, d), make after the variances `past`.

        A fitted recursion may be explosive, so h stays within reach of what has been seen.
        """
        shocks, now, ceiling = np.empty_like(eta), past[-1], _REACH * past.max(axis=0)
        for step, row in enumerate(eta):
            shocks[step] = self.scale(now) * row
            now = np.minimum(self.memory * now + self.news(shocks[step]), ceiling)
        return shocks

    def in_units(self, units: Any) -> "Garch":
        """The same model for the series times `units`."""
        return self._replace(level=self.level * units, floor=self.floor * units)
