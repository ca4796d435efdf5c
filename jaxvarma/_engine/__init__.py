"""The two engines that run one source: NumPy for one fit, and JAX for batches and gradients.

A function takes `xp = namespace(array)`, which has NumPy's names and those of `on_numpy`.
Importing this package imports neither JAX nor SciPy.
"""

import functools
import importlib
import sys
from collections.abc import Callable
from typing import Any, TypeAlias, TypeVar, cast

import numpy as np

Array: TypeAlias = Any
_F = TypeVar("_F", bound=Callable[..., Any])
_PLAIN = frozenset({np.ndarray, np.float64, np.bool_, np.int32, float, int, bool, type(None)})


@functools.cache
def _engine(name: str) -> Any:
    return importlib.import_module(f"{__name__}.{name}")


def is_jax(*arrays: object) -> bool:
    """Whether any of these is JAX's array or tracer."""
    for array in arrays:
        if type(array) not in _PLAIN:
            return any(isinstance(a, getattr(sys.modules.get("jax"), "Array", ())) for a in arrays)
    return False


def namespace(*arrays: object) -> Any:
    """The NumPy engine, unless an array is JAX's."""
    return _engine("on_jax" if is_jax(*arrays) else "on_numpy")


def _only_for_jax(transform: Callable[[Any], Any]) -> Callable[[_F], _F]:
    """Decorate with a transformation of JAX's, which calls on NumPy's arrays go around."""

    def decorate(function: _F) -> _F:
        transformed = functools.cache(lambda: transform(function))

        @functools.wraps(function)
        def call(*arguments: Any, **keywords: Any) -> Any:
            jax = sys.modules.get("jax")
            traces = jax is not None and is_jax(*jax.tree.leaves((arguments, keywords)))
            return (transformed() if traces else function)(*arguments, **keywords)

        return cast(_F, call)

    return decorate


def compiled_with(*static: str) -> Callable[[_F], _F]:
    """`jit` at full precision, with these static arguments."""
    return _only_for_jax(lambda function: _engine("on_jax").compile_function(function, static))


compiled = compiled_with()


def with_derivative(rule: Callable[..., Any], static: tuple[int, ...] = ()) -> Callable[[_F], _F]:
    """`custom_jvp` with this rule."""
    return _only_for_jax(
        lambda function: _engine("on_jax").define_derivative(function, rule, static)
    )
