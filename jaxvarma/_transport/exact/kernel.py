"""The exact back end for CPUs: the compiled C++ library, called through XLA or directly."""

import contextlib
import ctypes
import functools
import warnings
from collections.abc import Iterator

import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike, DTypeLike

from jaxvarma._engine.waiting import in_background
from jaxvarma._transport.exact import libraries
from jaxvarma._transport.solver import Assignment, WarmStart

_HANDLER = "jaxvarma_assign_v3"
# A coupling of more points can take long enough for Ctrl-C to be kept waiting.
_MOST_UNWATCHED_POINTS = 4000


def available() -> bool:
    """Whether the kernel is built, loads, and is not turned off by JAXVARMA_NO_KERNEL=1."""
    return _library() is not None


def couplings_done() -> int:
    """How many couplings the kernel has certified in this process; 0 without the kernel."""
    library = _library()
    return 0 if library is None else library.jaxvarma_couplings_done()


@contextlib.contextmanager
def interrupted() -> Iterator[None]:
    """Within this context, running and new kernel calls of every thread give up with ok=False."""
    library = _library()
    if library is None:
        yield
        return
    library.jaxvarma_add_interruptions(1)
    try:
        yield
    finally:
        library.jaxvarma_add_interruptions(-1)


def assign(z: jax.Array, points: jax.Array, sizes: ArrayLike, warm: WarmStart) -> Assignment:
    """The `BackEnd` in C++. Needs `available()`."""
    dtype = jnp.promote_types(z.dtype, jnp.float32)
    results = result_shapes(len(z), dtype)
    index, potential, ok, steps = jax.ffi.ffi_call(_HANDLER, results, vmap_method="expand_dims")(
        jnp.asarray(z, dtype),
        jnp.asarray(points, dtype),
        jnp.asarray(sizes, jnp.int32),
        jnp.asarray(warm.potential, dtype),
        jnp.asarray(warm.index, jnp.int32),
        jnp.asarray(warm.valid, jnp.bool_),
    )
    return Assignment(index, potential.astype(z.dtype), ok, steps)


def assign_into(
    index: np.ndarray,
    potential: np.ndarray,
    z: np.ndarray,
    points: np.ndarray,
    n_origin: int,
    warm: WarmStart,
) -> tuple[bool, int]:
    """Fill the first rows of `index` and `potential`; whether that is certified, and the steps."""
    inputs = [np.ascontiguousarray(array, np.float64) for array in (z, points, warm.potential)]
    arrays: list[np.ndarray] = [
        *inputs,
        np.ascontiguousarray(warm.index, np.int32),
        index,
        potential,
    ]
    library = _library()
    assert library is not None

    def call() -> int:
        addresses = (array.ctypes.data for array in arrays)
        return library.jaxvarma_couple(*z.shape, n_origin, bool(warm.valid), *addresses)

    steps = call() if len(z) <= _MOST_UNWATCHED_POINTS else in_background(call, interrupted)
    return steps >= 0, max(steps, 0)


def result_shapes(n: int, dtype: DTypeLike) -> tuple[jax.ShapeDtypeStruct, ...]:
    """The shapes of an `Assignment`'s fields, for n points of this dtype."""
    fields = ((n,), jnp.int32), ((n,), dtype), ((), jnp.bool_), ((), jnp.int32)
    return tuple(jax.ShapeDtypeStruct(*field) for field in fields)


def _library() -> ctypes.CDLL | None:
    return None if libraries.turned_off() else _load()


@functools.cache
def _load() -> ctypes.CDLL | None:
    try:
        library = libraries.load("libcoupling", _HANDLER, "cpu")
    except ImportError as problem:
        warnings.warn(
            f"The C++ coupling kernel {problem}, so exact couplings use a slower back end. "
            "Install a C++17 compiler and reinstall jaxvarma, or set JAXVARMA_NO_KERNEL=1 to "
            "silence this.",
            RuntimeWarning,
            stacklevel=1,
        )
        return None
    library.jaxvarma_couplings_done.restype = ctypes.c_int64
    library.jaxvarma_couple.argtypes = [ctypes.c_int] * 4 + [ctypes.c_void_p] * 6
    return library
