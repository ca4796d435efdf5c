"""Many lanes of one pure function: studies, refits and bootstraps all run here.

Compiled, they go a chunk of bounded memory at a time, sharded over the devices. A CPU runs a
chunk's lanes in turn, with a chunk on each core; an accelerator, under `vmap`.
"""

import collections
import contextlib
import functools
import os
import threading
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import Future
from typing import Any, TypeVar

import jax
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from jaxvarma._base.arrays import on_cpu
from jaxvarma._engine import waiting
from jaxvarma._fitting.runtime.blas import on_numpy
from jaxvarma._transport.exact import kernel

_T = TypeVar("_T")
_AXIS = "lanes"
_CPU_LANES, _CPU_BYTES = 8, 2**30
_ACCELERATOR_LANES, _ACCELERATOR_BYTES = 1024, 8 * 2**30
_QUIET_SECONDS = 2.0
# On a CPU, jaxlib's FFT and its LAPACK batches hand work to XLA's thread pool and block until it
# is done. Once every thread of the pool blocks so, none is left to work. Programs that may hold
# such a call therefore take turns.
_BLOCKING_PROGRAM = threading.Lock()


class Runner:
    """The devices of this process, or of `every_host`, for lanes of so many working bytes."""

    def __init__(self, lane_bytes: int, every_host: bool = False) -> None:
        devices = jax.devices() if every_host else jax.local_devices()
        if not every_host and jax.default_device.value is not None:
            devices = devices[:1]
        self.devices, self._lane_bytes = len(devices), max(lane_bytes, 1)
        self._mesh = Mesh(np.array(devices), (_AXIS,)) if self.devices > 1 else None
        self._in_turn, self._shared_out = on_cpu(), every_host and jax.process_count() > 1

    def chunk_size(self, count: int, steady: bool = False) -> int:
        """The lanes in one call: a multiple of the number of devices that fits their memory.

        If `steady`, a CPU's program does not depend on the count, but few lanes waste some work.
        """
        lanes = _CPU_LANES
        if self._in_turn and steady:
            return lanes * self.devices
        if not self._in_turn:
            memory = jax.local_devices()[0].memory_stats() or {}
            budget = memory.get("bytes_limit", _ACCELERATOR_BYTES) // 2
            lanes = max(1, min(_ACCELERATOR_LANES, budget // self._lane_bytes))
        return min(lanes, -(-count // self.devices)) * self.devices

    def place(self, lanes: Any) -> Any:
        """NumPy's arrays, shared out among the devices along their first axis."""
        if self._mesh is None:
            return lanes
        sharding = NamedSharding(self._mesh, PartitionSpec(_AXIS))
        return jax.tree.map(
            lambda leaf: jax.make_array_from_callback(leaf.shape, sharding, leaf.__getitem__), lanes
        )

    def run(self, function: Callable[..., Any], shared: Any, lanes: Any, may_block: bool) -> Any:
        """`function(shared, lane)` for one chunk. The function is hashable."""
        if not may_block:
            return run_chunk(function, self._mesh, self._in_turn, shared, lanes)
        with _BLOCKING_PROGRAM:
            return jax.block_until_ready(self.run(function, shared, lanes, False))

    def trace(self, function: Callable[..., Any], shared: Any, lanes: Any, _: bool) -> Any:
        """The shapes that `run` would give."""
        return run_chunk.eval_shape(function, self._mesh, self._in_turn, shared, lanes)

    def in_order(
        self, work: Callable[[int], _T], firsts: Sequence[int], x64: bool = True
    ) -> Generator[_T, None, None]:
        """`work(first)` for each chunk, in NumPy's arrays, with as many in flight as pay."""
        pending: collections.deque[Future[_T]] = collections.deque()
        try:
            for done, first in enumerate(firsts):
                # The first chunk compiles, which only one thread should do.
                if len(pending) >= (self._workers() if done > 1 else 1):
                    yield waiting.wait(pending[0])
                    pending.popleft()
                pending.append(waiting.start(functools.partial(work, first), x64))
            while pending:
                yield waiting.wait(pending[0])
                pending.popleft()
        except KeyboardInterrupt:
            waiting.abandon(pending, kernel.interrupted)
            raise

    def _workers(self) -> int:
        if not self._in_turn or self._shared_out:
            return 1
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        # One more than the cores, so that none idles while a finished chunk is replaced.
        return max(1, min((cores or 1) + 1, _CPU_BYTES // self._lane_bytes) // self.devices)


@functools.partial(jax.jit, static_argnums=(0, 1, 2))
def run_chunk(
    function: Callable[..., Any], mesh: Mesh | None, in_turn: bool, shared: Any, lanes: Any
) -> Any:
    """The one compiled program of a chunk."""

    def on_device(shared: Any, lanes: Any) -> Any:
        one = functools.partial(function, shared)
        # On a CPU `vmap` would take every branch, and wait for its slowest lane.
        return jax.lax.map(one, lanes) if in_turn else jax.vmap(one)(lanes)

    if mesh is None:
        return on_device(shared, lanes)
    # Each device runs its own loops, and waits for no other.
    split = PartitionSpec(_AXIS)
    specs: Any = {"in_specs": (PartitionSpec(), split), "out_specs": split}
    return jax.shard_map(on_device, mesh=mesh, check_vma=False, **specs)(shared, lanes)


def map_lanes(
    label: str,
    function: Callable[..., Any],
    shared: Any,
    lanes: Callable[[np.ndarray], Any],
    count: int,
    *,
    compiled: bool,
    finish: Callable[[np.ndarray, Any], Any] = lambda _, outputs: outputs,
    lane_bytes: int = 0,
    may_block: bool = False,
    progress: bool = True,
) -> Any:
    """`function(shared, lane)` for lanes 0 … count - 1, in float64, stacked in NumPy's arrays.

    Args:
        label: For the progress bar, which appears on standard error once the wait is long.
        function: A pure function at the top level of a module.
        shared: A pytree of arrays that every lane sees.
        lanes: From the numbers of some lanes to their arguments, stacked along a first axis.
            A number may be asked for twice, and must give the same lane.
        count: At least 1.
        compiled: Whether to run through XLA, and not on NumPy.
        finish: From the numbers and outputs of a chunk to what is kept of them.
        lane_bytes: The working memory of one lane, roughly.
        may_block: Whether the program may hold an FFT or a batch of LAPACK calls.
        progress: Whether to report a long wait.
    """
    from tqdm import tqdm

    runner = Runner(lane_bytes) if compiled else None
    size, kept = runner.chunk_size(count) if runner else _CPU_LANES, []
    firsts = range(0, count, size)

    def on_host(first: int) -> Any:
        leaves, tree = jax.tree.flatten(lanes(np.arange(first, min(first + size, count))))
        found = [
            function(shared, jax.tree.unflatten(tree, one)) for one in zip(*leaves, strict=True)
        ]
        return jax.tree.map(lambda *parts: np.array(parts), *found)

    def through_xla(first: int) -> Any:
        assert runner is not None
        chunk = runner.place(lanes(np.minimum(first + np.arange(size), count - 1)))
        return runner.run(function, shared, chunk, may_block)

    chunks = runner.in_order(through_xla, firsts) if runner else (on_host(at) for at in firsts)
    bar = tqdm(desc=label, total=count, delay=_QUIET_SECONDS, disable=not progress)
    with on_numpy(), bar, contextlib.closing(chunks):
        for first, outputs in zip(firsts, chunks, strict=True):
            numbers = np.arange(first, min(first + size, count))
            kept.append(finish(numbers, jax.tree.map(lambda x: x[: count - first], outputs)))  # noqa: B023
            bar.update(len(numbers))
    return jax.tree.map(lambda *parts: np.concatenate(parts), *kept)
