"""Running replications: a chunk at a time, mapped with vmap and sharded over every device."""

import collections
import functools
import os
import threading
from collections.abc import Callable, Generator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

import jax
import numpy as np
from jax.experimental import multihost_utils
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from jaxvarma._base.arrays import as_count
from jaxvarma._base.catalogue import METHODS
from jaxvarma._estimation.likelihood.rmlts import STARTS, screening_rows
from jaxvarma._estimation.ranks.adaptive import knot_count
from jaxvarma._study.experiment import Experiment
from jaxvarma._study.plan import Fits, Stage
from jaxvarma._transport.exact import kernel
from jaxvarma._transport.exact.choice import Exact

_AXIS = "replications"
# A CPU gains nothing from wide batches: they leave its cache, and wait for their slowest lane.
_CPU_LANES, _CPU_BYTES = 8, 64 * 2**20
_ACCELERATOR_LANES, _ACCELERATOR_BYTES = 1024, 8 * 2**30
# On a CPU, jaxlib's FFT and its LAPACK batches hand work to XLA's thread pool and block until it
# is done. Once every thread of the pool blocks so, none is left to work. Programs that may hold
# such a call therefore take turns.
_BLOCKING_PROGRAM = threading.Lock()


def choose_chunk_size(experiment: Experiment, replications: int, requested: int | None) -> int:
    """The replications in one call: a multiple of the number of devices that fits their memory."""
    devices = jax.device_count()
    if requested is not None:
        return -(-min(as_count(requested, "chunk_size", 1), replications) // devices) * devices
    lanes, budget = _CPU_LANES, _CPU_BYTES
    if jax.default_backend() != "cpu":
        memory = jax.local_devices()[0].memory_stats() or {}
        lanes = min(_ACCELERATOR_LANES, -(-replications // devices))
        budget = memory.get("bytes_limit", _ACCELERATOR_BYTES) // 2
    needed = max(_bytes_per_lane(experiment, stage) for stage in experiment.plan.stages)
    return max(1, min(lanes, budget // needed)) * devices


def check_stages(experiment: Experiment, size: int) -> None:
    """Trace a chunk without compiling it, so that a bad option of any method raises at once."""
    _run_stages(experiment, _place(np.zeros(size, np.int32)), _map_lanes.eval_shape)


def run_chunk(experiment: Experiment, first: int, size: int, stop: int) -> dict[str, Fits]:
    """Each method's fits of replications first … min(first + size, stop) - 1, on every host."""
    indices = np.arange(first, first + size, dtype=np.int32)
    fits = _run_stages(experiment, _place(np.where(indices < stop, indices, -1)), _map_lanes)
    if jax.process_count() > 1:
        fits = multihost_utils.process_allgather(fits, tiled=True)
    return {
        label: Fits(*(np.asarray(field)[: stop - first, row] for field in fits[position]))
        for label, (position, row) in experiment.plan.places.items()
    }


def run_chunks(
    experiment: Experiment, first: int, size: int, stop: int
) -> Generator[dict[str, Fits], None, None]:
    """The chunks from replication `first` to `stop`, in order."""
    starts, workers = range(first, stop, size), _workers()
    # The first chunk compiles, which only one thread should do.
    alone = 1 if workers > 1 else len(starts)
    for start in starts[:alone]:
        yield run_chunk(experiment, start, size, stop)
    x64 = jax.config.jax_enable_x64  # type: ignore[attr-defined]

    def work(start: int) -> dict[str, Fits]:
        with jax.enable_x64(x64):  # The caller's setting may be local to its thread.
            return run_chunk(experiment, start, size, stop)

    pending: collections.deque[Future[dict[str, Fits]]] = collections.deque()
    with ThreadPoolExecutor(workers) as pool:
        try:
            for start in starts[alone:]:
                pending.append(pool.submit(work, start))
                if len(pending) > 2 * workers:
                    yield pending.popleft().result()
            while pending:
                yield pending.popleft().result()
        except KeyboardInterrupt:
            with kernel.interrupted():
                pool.shutdown(cancel_futures=True)
            raise
        finally:
            pool.shutdown(cancel_futures=True)


def _workers() -> int:
    """Chunks in flight. Outside the couplings a fit is serial, so each core gets its own."""
    if jax.default_backend() != "cpu" or jax.process_count() > 1:
        return 1
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return max(1, (cores or 1) // jax.device_count())


def _mesh() -> Mesh | None:
    return Mesh(np.array(jax.devices()), (_AXIS,)) if jax.device_count() > 1 else None


def _place(indices: np.ndarray) -> Any:
    if (mesh := _mesh()) is None:
        return indices
    sharding = NamedSharding(mesh, PartitionSpec(_AXIS))
    return jax.make_array_from_callback(indices.shape, sharding, indices.__getitem__)


def _run_stages(experiment: Experiment, indices: Any, call: Callable[..., Any]) -> list[Fits]:
    """Stages are compiled apart, so that a new law or method leaves the others' programs valid."""
    mesh = _mesh()

    def run(function: Callable[..., Any], may_block: bool, *arguments: Any) -> Any:
        if not may_block:
            return call(function, mesh, *arguments)
        with _BLOCKING_PROGRAM:
            return jax.block_until_ready(call(function, mesh, *arguments))

    simulator = experiment.simulator
    x = run(simulator, simulator.sampler is not None, indices, None, experiment.source)
    done: list[tuple[Fits, Any]] = []
    for stage, (program, shared) in zip(experiment.plan.stages, experiment.plan.calls, strict=True):
        start = None if stage.start is None else done[stage.start][1]
        done.append(run(program, _may_block(stage), x, start, shared))
    return [fits for fits, _ in done]


@functools.partial(jax.jit, static_argnums=(0, 1))
def _map_lanes(
    function: Callable[..., Any], mesh: Mesh | None, lanes: Any, starts: Any, shared: Any
) -> Any:
    mapped = jax.vmap(function, in_axes=(0, 0, None))
    if mesh is not None:
        # Each device runs its own loops, and waits for no other.
        split = PartitionSpec(_AXIS)
        specs = (split, split, PartitionSpec())
        mapped = jax.shard_map(mapped, mesh=mesh, in_specs=specs, out_specs=split, check_vma=False)
    return mapped(lanes, starts, shared)


def _may_block(stage: Stage) -> bool:
    """The paper's recipe has an FFT. No other built-in method has one, or a batch of LAPACK."""
    return callable(stage.estimator) or stage.keywords.get("recipe") == "paper"


def _bytes_per_lane(experiment: Experiment, stage: Stage) -> int:
    """A generous count of the largest arrays that one replication holds at once."""
    (p, q), d, n = experiment.order, experiment.model.ar.shape[-1], experiment.simulator.n
    columns = (p + q + 1) * d + 1
    numbers = 16 * (n + experiment.simulator.burn_in) * columns * (d * d if q else 1)
    numbers += 16 * (columns * d) ** 2
    if stage.estimator == "rmlts":
        numbers += 4 * STARTS * screening_rows(n, columns)
    if any(stage.keywords.get("score") == name for name, m in METHODS.items() if m.learns):
        numbers += 12 * n * knot_count(n) * d
    if {"score", "volatility", "cov"} & set(stage.keywords):
        numbers += 4 * n * columns * d  # Each row's term of a robust covariance.
    if "grid" in stage.keywords and not stage.keywords.get("solver", Exact())._in_kernel():
        numbers += 3 * n * min(n, 4096)
    return numbers * max(1, len(stage.scores)) * experiment.model.ar.dtype.itemsize
