"""Many lanes of one pure function as one compiled program, a chunk of bounded memory at a time."""

import collections
import functools
import os
import re
from collections.abc import Callable, Hashable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxvarma._base.arrays import on_cpu
from jaxvarma._fitting.runtime.blas import one_blas_thread
from jaxvarma._fitting.runtime.compiling import Effort, prepare
from jaxvarma._fitting.runtime.waiting import Progress, Task

_CPU_LANES, _CPU_BYTES = 8, 2**30
_ACCELERATOR_LANES, _ACCELERATOR_BYTES = 1024, 4 * 2**30
_QUIET_SECONDS = 2.0
# On a CPU, an FFT or a batch of LAPACK calls blocks one of XLA's threads until others have done
# its work. Side by side, such programs can leave no thread free.
_BLOCKING = re.compile(r' fft\(|= \(?\w+\[\d+,\d+,[^\n]*custom_call_target="lapack_')


@one_blas_thread()
def map_lanes(
    label: str,
    function: Callable[..., Any],
    shared: Any,
    lanes: Callable[[np.ndarray], Any],
    count: int,
    *,
    finish: Callable[[np.ndarray, Any], Any] = lambda _, outputs: outputs,
    lane_bytes: int = 0,
    progress: bool = True,
    effort: Effort = Effort.LIGHT,
    **static: Hashable,
) -> Any:
    """`function(shared, lane, **static)` for lanes 0 … count - 1, stacked in NumPy arrays.

    A CPU runs a chunk's lanes in turn, with a chunk on each core; an accelerator, under `vmap`.

    Args:
        label: For the progress bar, which appears on standard error once the wait is long.
        function: A pure function at the top level of a module. It runs in float64.
        shared: A pytree of arrays that every lane sees.
        lanes: From the numbers of some lanes to their arguments, stacked along a first axis.
            A number may be asked for twice, and must give the same lane.
        count: At least 1. On a CPU the program does not depend on it.
        finish: From the numbers and outputs of a chunk to what is kept of them, in NumPy.
        lane_bytes: The working memory of one lane, roughly.
        progress: Whether to report a long wait.
        effort: The compiler's least.
        **static: Hashable options.
    """
    from tqdm import tqdm

    in_turn = on_cpu()
    size, workers = _shape_work(count, max(lane_bytes, 1), in_turn)
    shared = jax.tree.map(np.asarray, shared)

    def arguments(first: int) -> tuple[Any, ...]:
        numbers = np.minimum(first + np.arange(size), count - 1)
        return shared, jax.tree.map(np.asarray, lanes(numbers)), np.int32(min(size, count - first))

    options = {"lane": function, "static": tuple(static.items()), "in_turn": in_turn}
    with Progress(f"{label}: compiling", progress) as waiting:
        program = prepare(_run_chunk, *arguments(0), effort=effort, **options)
        compiled = waiting.wait(program._compiling)
    if workers > 1 and count > size and _may_block(compiled):
        workers = 1
    kept = []
    pending: collections.deque[tuple[int, Task[Any]]] = collections.deque()
    silent = Progress(label, show=False)
    with tqdm(desc=label, total=count, delay=_QUIET_SECONDS, disable=not progress) as bar:

        def collect() -> None:
            first, task = pending.popleft()
            numbers = np.arange(first, min(first + size, count))
            outputs = jax.tree.map(lambda x: x[: len(numbers)], silent.wait(task))
            kept.append(finish(numbers, outputs))
            bar.update(len(numbers))

        for first in range(0, count, size):
            call = functools.partial(compiled, *arguments(first))
            if len(pending) == workers:
                collect()
            pending.append((first, Task(call)))
        while pending:
            collect()
    return jax.tree.map(lambda *parts: np.concatenate(parts), *kept)


def _shape_work(count: int, lane_bytes: int, in_turn: bool) -> tuple[int, int]:
    """The lanes in a chunk, and the chunks in flight."""
    if not in_turn:
        return max(1, min(count, _ACCELERATOR_LANES, _ACCELERATOR_BYTES // lane_bytes)), 1
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    # One more than the cores, so that none idles while a finished chunk is replaced.
    return _CPU_LANES, max(1, min((cores or 1) + 1, _CPU_BYTES // lane_bytes))


def _may_block(compiled: jax.stages.Compiled) -> bool:
    text = compiled.as_text()
    return not text or _BLOCKING.search(text) is not None


def _run_chunk(
    shared: Any,
    lanes: Any,
    filled: jax.Array,
    lane: Callable[..., Any],
    static: tuple[tuple[str, Hashable], ...],
    in_turn: bool,
) -> Any:
    one = jax.jit(functools.partial(lane, **dict(static)))
    if not in_turn:
        return jax.vmap(one, in_axes=(None, 0))(shared, lanes)

    def store(i: jax.Array, outputs: Any) -> Any:
        found = one(shared, jax.tree.map(lambda x: x[i], lanes))
        return jax.tree.map(lambda whole, part: whole.at[i].set(part), outputs, found)

    # A loop, where `vmap` would make batches of LAPACK calls and wait for its slowest lane.
    shapes = one.eval_shape(shared, jax.tree.map(lambda x: x[0], lanes))
    empty = jax.tree.map(lambda x: jnp.zeros((_CPU_LANES, *x.shape), x.dtype), shapes)
    return jax.lax.fori_loop(0, filled, store, empty)
