"""One request fitted to many problems, in the engine that finishes first. A failure is a result."""

import collections
import dataclasses
import itertools
import operator
from collections.abc import Callable, Iterator
from typing import Any

import jax
import numpy as np

from jaxvarma._base.arrays import on_cpu
from jaxvarma._engine import Array
from jaxvarma._estimation.design import Sample
from jaxvarma._estimation.estimate import Estimate, Status, is_fatal
from jaxvarma._fitting.dispatch import Specification, run_in_turn
from jaxvarma._fitting.engine_choice import may_block, repays_compiling
from jaxvarma._fitting.fit_once import as_fitted
from jaxvarma._fitting.fitted import Fitted
from jaxvarma._fitting.problem import Problem
from jaxvarma._fitting.request import Request
from jaxvarma._fitting.runtime.blas import on_numpy
from jaxvarma._fitting.runtime.lanes import map_lanes

_CPU_BLOCK, _ACCELERATOR_BLOCK = 128, 1024
_BLOCK_BYTES = 2**27
_FEWEST_LANES = 8


def refit(
    request: Request, problem: Callable[[int], Problem], count: int
) -> Iterator[Fitted | str]:
    """Each problem's fit in turn, or why there is none. The last problem is the longest."""
    longest = problem(count - 1)

    def prepared(number: int) -> Problem:
        one = problem(number)
        return request.prepare(one) if _has_rows(one) else one

    def padded(number: int) -> Problem:
        return dataclasses.replace(prepared(number), length=longest.rows)

    if not _share_a_program(request, padded(0), padded(count - 1), count):
        for one in map(prepared, range(count)):
            with on_numpy():
                found = _fit(None, request.plan(one)) if _has_rows(one) else None
            yield _outcome(one, request, found)
        return
    d = len(longest.data.names)
    size = d * longest.regressors
    kept = 8 * (size**2 + longest.rows * (16 * d + longest.regressors))
    block = max(1, min(_CPU_BLOCK if on_cpu() else _ACCELERATOR_BLOCK, _BLOCK_BYTES // kept, count))
    for first in range(0, count, block):
        problems = list(map(padded, range(first, min(first + block, count))))
        results: list[Any] = [None] * len(problems)
        groups: dict[Any, dict[int, Any]] = collections.defaultdict(dict)
        for i, one in enumerate(problems):
            if _has_rows(one):
                plan = request.plan(one)
                groups[_shapes(plan)][i] = plan
        for lanes in groups.values():
            outputs = _run_lanes(list(lanes.values()), block, 64 * size * (size + longest.rows * d))
            for i, found in zip(lanes, outputs, strict=True):
                results[i] = found
        yield from map(_outcome, problems, itertools.repeat(request), results)


def _share_a_program(request: Request, first: Problem, last: Problem, count: int) -> bool:
    """Whether one program serves from the first fit to the last, and repays its compilation."""
    if not (_has_rows(first) and _has_rows(last)):
        return False
    plan = request.plan(last)
    return repays_compiling(*plan, count) and _shapes(plan) == _shapes(request.plan(first))


def _shapes(plan: Any) -> Any:
    leaves, tree = jax.tree.flatten(plan)
    return tree, tuple(map(np.shape, leaves))


def _has_rows(problem: Problem) -> bool:
    return problem.live.sum() > problem.regressors + len(problem.data.names)


def _run_lanes(plans: list[Any], block: int, lane_bytes: int) -> Iterator[tuple[Any, Estimate]]:
    stacked = jax.tree.map(lambda *leaves: np.array(leaves), *plans)

    def take(numbers: np.ndarray) -> Any:
        return jax.tree.map(lambda leaf: leaf[numbers % len(plans)], stacked)

    # A program depends on the size of its chunks, and so on a small number of lanes.
    count = max(len(plans), min(block, _FEWEST_LANES)) if on_cpu() else block
    options: Any = {"lane_bytes": lane_bytes, "may_block": may_block(plans[0][1])}
    found = map_lanes("", _fit, None, take, count, compiled=True, progress=False, **options)
    return (jax.tree.map(operator.itemgetter(i), found) for i in range(len(plans)))


def _fit(_: None, lane: tuple[Sample, list[Specification]]) -> tuple[Array, Estimate]:
    sample, steps = lane
    return run_in_turn(steps, sample)


def _outcome(
    problem: Problem, request: Request, found: tuple[Any, Estimate] | None
) -> Fitted | str:
    status = Status.SINGULAR if found is None else Status(int(found[0]))
    if found is None or is_fatal(status) or status == Status.RUNAWAY:
        return _reason(problem, status)
    return as_fitted(problem, request, found[1])


def _reason(problem: Problem, status: Status) -> str:
    """The checks of `fit` name a cause, but take longer than a small fit: so they come last."""
    try:
        problem.check()
    except ValueError as error:
        return str(error)
    return f"The estimator ended with the status {status.name}."
