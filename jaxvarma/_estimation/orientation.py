"""An order and signs for the columns that depend on their values alone."""

from typing import Any

import numpy as np

from jaxvarma._engine import namespace
from jaxvarma._estimation.rows import EVERY_ROW, Rows


def orient(z: Any, rows: Rows = EVERY_ROW) -> Any:
    """The signed permutation P for which z P' is the same in any order, signs and units of z.

    Columns are flipped to lean one way, and sorted by the weight of their tails. P is piecewise
    constant, so it leaves derivatives as they are.
    """
    xp, positions = namespace(z), np.arange(z.shape[1])
    u = rows.centred(z)
    u = u / rows.mean(abs(u))
    lean, tails = rows.mean(u / (1 + u**2)), rows.mean(1 / (1 + u**2))
    before = (tails[:, None] < tails) | (tails[:, None] == tails) & (positions[:, None] < positions)
    return ((before.sum(axis=0) == positions[:, None]) * xp.where(lean < 0, -1, 1)).astype(z.dtype)
