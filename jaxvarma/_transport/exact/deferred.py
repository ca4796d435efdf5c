"""A call that is traced only if it is compiled.

`lax.platform_dependent` traces every branch, and again under each transformation, though it
compiles one. For a large branch that is a good part of the start-up time.
"""

from collections.abc import Callable, Sequence
from typing import Any

import jax
from jax.core import ShapedArray
from jax.extend.core import Primitive
from jax.interpreters import batching, mlir

_Function = Callable[..., Sequence[jax.Array]]


def deferred(
    function: _Function, results: Sequence[jax.ShapeDtypeStruct], *arrays: jax.Array
) -> list[jax.Array]:
    """`function(*arrays)`, which must return `results` and close over no tracer. No derivative."""
    shapes = tuple(ShapedArray(result.shape, result.dtype) for result in results)
    return _call.bind(*arrays, function=function, shapes=shapes)


def _run(*arrays: jax.Array, function: _Function, shapes: object) -> Sequence[jax.Array]:
    return function(*arrays)


def _batch(
    arrays: Sequence[jax.Array],
    axes: Sequence[Any],
    *,
    function: _Function,
    shapes: Sequence[jax.ShapeDtypeStruct],
) -> tuple[list[jax.Array], list[int]]:
    lanes = next(a.shape[axis] for a, axis in zip(arrays, axes, strict=True) if axis is not None)
    results = [jax.ShapeDtypeStruct((lanes, *one.shape), one.dtype) for one in shapes]
    return deferred(jax.vmap(function, tuple(axes)), results, *arrays), [0] * len(results)


_call = Primitive("jaxvarma_deferred")
_call.multiple_results = True
_call.def_impl(_run)
_call.def_abstract_eval(lambda *_, function, shapes: shapes)
batching.primitive_batchers[_call] = _batch
mlir.register_lowering(_call, mlir.lower_fun(_run))
