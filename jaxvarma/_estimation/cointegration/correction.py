"""A VAR in levels as the regression ΔX_t = α β' long_t + Γ short_t + Z_t.

Both sets of columns are combinations of the VAR's own regressors, [X_{t-1} … X_{t-p}, u_t, 1], so
any coefficients on them are those of a VAR in levels.
"""

from typing import NamedTuple

import numpy as np

from jaxvarma._engine import Array, namespace
from jaxvarma._engine.lags import lagged
from jaxvarma._estimation.design import Sample
from jaxvarma._estimation.rows import EVERY_ROW, Rows


class Placement(NamedTuple):
    """Where the terms [u_t, 1] enter, as matrices that combine them into columns.

    Attributes:
        free: Those that each equation has for itself.
        restricted: Those that enter through the relations alone.
    """

    free: Array
    restricted: Array


class Correction(NamedTuple):
    """The regression, on N rows. Dead rows hold placeholders.

    Attributes:
        changes: ΔX_t, shape (N, d).
        long: X_{t-1}, less its mean if there is a constant, and then the restricted terms.
        short: ΔX_{t-1} … ΔX_{t-p+1}, and then the free terms.
        to_long: The VAR's regressors times this are `long`.
        to_short: The same for `short`.
    """

    changes: Array
    long: Array
    short: Array
    to_long: Array
    to_short: Array
    rows: Rows


def error_correction(sample: Sample, placement: Placement) -> Correction:
    """For a conditional VAR with at least one lag."""
    xp, x, p = namespace(sample.x), sample.x, sample.order[0]
    d, rows = x.shape[1], EVERY_ROW if sample.rows.live is None else Rows(sample.rows.live[p:])
    given = x[:, :0] if sample.exog is None else sample.exog
    regressors = xp.hstack([lagged(x, p), given, xp.ones_like(x[:, : int(sample.intercept)])])[p:]
    differences = np.kron(np.eye(p, p - 1) - np.eye(p, p - 1, -1), np.eye(d))
    to_long = _diagonal_blocks(np.eye(p * d, d), placement.restricted, x)
    to_short = _diagonal_blocks(differences, placement.free, x)
    if sample.intercept:
        # The constant absorbs the means, wherever it stands, and cross products keep their digits.
        means = rows.mean(regressors)[:-1]
        has_free_constant = ~placement.restricted[-1].any()
        to_long = xp.put(to_long, -1, to_long[-1] - means @ to_long[:-1])
        to_short = xp.put(to_short, -1, to_short[-1] - has_free_constant * means @ to_short[:-1])
    long, short = regressors @ to_long, regressors @ to_short
    return Correction(x[p:] - x[p - 1 : -1], long, short, to_long, to_short, rows)


def _diagonal_blocks(first: Array, second: Array, like: Array) -> Array:
    xp = namespace(like)
    upper = xp.pad(xp.asarray(first, like.dtype), [(0, 0), (0, second.shape[1])])
    return xp.vstack([upper, xp.pad(xp.asarray(second, like.dtype), [(0, 0), (first.shape[1], 0)])])
