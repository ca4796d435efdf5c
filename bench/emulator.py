"""The CUDA kernel's own source, run on the CPU, where its work can be counted."""

import ctypes
import functools
import subprocess
import tempfile
from pathlib import Path
from typing import NamedTuple
from unittest import mock

import jax
import numpy as np

import jaxvarma as jv
from jaxvarma._transport.exact import cuda
from jaxvarma._transport.solver import Assignment, WarmStart, cold_start

A100_SHARED_BYTES = 163 * 1024


class Work(NamedTuple):
    launches: int
    gains: int  # Evaluations of one point against one grid point.
    longest: int  # The most gains of one launch on one of an A100's multiprocessors.
    shared_bytes: int


@functools.cache
def emulate() -> ctypes.CDLL:
    """Let the CPU answer for the kernel. One thread does the same work as many."""
    build = Path(__file__).parents[1] / "tests/transport/exact/native/emulator/build"
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run([build, jax.ffi.include_dir(), f"{folder}/host.so"], check=True)
        library = cuda.declare(ctypes.CDLL(f"{folder}/host.so"))
    library.emulate_device(1, A100_SHARED_BYTES, False)
    handler = jax.ffi.pycapsule(getattr(library, cuda.HANDLER))
    jax.ffi.register_ffi_target(cuda.HANDLER, handler, platform="cpu")
    return library


def measure(z: np.ndarray, last: Assignment | None = None) -> tuple[Assignment, Work]:
    """The kernel's own answers for a batch, shape (lanes, n, d), cold or from the `last` ones."""
    library, (_, n, d), counts = emulate(), z.shape, (ctypes.c_int64 * 4)()
    grid = jv.make_grid(n, d)
    sizes = np.array([n, grid.n_origin], np.int32)
    hint = jax.vmap(lambda _: cold_start(n, z.dtype))(z)
    if last is not None:
        hint = WarmStart(last.potential, last.index, last.ok)
    attempt = jax.vmap(lambda z, hint: cuda.attempt(z, grid.points, sizes, hint)[0])
    with mock.patch.object(cuda, "library", lambda: library):
        found = jax.block_until_ready(attempt(z, hint))
    library.emulated_work(counts)
    return found, Work(*counts)
