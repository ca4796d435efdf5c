"""Shocks of a chosen size: each moves one series by so much on impact."""

import math
import numbers
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from jaxvarma._data.tables import series_position
from jaxvarma._fitting.fitted import Fitted
from jaxvarma._inference.structural.scheme import Scheme

# An impact below this share of its series' typical innovation is a zero, but for rounding.
_NO_IMPACT = 1e-9


class Size(NamedTuple):
    """The positions of a shock and of a series, and how far the one moves the other."""

    shock: int
    series: int
    move: float


def choose_sizes(size: Any, fit: Fitted, scheme: Scheme) -> list[Size]:
    """From the keyword of `Structure.irf`."""
    if size is None:
        return []
    names, sizes = fit.data.names, list[Size]()
    if not isinstance(size, Mapping) or not all(
        isinstance(pair, tuple | list) and len(pair) == 2 for pair in size.values()
    ):
        raise ValueError(
            "size must give each shock a series and its move on impact, as in "
            f"{{{scheme.names[0]!r}: ({names[0]!r}, 0.25)}}, not {size!r}."
        )
    for shock, (series, move) in size.items():
        try:
            j = series_position(shock, scheme.names)
        except ValueError:
            known = ", ".join(scheme.names)
            raise ValueError(
                f"size names {shock!r}, which is none of the shocks: {known}."
            ) from None
        i = series_position(series, names)
        if not (isinstance(move, numbers.Real) and math.isfinite(move) and move):
            raise ValueError(f"The size of {shock!r} must be a number other than 0, not {move!r}.")
        if any(j == other.shock for other in sizes):
            raise ValueError(f"size names the shock {scheme.names[j]!r} twice. Give it one size.")
        if abs(scheme.impact[i, j]) <= _NO_IMPACT * np.sqrt(fit.sigma[i, i]):
            raise ValueError(
                f"The shock {scheme.names[j]!r} does not move {names[i]} on impact, so that series "
                "cannot give its size. Name one that it moves."
            )
        sizes.append(Size(j, i, float(move)))
    return sizes


def resized(impact: np.ndarray, sizes: list[Size]) -> np.ndarray:
    """Impact matrices, shape (..., d, shocks), each scaled by its own entries."""
    impact = impact.copy()
    for shock, series, move in sizes:
        impact[..., shock] = impact[..., shock] / impact[..., series, shock, None] * move
    return impact
