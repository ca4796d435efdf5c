"""Heavy ties, where ranks and learned scores see an infinite density."""

from typing import Any

import numpy as np

from jaxvarma._engine import namespace
from jaxvarma._estimation.rows import EVERY_ROW, Rows

# Two rows tie this often if one value holds a fifth of the rows.
_HEAVY = 0.04
_MOST_ANCHORS, _COMPARISONS = 512, 12
_ROUNDING, _CLUMP, _WIDE = 1e-4, 0.03, 0.2


def is_tied(x: Any, z: Any, rows: Rows = EVERY_ROW) -> Any:
    """Shape (d,): whether a series x or its changes repeat values, or its residuals z clump.

    x and z are on the same rows.
    """
    xp, d = namespace(x, z), x.shape[1]
    table = rows.centred(xp.hstack([x, x - xp.roll(x, 1, axis=0), z]))
    table = table / (rows.mean(abs(table)) + np.finfo(x.dtype).tiny)
    live = np.ones(len(x), bool) if rows.live is None else rows.live
    anchors = np.arange(0, len(x), -(-len(x) // _MOST_ANCHORS))[:, None]
    partners = (anchors + 2 + 3 * np.arange(_COMPARISONS)) % len(x)
    pairs = Rows((live[anchors] & live[partners] & (partners != anchors)).ravel())
    gaps = abs(table[anchors] - table[partners]).reshape(-1, 3 * d)
    widths = np.repeat(np.array([_ROUNDING, _ROUNDING, _CLUMP], x.dtype), d)
    # A smooth density brings pairs this close in proportion to the width.
    excess = pairs.mean((gaps < widths) - (gaps < _WIDE) * widths / _WIDE)
    return (excess.reshape(3, d) > _HEAVY).any(axis=0)
