"""One fit at the front door: its steps compile side by side, and a failure raises."""

from typing import Any

import numpy as np

from jaxvarma._estimation.design import Sample
from jaxvarma._estimation.estimate import Estimate, Status
from jaxvarma._estimation.ranks.set_up import Ranks
from jaxvarma._fitting.dispatch import Specification, run
from jaxvarma._fitting.fitted import Fitted, model_name
from jaxvarma._fitting.problem import Problem
from jaxvarma._fitting.request import Request
from jaxvarma._fitting.runtime.compiling import Effort, Program, prepare
from jaxvarma._fitting.runtime.waiting import Progress
from jaxvarma._transport.solver import Solver

_SINGULAR = (
    "The model is singular on these data: some series is fitted exactly, or AR and MA factors "
    "cancel. Lower the order, or leave out a series that the others determine."
)
_FAILURES = {
    Status.NON_FINITE: (ValueError, "The fit overflowed. Rescale or difference the series."),
    Status.SINGULAR: (ValueError, _SINGULAR),
    Status.COUPLING_FAILED: (
        RuntimeError,
        "A coupling of the residuals failed. Use solver='exact', or a larger Sinkhorn epsilon.",
    ),
    Status.RUNAWAY: (
        RuntimeError,
        "The paper's recipe ran away on these data. Use the default recipe, which is safeguarded.",
    ),
}


def estimate(problem: Problem, request: Request, show_progress: bool) -> Fitted:
    """Run the estimator, and raise if it leaves nothing worth reporting."""
    sample, steps = request.plan(problem)
    with Progress(f"Fitting a {model_name(problem.order)}", show_progress) as progress:
        programs: list[Program] = []
        for step in steps:
            programs.append(prepare_step(step, sample, programs[-1].outputs if programs else None))
        progress.count_couplings()
        found: Any = None
        for step, program in zip(steps, programs, strict=True):
            found = program.run(progress, step, sample, found)
            if (status := Status(int(found.status))) in _FAILURES:
                error, message = _FAILURES[status]
                raise error(message)
    return as_fitted(problem, request, found)


def as_fitted(problem: Problem, request: Request, found: Estimate) -> Fitted:
    """The record of an estimate on the problem's sample, padded or not."""
    d, status = len(found.sigma), Status(int(found.status))
    return Fitted(
        problem.data,
        request.procedure(problem, status, int(found.iterations)),
        has_intercept=problem.intercept,
        mask=np.ones((sum(problem.order), d, d), bool) if problem.mask is None else problem.mask,
        ar=np.array(found.model.ar),
        ma=np.array(found.model.ma),
        exog_coef=np.array(found.exog_coef),
        intercept=np.array(found.intercept),
        cov=np.array(found.joint_cov),
        sigma=np.array(found.sigma),
        residuals=np.array(found.residuals)[: problem.rows],
        request=request,
    )


def prepare_step(step: Specification, sample: Sample, start: Any = None) -> Program:
    """The program of one step, for samples and starts of these shapes."""
    if isinstance(step.settings, Ranks):
        effort = solver_effort(step.settings.solver)
    else:
        iterates = step.estimator != "qmle" or sample.order[1] > 0
        effort = Effort.LIGHT if iterates else Effort.NONE
    return prepare(run, step, sample, start, effort=effort)


def solver_effort(solver: Solver) -> Effort:
    """In JAX a coupling is quadratic work for compiled code; in the kernel it is none."""
    return Effort.NONE if solver._in_kernel() else Effort.FULL
