"""Averages over the rows of an array whose last rows may be padding.

With padding the number of rows is data, so series of nearby lengths share one compiled program.
Padded rows hold zeros, which leaves every sum over time as it is.
"""

from typing import Any

import jax
import jax.numpy as jnp

# Shape (n,): one for a real row and zero for padding, in the data's dtype. None if all are real.
Live = jax.Array | None


def count(rows: Any, live: Live) -> Any:
    """The number of real rows."""
    return len(rows) if live is None else live.sum()


def keep(rows: Any, live: Live) -> Any:
    """Zero the padding."""
    return rows if live is None else jnp.where(jnp.expand_dims(live, range(1, rows.ndim)), rows, 0)


def mean(rows: Any, live: Live) -> Any:
    """The mean of the real rows."""
    return rows.mean(axis=0) if live is None else keep(rows, live).sum(axis=0) / live.sum()


def centred(rows: Any, live: Live) -> Any:
    """The real rows less their mean."""
    return keep(rows - mean(rows, live), live)


def covariance(rows: Any, live: Live = None) -> Any:
    """The covariance of the real rows of an (n, d) array, with their number as divisor."""
    deviations = centred(rows, live)
    return deviations.T @ deviations / count(rows, live)
