"""The exact back end for CPUs: finding the compiled C++ library, and calling it through XLA."""

import contextlib
import ctypes
import functools
import os
import sys
import warnings
from collections.abc import Iterator
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike, DTypeLike

import jaxvarma
from jaxvarma._transport.solver import Assignment, WarmStart

_HANDLER = "jaxvarma_assign_v2"
_LIBRARY = Path("jaxvarma", "_transport", "exact", "libcoupling.so")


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


def assign(z: jax.Array, points: jax.Array, n_origin: int, warm: WarmStart) -> Assignment:
    """Couple z to the grid's points, both of shape (n, d). Needs `available()`."""
    return assign_first(z, points, np.array([len(z), n_origin], np.int32), warm)


def assign_first(z: jax.Array, points: jax.Array, sizes: ArrayLike, warm: WarmStart) -> Assignment:
    """`assign` for `sizes` = (n, n_origin), which may be traced. Further rows keep their place."""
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


def result_shapes(n: int, dtype: DTypeLike) -> tuple[jax.ShapeDtypeStruct, ...]:
    """The shapes of an `Assignment`'s fields, for n points of this dtype."""
    fields = ((n,), jnp.int32), ((n,), dtype), ((), jnp.bool_), ((), jnp.int32)
    return tuple(jax.ShapeDtypeStruct(*field) for field in fields)


def _library() -> ctypes.CDLL | None:
    return None if os.environ.get("JAXVARMA_NO_KERNEL", "0") not in ("", "0") else _load()


@functools.cache
def _load() -> ctypes.CDLL | None:
    # An editable install, or a checkout that shadows a plain one, keeps the library elsewhere.
    roots = [Path(jaxvarma.__file__).parents[1], *(Path(entry) for entry in sys.path if entry)]
    problem = "was not built"
    for note in filter(os.path.isfile, (root / _LIBRARY.with_suffix(".txt") for root in roots)):
        problem = f"was not built, because {note.read_text(errors='replace').strip()}"
    for path in filter(os.path.isfile, (root / _LIBRARY for root in roots)):
        try:
            library = ctypes.CDLL(str(path))
            handler = jax.ffi.pycapsule(getattr(library, _HANDLER))
            jax.ffi.register_ffi_target(_HANDLER, handler, platform="cpu")
        except (OSError, AttributeError, jax.errors.JaxRuntimeError) as error:
            problem = f"does not load ({error})"
            continue
        library.jaxvarma_couplings_done.restype = ctypes.c_int64
        return library
    warnings.warn(
        f"The C++ coupling kernel {problem}, so exact couplings use the slower JAX back end. "
        "Install a C++17 compiler and reinstall jaxvarma, or set JAXVARMA_NO_KERNEL=1 to "
        "silence this.",
        RuntimeWarning,
        stacklevel=1,
    )
    return None
