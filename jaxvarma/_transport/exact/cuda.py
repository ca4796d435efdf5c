"""The exact back end for NVIDIA's GPUs: a CUDA kernel, and a check of its answer."""

import ctypes
import functools
import warnings
from typing import Any

import jax
import jax.numpy as jnp

from jaxvarma._transport.exact import libraries
from jaxvarma._transport.exact.certificate import certify, solve_again
from jaxvarma._transport.exact.in_jax import back_end as in_jax
from jaxvarma._transport.exact.kernel import result_shapes
from jaxvarma._transport.solver import Assignment, WarmStart
from jaxvarma._transport.standardise import in_frame, median_and_scale

HANDLER = "jaxvarma_cuda_assign_v2"
REMEDY = 'Install "jax[cuda13]", or put nvcc on the PATH, and then reinstall jaxvarma.'


def available() -> bool:
    """Whether the kernel is built, loads, and is not turned off by JAXVARMA_NO_KERNEL=1."""
    return not libraries.turned_off() and isinstance(library(), ctypes.CDLL)


def is_cuda(device: Any) -> bool:
    """Whether a device is NVIDIA's. JAX calls AMD's a "gpu" too."""
    return device.platform == "gpu" and "cuda" in device.client.platform_version.lower()


def serves(device: Any) -> bool:
    """Whether exact couplings on this device run in the kernel."""
    return is_cuda(device) and available()


def problem() -> str | None:
    """Why the kernel is missing or has failed to start, as the end of "The kernel …"."""
    found = library()
    if isinstance(found, str):
        return found
    error = found.jaxvarma_cuda_launch_error()
    return error and f"does not start ({error.decode()})"


@jax.jit
def assign(z: jax.Array, points: jax.Array, sizes: jax.Array, warm: WarmStart) -> Assignment:
    """The `BackEnd` in CUDA. Needs `available()`."""
    if len(z) > _loaded().jaxvarma_cuda_most_rows(z.shape[1]):
        return in_jax.assign(z, points, sizes, warm)
    found, finite = attempt(z, points, sizes, warm)
    return solve_again(finite & ~found.ok, found, z, points, sizes, warm)


@jax.jit
def attempt(
    z: jax.Array, points: jax.Array, sizes: jax.Array, warm: WarmStart
) -> tuple[Assignment, jax.Array]:
    """The kernel's answer, `ok` only if it is certified; and whether there is one to find."""
    live = jnp.arange(len(z)) < sizes[0]
    centre, scale = median_and_scale(z, live)
    scaled, finite = in_frame(z, centre, scale, live)
    claim = _launch(z, jnp.append(centre, scale), points, sizes[0], warm)
    found = certify(scaled, points, live, claim)
    index = in_jax.canonical(z, found.index, sizes)
    return found._replace(index=index, ok=found.ok & finite), finite


def _launch(
    z: jax.Array, frame: jax.Array, points: jax.Array, count: jax.Array, warm: WarmStart
) -> Assignment:
    """The kernel standardises z itself, in float64, so that float32 points lose no digit."""
    dtype = jnp.promote_types(z.dtype, jnp.float32)
    workspace = jax.ShapeDtypeStruct((_loaded().jaxvarma_cuda_lane_bytes(*z.shape),), jnp.uint8)
    results = (*result_shapes(len(z), dtype), workspace)
    index, potential, ok, steps, _ = jax.ffi.ffi_call(
        HANDLER, results, vmap_method="broadcast_all"
    )(
        *(jnp.asarray(array, dtype) for array in (z, frame, points)),
        jnp.asarray(count, jnp.int32),
        jnp.asarray(warm.potential, dtype),
        jnp.asarray(warm.index, jnp.int32),
        jnp.asarray(warm.valid, jnp.bool_),
    )
    return Assignment(index, potential.astype(z.dtype), ok, steps)


def _loaded() -> ctypes.CDLL:
    loaded = library()
    assert isinstance(loaded, ctypes.CDLL)
    return loaded


@functools.cache
def library() -> ctypes.CDLL | str:
    """The kernel's library, or what is wrong with it."""
    try:
        return declare(libraries.load("libcoupling_cuda", HANDLER, "CUDA"))
    except ImportError as problem:
        if any(map(is_cuda, jax.devices())):
            warnings.warn(
                f"The CUDA coupling kernel {problem}, so exact couplings on the GPU use the slower "
                f"JAX back end. {REMEDY} JAXVARMA_NO_KERNEL=1 silences this.",
                RuntimeWarning,
                stacklevel=1,
            )
        return str(problem)


def declare(loaded: ctypes.CDLL) -> ctypes.CDLL:
    """Tell ctypes what the library's functions return."""
    loaded.jaxvarma_cuda_lane_bytes.restype = ctypes.c_int64
    loaded.jaxvarma_cuda_launch_error.restype = ctypes.c_char_p
    return loaded
