"""For code that serves NumPy and JAX alike. Importing it does not import JAX."""

import sys
from collections.abc import Callable
from types import ModuleType
from typing import Any

import numpy as np


def namespace(*arrays: object) -> ModuleType:
    """NumPy unless an array is JAX's: constants built in NumPy need no compilation."""
    kind = getattr(sys.modules.get("jax"), "Array", ())
    return sys.modules["jax.numpy"] if any(isinstance(array, kind) for array in arrays) else np


def scan(step: Callable[[Any, Any], tuple[Any, Any]], state: Any, rows: tuple[Any, ...]) -> Any:
    """The stacked outputs of `lax.scan`, each a tuple of arrays; a plain loop for NumPy."""
    if namespace(state, *rows) is not np:
        return sys.modules["jax"].lax.scan(step, state, rows)[1]
    outputs = []
    for row in zip(*rows, strict=True):
        state, output = step(state, row)
        outputs.append(output)
    return tuple(map(np.stack, zip(*outputs, strict=True)))
