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
    function: _Function,
    results: Sequence[jax.ShapeDtypeStruct],
    *arrays: jax.Array,
    exported: _Function | None = None,
) -> list[jax.Array]:
    """`function(*arrays)`, which must return `results` and close over no tracer. No derivative.

    Under `jax.export`, whose programs must run without this package, `exported` replaces it.
    """
    shapes = tuple(ShapedArray(result.shape, result.dtype) for result in results)
    return _call.bind(*arrays, functions=(function, exported or function), shapes=shapes)


def _lower(context: Any, *values: Any, functions: Sequence[_Function], shapes: object) -> Any:
    exporting = context.module_context.lowering_parameters.for_export
    return mlir.lower_fun(functions[exporting])(context, *values)


def _batch(
    arrays: Sequence[jax.Array],
    axes: Sequence[Any],
    *,
    functions: Sequence[_Function],
    shapes: Sequence[jax.ShapeDtypeStruct],
) -> tuple[list[jax.Array], list[int]]:
    lanes = next(a.shape[axis] for a, axis in zip(arrays, axes, strict=True) if axis is not None)
    results = [jax.ShapeDtypeStruct((lanes, *one.shape), one.dtype) for one in shapes]
    function, exported = (jax.vmap(each, tuple(axes)) for each in functions)
    return deferred(function, results, *arrays, exported=exported), [0] * len(results)


_call = Primitive("jaxvarma_deferred")
_call.multiple_results = True
_call.def_impl(lambda *arrays, functions, shapes: functions[0](*arrays))
_call.def_abstract_eval(lambda *_, functions, shapes: shapes)
batching.primitive_batchers[_call] = _batch
mlir.register_lowering(_call, _lower)
