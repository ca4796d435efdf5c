"""The linear recursion in JAX: a scan on CPUs, and doubling on other devices.

It is a primitive with its own derivatives, so that only the form that is compiled is ever traced.
Its operands may have the same leading batch axes, which the feedback's rank reveals.
"""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir

from jaxvarma._engine.lags import companion, lagged, side_by_side

# Up to this size a product fuses with its neighbours; beyond it a library call is faster.
_LARGEST_FUSED_PRODUCT = 16
_RESIDUAL_IN_ULPS = 64


def recurse(feedback: jax.Array, inputs: jax.Array, reverse: bool) -> jax.Array:
    """y_t = u_t + Σ C_i y_{t-i}, for C of shape (r, d, d) and u of shape (n, d, ...)."""
    return _recurse.bind(jnp.asarray(feedback, inputs.dtype), inputs, reverse=reverse)


def recurse_varying(feedback: jax.Array, inputs: jax.Array) -> jax.Array:
    """y_t = u_t + C_t y_{t-1}, for C of shape (n, d, d) and u of shape (n, d, m)."""

    def advance(past: jax.Array, row: tuple[jax.Array, jax.Array]) -> tuple[jax.Array, jax.Array]:
        output = row[1] + _times(row[0], past[None])[0]
        return output, output

    return jax.lax.scan(advance, jnp.zeros_like(inputs[0]), (feedback, inputs))[1]


def by_scan(feedback: jax.Array, inputs: jax.Array, reverse: bool) -> jax.Array:
    """One row at a time."""
    lags, d, _ = feedback.shape
    weights = side_by_side(feedback).reshape(d, lags * d, *[1] * (inputs.ndim - 2))

    def advance(past: jax.Array, now: jax.Array) -> tuple[jax.Array, jax.Array]:
        # A product and a sum fuse into one small kernel, where a dot would be a library call.
        output = now + (weights * past).sum(axis=1)
        return jnp.concatenate([output, past[:-d]]), output

    presample = jnp.zeros((lags * d, *inputs.shape[2:]), inputs.dtype)
    return jax.lax.scan(advance, presample, inputs, reverse=reverse)[1]


def by_doubling(feedback: jax.Array, inputs: jax.Array, reverse: bool) -> jax.Array:
    """All rows at once: add Mᵏ times the states k rows back, for k = 1, 2, 4, …"""
    if reverse:
        return by_doubling(feedback, inputs[::-1], False)[::-1]
    (lags, d, _), n = feedback.shape, len(inputs)
    power = companion(feedback)
    states = jnp.pad(inputs.reshape(n, d, -1), [(0, 0), (0, (lags - 1) * d), (0, 0)])
    for shift in (2**k for k in range((n - 1).bit_length())):
        states += jnp.pad(_times(power, states[:-shift]), [(shift, 0), (0, 0), (0, 0)])
        power = _times(power, power[None])[0]
    return states[:, :d].reshape(inputs.shape)


def is_inaccurate(
    feedback: jax.Array, inputs: jax.Array, outputs: jax.Array, reverse: bool
) -> jax.Array:
    """Whether finite operands gave outputs that miss the recursion by more than rounding."""
    step = -1 if reverse else 1
    inputs, outputs = (rows[::step].reshape(*rows.shape[:2], -1) for rows in (inputs, outputs))
    weights, past = side_by_side(feedback), lagged(outputs, len(feedback))
    residual = abs(inputs + _times(weights, past) - outputs).max(axis=0)
    size = (abs(inputs) + _times(abs(weights), abs(past))).max(axis=0)
    small = residual - _RESIDUAL_IN_ULPS * jnp.finfo(inputs.dtype).eps * size <= 0
    return jnp.any(~small & jnp.isfinite(inputs).all(axis=(0, 1))) & jnp.isfinite(feedback).all()


def on_accelerator(feedback: jax.Array, inputs: jax.Array, *, reverse: bool) -> jax.Array:
    """Double, and scan only if that lost digits: powers of M do where large roots cluster."""
    outputs = _in_lanes(by_doubling, feedback, inputs, reverse=reverse)
    inaccurate = _in_lanes(is_inaccurate, feedback, inputs, outputs, reverse=reverse).any()
    with jax.named_scope("fall_back"):
        scan = functools.partial(_in_lanes, by_scan, feedback, inputs, reverse=reverse)
        return jax.lax.cond(inaccurate, scan, lambda: outputs)


def _times(matrix: jax.Array, stack: jax.Array) -> jax.Array:
    """The matrix times each matrix of a stack."""
    if len(matrix.T) <= _LARGEST_FUSED_PRODUCT:
        return (matrix[:, :, None] * stack[:, None]).sum(axis=2)
    return jnp.einsum("ij,tjk->tik", matrix, stack, precision=jax.lax.Precision.HIGHEST)


def _fed_back(feedback: jax.Array, outputs: jax.Array, reverse: bool) -> jax.Array:
    """Σ C_i y_{t-i}."""
    if reverse:
        return _fed_back(feedback, outputs[::-1], False)[::-1]
    past = lagged(outputs, len(feedback))
    precision = jax.lax.Precision.HIGHEST
    return jnp.einsum("ij,tj...->ti...", side_by_side(feedback), past, precision=precision)


def _in_lanes(
    form: Callable[..., jax.Array], feedback: jax.Array, *series: jax.Array, reverse: bool
) -> jax.Array:
    function = functools.partial(form, reverse=reverse)
    for _ in feedback.shape[:-3]:
        function = jax.vmap(function)
    return function(feedback, *series)


def _tangent(primals: Sequence[Any], tangents: Sequence[Any], *, reverse: bool) -> tuple[Any, Any]:
    """The tangents follow the same recursion, with the feedback's change as a further input."""
    outputs, (of_feedback, change) = _recurse.bind(*primals, reverse=reverse), tangents
    if not isinstance(of_feedback, ad.Zero):
        extra = _in_lanes(_fed_back, of_feedback, outputs, reverse=reverse)
        change = extra if isinstance(change, ad.Zero) else change + extra
    return outputs, _recurse.bind(primals[0], ad.instantiate_zeros(change), reverse=reverse)


def _transpose(
    cotangent: Any, feedback: jax.Array, _: object, *, reverse: bool
) -> tuple[None, Any]:
    cotangent = ad.instantiate_zeros(cotangent)
    return None, _recurse.bind(jnp.matrix_transpose(feedback), cotangent, reverse=not reverse)


def _batch(arrays: Sequence[Any], axes: Sequence[Any], *, reverse: bool) -> tuple[jax.Array, int]:
    pairs = list(zip(arrays, axes, strict=True))
    lanes = next(array.shape[axis] for array, axis in pairs if axis is not None)
    in_front = (batching.bdim_at_front(array, axis, lanes) for array, axis in pairs)
    return _recurse.bind(*in_front, reverse=reverse), 0


def _eagerly(feedback: jax.Array, inputs: jax.Array, *, reverse: bool) -> jax.Array:
    with jax.disable_jit(False):
        return _compiled(feedback, inputs, reverse=reverse)


_recurse = Primitive("jaxvarma_recurse")
_compiled = jax.jit(_recurse.bind, static_argnames="reverse")
_recurse.def_impl(_eagerly)
_recurse.def_abstract_eval(lambda feedback, inputs, *, reverse: inputs)
ad.primitive_jvps[_recurse] = _tangent
ad.primitive_transposes[_recurse] = _transpose
batching.primitive_batchers[_recurse] = _batch
mlir.register_lowering(
    _recurse, mlir.lower_fun(functools.partial(_in_lanes, by_scan), False), "cpu"
)
mlir.register_lowering(_recurse, mlir.lower_fun(on_accelerator, False))
