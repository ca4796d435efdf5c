"""The NumPy engine: NumPy's own names, plain loops for JAX's control flow, and LAPACK."""

import builtins
import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy.special import digamma, gammaln  # noqa: F401

from jaxvarma._engine.numpy_linear import (  # noqa: F401
    inverse,
    inverse_root,
    recurse,
    recurse_varying,
    solve_positive,
    spectral_radius,
)

small_matmul = np.matmul


def __getattr__(name: str) -> Any:
    globals()[name] = getattr(np, name)
    return globals()[name]


def stop_gradient(tree: Any) -> Any:
    """The same values, with no derivative."""
    return tree


def put(array: np.ndarray, index: Any, values: Any) -> np.ndarray:
    """A copy with these values at this index."""
    array = array.copy()
    array[index] = values
    return array


def permute(rows: np.ndarray, order: np.ndarray) -> np.ndarray:
    """The rows in this order, whose entries are known to be in range."""
    return rows.take(order, axis=0)


def pad(array: np.ndarray, widths: Any) -> np.ndarray:
    """With zeros, many times sooner than `np.pad`. `widths` has a pair for each axis."""
    widths = [widths] if array.ndim == 1 and np.ndim(widths[0]) == 0 else widths
    pairs = list(zip(widths, array.shape, strict=True))
    padded = np.zeros([before + size + after for (before, after), size in pairs], array.dtype)
    padded[tuple(slice(before, before + size) for (before, _), size in pairs)] = array
    return padded


def sum(array: np.ndarray, axis: int) -> np.ndarray:
    """Over the first or last axis of a table, by BLAS: NumPy's own sum crawls along short rows."""
    if array.ndim != 2 or array.dtype != np.float64:
        return array.sum(axis=axis)
    return _ones(len(array)) @ array if axis == 0 else array @ _ones(array.shape[1])


@functools.lru_cache(maxsize=8)
def _ones(size: int) -> np.ndarray:
    return np.ones(size)


def may_hold(flag: Any) -> bool:
    """False only if the flag is known to be, so that work which it would discard can be skipped."""
    return bool(flag)


def either(flag: Any, first: Any, second: Any) -> Any:
    """One of two pytrees."""
    return first if flag else second


def cond(flag: Any, first: Callable[[], Any], second: Callable[[], Any]) -> Any:
    """The result of one of two functions."""
    return first() if flag else second()


def while_loop(unfinished: Callable[[Any], Any], advance: Callable[[Any], Any], state: Any) -> Any:
    """The state at which the loop ends."""
    while unfinished(state):
        state = advance(state)
    return state


def recomputed(function: Callable[..., Any]) -> Callable[..., Any]:
    """A loop's body that a gradient runs again. Storing its values takes longer to compile."""
    return function


def repeat_step(advance: Callable[[Any], Any], state: Any, count: int) -> Any:
    """The state after so many steps."""
    for _ in range(count):
        state = advance(state)
    return state


def scan(step: Callable[[Any, Any], tuple[Any, Any]], state: Any, rows: Any) -> tuple[Any, Any]:
    """The last state and the stacked outputs. Rows are an array, or a tuple of arrays."""
    outputs = []
    for row in _unstacked(rows):
        state, output = step(state, row)
        outputs.append(output)
    return state, _stacked(outputs)


def map(function: Callable[[Any], Any], rows: Any) -> Any:
    """The stacked results for each row, one row at a time."""
    return _stacked([function(row) for row in _unstacked(rows)])


def map_at_once(function: Callable[..., Any], *rows: Any) -> Any:
    """The same for several arguments, which JAX vectorises."""
    return _stacked([function(*row) for row in _unstacked(rows)])


def _unstacked(rows: Any) -> Any:
    if not isinstance(rows, tuple):
        return rows
    return (_like(rows, row) for row in zip(*builtins.map(_unstacked, rows), strict=True))


def _stacked(items: Sequence[Any]) -> Any:
    if not items or items[0] is None:
        return None
    if isinstance(items[0], tuple | list):
        return _like(items[0], builtins.map(_stacked, zip(*items, strict=True)))
    return np.array(items)


def _like(model: Any, parts: Any) -> Any:
    return type(model)(*parts) if hasattr(model, "_fields") else type(model)(parts)
