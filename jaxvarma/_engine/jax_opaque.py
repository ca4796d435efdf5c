"""A call that is traced only if it is compiled, and whose lanes stay on their own devices.

`lax.platform_dependent` traces every branch, and again under each transformation, though it
compiles one. For a large branch that is a good part of the start-up time. And XLA cannot split a
kernel's call or a loop over lanes, so every device would gather a sharded batch and solve it all.
"""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
from jax.core import ShapedArray
from jax.experimental.custom_partitioning import custom_partitioning
from jax.extend.core import Primitive
from jax.interpreters import batching, mlir
from jax.sharding import NamedSharding, PartitionSpec

_Function = Callable[..., Sequence[jax.Array]]


def opaque(
    function: _Function,
    results: Sequence[Any],
    *arrays: jax.Array,
    exported: _Function | None = None,
    vmap: Callable[[_Function, tuple[int | None, ...]], _Function] = jax.vmap,
) -> list[jax.Array]:
    """`function(*arrays)`, which must return `results` and close over no tracer. No derivative.

    Under `jax.export`, whose programs must run without this package, `exported` replaces it.
    `vmap` maps either over lanes.
    """
    shapes = tuple(ShapedArray(result.shape, result.dtype) for result in results)
    functions = function, exported or function
    return _call.bind(*arrays, functions=functions, shapes=shapes, vmap=vmap, axes=None, needs=None)


def _batch(
    arrays: Sequence[jax.Array],
    batched: Sequence[Any],
    *,
    functions: Sequence[_Function],
    shapes: Sequence[Any],
    vmap: Callable[..., _Function],
    **_: object,
) -> tuple[list[jax.Array], list[int]]:
    pairs, in_front = (
        zip(arrays, batched, strict=True),
        tuple(None if a is None else 0 for a in batched),
    )
    arrays = [array if axis is None else jnp.moveaxis(array, axis, 0) for array, axis in pairs]
    lanes = len(arrays[in_front.index(0)])
    results = tuple(ShapedArray((lanes, *one.shape), one.dtype) for one in shapes)
    mapped = tuple(vmap(function, in_front) for function in functions)
    more = {
        "vmap": vmap,
        "axes": in_front,
        "needs": _needs_devices() if jax.device_count() > 1 else None,
    }
    found = _call.bind(*arrays, functions=mapped, shapes=results, **more)
    return found, [0] * len(found)


def _lower(context: Any, *values: Any, functions: Sequence[_Function], axes: Any, **_: Any) -> Any:
    exporting = context.module_context.lowering_parameters.for_export
    function = functions[exporting]
    if axes is not None and not exporting and jax.device_count() > 1:
        function = _partitioned(function, axes, context.avals_in, context.avals_out)
    return mlir.lower_fun(function)(context, *values)


def _partitioned(function: _Function, axes: Any, ins: Sequence[Any], outs: Sequence[Any]) -> Any:
    """Split as the lanes are, which only the compiler knows."""
    whole = jax.jit(lambda *arrays: tuple(function(*arrays)))
    mapped = [axis is not None for axis in axes] + [True] * len(outs)

    def partition(mesh: Any, given: Sequence[Any], _: object) -> tuple[Any, ...]:
        spec = getattr(given[axes.index(0)].sharding, "spec", ())
        split, kept = (NamedSharding(mesh, PartitionSpec(*part)) for part in (spec[:1], ()))
        return (
            mesh,
            whole,
            (split,) * len(outs),
            tuple(split if m else kept for m in mapped[: len(ins)]),
        )

    factors = [
        ["lanes" if first and not axis else f"x{i}_{axis}" for axis in range(aval.ndim)]
        for i, (aval, first) in enumerate(zip([*ins, *outs], mapped, strict=True))
    ]
    sides = (", ".join(map(" ".join, side)) for side in (factors[: len(ins)], factors[len(ins) :]))
    partitioned = custom_partitioning(lambda *arrays: whole(*arrays))
    partitioned.def_partition(partition=partition, sharding_rule=" -> ".join(sides))
    return partitioned


@functools.cache
def _needs_devices() -> Any:
    """JAX tells a lowering its devices only if the traced program holds a partitioned call."""
    token = custom_partitioning(lambda x: x)
    token.def_partition(partition=None)
    return jax.make_jaxpr(token)(0.0)


def _eagerly(*arrays: jax.Array, functions: Sequence[_Function], **_: Any) -> Sequence[jax.Array]:
    return functions[0](*arrays)


_call = Primitive("jaxvarma_opaque")
_call.multiple_results = True
_call.def_impl(_eagerly)
_call.def_abstract_eval(lambda *_, shapes, **__: shapes)
batching.primitive_batchers[_call] = _batch
mlir.register_lowering(_call, _lower)
