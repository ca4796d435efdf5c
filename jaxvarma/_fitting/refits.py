"""One request fitted to many problems, as lanes of one program. A failure is a result."""

import collections
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import jax
import numpy as np

from jaxvarma._base.arrays import on_cpu
from jaxvarma._estimation.design import Sample
from jaxvarma._estimation.estimate import Estimate, Status, is_fatal
from jaxvarma._fitting.dispatch import Specification, run_in_turn
from jaxvarma._fitting.fit_once import as_fitted
from jaxvarma._fitting.fitted import Fitted
from jaxvarma._fitting.problem import Problem
from jaxvarma._fitting.request import Request
from jaxvarma._fitting.runtime.lanes import map_lanes

_CPU_BLOCK, _ACCELERATOR_BLOCK = 128, 1024
_BLOCK_BYTES = 2**27
_FEW_PROGRAMS = 3


def refit(
    request: Request, problem: Callable[[int], Problem], count: int
) -> Iterator[Fitted | str]:
    """Each problem's fit in turn, or why there is none. The last problem is the longest."""
    longest = problem(count - 1)
    d = len(longest.data.names)
    programs: set[Any] = set()
    size = d * longest.regressors
    kept = 8 * (size**2 + longest.rows * (16 * d + longest.regressors))
    block = max(1, min(_CPU_BLOCK if on_cpu() else _ACCELERATOR_BLOCK, _BLOCK_BYTES // kept, count))
    working = 8 * 8 * size * (size + longest.rows * d)
    for first in range(0, count, block):
        problems = list(map(problem, range(first, min(first + block, count))))
        results: list[Any] = [None] * len(problems)
        groups: dict[Any, dict[int, Any]] = collections.defaultdict(dict)
        for i, one in enumerate(problems):
            if one.live.sum() <= one.regressors + d:
                results[i] = _reason(one, Status.SINGULAR)
                continue
            leaves, tree = jax.tree.flatten(request.plan(one))
            groups[tree, tuple(map(np.shape, leaves))][i] = leaves
        if len(programs) <= _FEW_PROGRAMS < len(programs := programs | groups.keys()):
            warnings.warn(
                f"With {request.name} and these options, each number of rows is compiled anew, "
                "which is slow. Use a rolling window without gaps, or refit less often.",
                RuntimeWarning,
                stacklevel=1,
            )
        for (tree, _), lanes in groups.items():
            found = _run_lanes(tree, list(lanes.values()), block, working)
            for i, (status, estimate) in zip(lanes, found, strict=True):
                failed = is_fatal(status) or status == Status.RUNAWAY
                results[i] = (
                    _reason(problems[i], Status(int(status)))
                    if failed
                    else as_fitted(problems[i], request, estimate)
                )
        yield from results


def _run_lanes(
    tree: Any, lanes: list[list[Any]], block: int, lane_bytes: int
) -> Iterator[tuple[Any, Estimate]]:
    stacked = [np.array(leaves) for leaves in zip(*lanes, strict=True)]

    def take(numbers: np.ndarray) -> Any:
        return tree.unflatten([leaf[numbers % len(lanes)] for leaf in stacked])

    # An accelerator's program depends on the number of lanes.
    count = len(lanes) if on_cpu() else block
    found = map_lanes("Refitting", _fit, None, take, count, lane_bytes=lane_bytes, progress=False)
    leaves, result = jax.tree.flatten(found)
    return (jax.tree.unflatten(result, [leaf[i] for leaf in leaves]) for i in range(len(lanes)))


def _fit(_: None, lane: tuple[Sample, list[Specification]]) -> tuple[jax.Array, Estimate]:
    sample, steps = lane
    return run_in_turn(steps, sample)


def _reason(problem: Problem, status: Status) -> str:
    """The checks of `fit` name a cause, but take longer than a small fit: so they come last."""
    try:
        problem.check()
    except ValueError as error:
        return str(error)
    return f"The estimator ended with the status {status.name}."
