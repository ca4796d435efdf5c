"""A study's replications as lanes: a chunk at a time, sharded over every device of every host."""

import functools
from collections.abc import Callable, Generator
from typing import Any

import jax
import numpy as np
from jax.experimental import multihost_utils

from jaxvarma._base.arrays import as_count
from jaxvarma._base.catalogue import METHODS
from jaxvarma._estimation.likelihood.rmlts import STARTS, screening_rows
from jaxvarma._estimation.ranks.adaptive import knot_count
from jaxvarma._fitting.runtime.lanes import Runner
from jaxvarma._study.experiment import Experiment
from jaxvarma._study.plan import Fits, Stage
from jaxvarma._transport.exact.choice import Exact


def choose_chunk_size(experiment: Experiment, replications: int, requested: int | None) -> int:
    """The replications in one call: a multiple of the number of devices that fits their memory."""
    runner = _runner(experiment)
    if requested is None:
        return runner.chunk_size(replications, steady=True)
    lanes = min(as_count(requested, "chunk_size", 1), replications)
    return -(-lanes // runner.devices) * runner.devices


def check_stages(experiment: Experiment, size: int) -> None:
    """Trace a chunk without compiling it, so that a bad option of any method raises at once."""
    runner = _runner(experiment)
    run_stages(experiment, runner.place(np.zeros(size, np.int32)), runner.trace)


def run_chunk(experiment: Experiment, first: int, size: int, stop: int) -> dict[str, Fits]:
    """Each method's fits of replications first … min(first + size, stop) - 1, on every host."""
    runner, indices = _runner(experiment), np.arange(first, first + size, dtype=np.int32)
    fits = run_stages(experiment, runner.place(np.where(indices < stop, indices, -1)), runner.run)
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
    work = functools.partial(run_chunk, experiment, size=size, stop=stop)
    x64 = jax.config.jax_enable_x64  # type: ignore[attr-defined]
    return _runner(experiment).in_order(work, range(first, stop, size), x64)


def run_stages(experiment: Experiment, indices: Any, run: Callable[..., Any]) -> list[Fits]:
    """Stages are compiled apart, so that a new law or method leaves the others' programs valid."""
    simulator = experiment.simulator
    x = run(simulator, experiment.source, indices, simulator.sampler is not None)
    done: list[tuple[Fits, Any]] = []
    for stage, (program, shared) in zip(experiment.plan.stages, experiment.plan.calls, strict=True):
        start = None if stage.start is None else done[stage.start][1]
        done.append(run(program, shared, (x, start), _may_block(stage)))
    return [fits for fits, _ in done]


def _runner(experiment: Experiment) -> Runner:
    needed = max(_bytes_per_lane(experiment, stage) for stage in experiment.plan.stages)
    return Runner(needed, every_host=True)


def _may_block(stage: Stage) -> bool:
    """A user's function may hold anything, and the paper's recipe has an FFT."""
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
