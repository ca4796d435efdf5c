"""The JAX engine: `jax.numpy`'s own names, and the further ones that `on_numpy` describes."""

import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax.lax import cond, digamma, map, scan, stop_gradient, while_loop  # noqa: F401
from jax.lax import lgamma as gammaln  # noqa: F401

from jaxvarma._base.arrays import full_precision
from jaxvarma._engine.jax_linear import (  # noqa: F401
    inverse,
    inverse_root,
    solve_positive,
    spectral_radius,
)
from jaxvarma._engine.jax_recursion import recurse, recurse_varying  # noqa: F401


def __getattr__(name: str) -> Any:
    return getattr(jnp, name)


def compile_function(function: Callable[..., Any], static: tuple[str, ...]) -> Any:
    return jax.jit(full_precision(function), static_argnames=static)


def define_derivative(
    function: Callable[..., Any], rule: Callable[..., Any], static: tuple[int, ...]
) -> Any:
    defined = jax.custom_jvp(function, static)
    defined.defjvp(full_precision(rule))
    return defined


def small_matmul(left: jax.Array, right: jax.Array) -> jax.Array:
    """A product and a sum fuse with their neighbours, where a dot would be a library call."""
    return (left[..., None] * right[..., None, :, :]).sum(axis=-2)


def put(array: jax.Array, index: Any, values: Any) -> jax.Array:
    return jnp.asarray(array).at[index].set(values)


def permute(rows: jax.Array, order: jax.Array) -> jax.Array:
    return jnp.asarray(rows).at[order].get(mode="promise_in_bounds", wrap_negative_indices=False)


def may_hold(flag: Any) -> bool:
    return True


def either(flag: Any, first: Any, second: Any) -> Any:
    return jax.tree.map(functools.partial(jnp.where, flag), first, second)


def recomputed(function: Callable[..., Any]) -> Callable[..., Any]:
    return jax.checkpoint(function, prevent_cse=False)


def repeat_step(advance: Callable[[Any], Any], state: Any, count: int) -> Any:
    return jax.lax.fori_loop(0, count, lambda _, now: advance(now), state)


def map_at_once(function: Callable[..., Any], *rows: Any) -> Any:
    return jax.vmap(function)(*rows)
