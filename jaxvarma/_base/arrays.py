"""Checks and conventions that every layer of the core applies while tracing."""

import functools
import operator
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

import jax
import jax.numpy as jnp
from jax.typing import ArrayLike

_P = ParamSpec("_P")
_R = TypeVar("_R")


def full_precision(function: Callable[_P, _R]) -> Callable[_P, _R]:
    """Trace with true float32 products; a GPU's default keeps only three decimal digits.

    A mesh's explicit axes become automatic meanwhile: JAX cannot map every operation over them.
    """

    @functools.wraps(function)
    def wrapper(*args: _P.args, **kwargs: _P.kwargs) -> _R:
        with jax.default_matmul_precision("highest"):
            return _with_automatic_axes(function, args, kwargs)

    return wrapper


def _with_automatic_axes(function: Callable[..., _R], args: Any, kwargs: Any) -> _R:
    leaves, tree = jax.tree.flatten((args, kwargs))
    arrays = {i: leaf for i, leaf in enumerate(leaves) if isinstance(leaf, jax.Array)}
    meshes = (jax.typeof(array).sharding.mesh for array in arrays.values())
    mesh = next((mesh for mesh in meshes if mesh.explicit_axes), None)
    if mesh is None:
        return function(*args, **kwargs)

    def call(arrays: dict[int, jax.Array]) -> _R:
        args, kwargs = jax.tree.unflatten(tree, [arrays.get(i, x) for i, x in enumerate(leaves)])
        return function(*args, **kwargs)

    with jax.sharding.use_abstract_mesh(mesh):
        return jax.sharding.auto_axes(call, out_sharding=jax.sharding.PartitionSpec())(arrays)


def as_float(values: ArrayLike) -> jax.Array:
    """Keep float32 and float64 as they are, and promote anything else that is real."""
    array = jnp.asarray(values)
    if jnp.issubdtype(array.dtype, jnp.complexfloating):
        raise TypeError("Complex values are not supported: pass a real array.")
    if array.dtype in (jnp.float32, jnp.float64):
        return array
    return array.astype(float)


def as_rows(values: ArrayLike, name: str) -> jax.Array:
    """A float array of shape (n, d), one row per observation."""
    array = as_float(values)
    if array.ndim != 2 or 0 in array.shape:
        raise ValueError(
            f"{name} must have shape (n, d), one row per observation, but has shape "
            f"{array.shape}. Use {name}[:, None] for one series, and jax.vmap for a batch."
        )
    return array


def as_count(value: object, name: str, minimum: int = 0) -> int:
    """A static whole number, at least `minimum`."""
    try:
        count = operator.index(value)  # type: ignore[arg-type]
    except TypeError:
        raise TypeError(
            f"{name} must be a whole number (and static under jit), not {value!r}."
        ) from None
    if count < minimum:
        raise ValueError(f"{name} must be at least {minimum}, not {count}.")
    return count


def on_cpu() -> bool:
    """Whether JAX's default device is a CPU."""
    device = jax.default_device.value or jax.default_backend()
    return getattr(device, "platform", device) == "cpu"
