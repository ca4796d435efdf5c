"""Pad a problem to a round length, so that a loop over windows seldom compiles."""

import dataclasses
from typing import Any

import numpy as np

from jaxvarma._estimation.design import Sample
from jaxvarma._estimation.slope import draw_shifts
from jaxvarma._transport.grid import Grid
from jaxvarma._transport.padded import pad_coupling

_SMALLEST_STEP = 64
# Beyond this a fit takes seconds itself, and adaptive scores would thin their rows by the length.
_MOST_ROWS = 16_384


def padding_for(rows: int) -> int | None:
    """How many rows reach the next of four round lengths an octave; None for a long series."""
    step = max(_SMALLEST_STEP, 2 ** (rows.bit_length() - 3))
    return -rows % step if rows <= _MOST_ROWS else None


def pad_sample(sample: Sample, padding: int) -> Sample:
    """The sample with rows of zeros after its last."""
    arrays = {"x": sample.x, "exog": sample.exog, "live": np.ones(len(sample.x))}
    return dataclasses.replace(sample, **{name: _pad(a, padding) for name, a in arrays.items()})


def pad_ranking(grid: Grid, table: Any, padding: int, *, adaptive: bool) -> tuple[Any, ...]:
    """The default recipe's grid, solver, table and shifts."""
    n, d = grid.points.shape
    shifts = None if adaptive else _pad(draw_shifts(None, n, d, float), padding, axis=1)
    return *pad_coupling(grid, padding), _pad(table, padding), shifts


def _pad(array: Any, padding: int, axis: int = 0) -> Any:
    if array is None:
        return None
    return np.pad(array, [(0, padding * (i == axis)) for i in range(array.ndim)])
