"""One fit at the front door: its steps compile side by side, and a failure raises."""

import dataclasses
from typing import Any

import jax
import numpy as np

from jaxvarma._estimation.design import Sample
from jaxvarma._estimation.estimate import Estimate, Status
from jaxvarma._estimation.ranks.set_up import Ranks
from jaxvarma._estimation.rows import Rows
from jaxvarma._estimation.volatility.constancy import LEVEL_FOR_ERRORS, constancy_test
from jaxvarma._fitting.dispatch import Specification, run
from jaxvarma._fitting.fitted import Fitted, lags_of, model_name
from jaxvarma._fitting.problem import Problem
from jaxvarma._fitting.request import Request
from jaxvarma._fitting.runtime.compiling import Effort, Program, prepare
from jaxvarma._fitting.runtime.waiting import Progress
from jaxvarma._transport.solver import Solver

# From this many coefficients, work on their covariance repays some optimisation.
_LARGE_MODEL = 200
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
    sample, (*starts, last) = request.plan(problem)
    with Progress(f"Fitting a {model_name(problem.order)}", show_progress) as progress:

        def attempt(cov: str) -> Fitted:
            step = dataclasses.replace(last, treatment=dataclasses.replace(last.treatment, cov=cov))
            return as_fitted(problem, request, _run_steps([*starts, step], sample, progress))

        if last.treatment.cov != "auto":
            return attempt(last.treatment.cov)
        # Compiling both covariances would slow every fit. Least squares tells which one the
        # fit's own residuals will call for, and is seldom wrong.
        fit = attempt(guess := _covariance_for(_pvalue_by_least_squares(problem)))
        return fit if (needed := _covariance_for(fit.constancy[1])) == guess else attempt(needed)


def _covariance_for(pvalue: float) -> str:
    return "robust" if pvalue < LEVEL_FOR_ERRORS else "iid"


def _pvalue_by_least_squares(problem: Problem) -> float:
    data, first, rows = problem.data, problem.order[0], Rows.of(problem.live)
    past = rows.centred(np.hstack([lags_of(data.x, sum(problem.order)), data.u])[first:])
    past, now = past / (np.abs(past).mean(axis=0) + 1e-300), rows.centred(data.x[first:])
    with np.errstate(all="ignore"):
        square = past.T @ past + 1e-9 * np.eye(past.shape[1])
        return constancy_test(now - past @ np.linalg.solve(square, past.T @ now), rows)[1]


def _run_steps(steps: list[Specification], sample: Sample, progress: Progress) -> Estimate:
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
    return found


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
        cov=np.asarray(found.joint_cov),
        sigma=np.array(found.sigma),
        residuals=np.array(found.residuals)[: problem.rows],
        details=jax.tree.map(np.asarray, found._details),
        request=request,
    )


def prepare_step(step: Specification, sample: Sample, start: Any = None) -> Program:
    """The program of one step, for samples and starts of these shapes."""
    if isinstance(step.settings, Ranks):
        effort = solver_effort(step.settings.solver)
    else:
        iterates = step.estimator != "qmle" or sample.order[1] > 0
        effort = Effort.LIGHT if iterates else Effort.NONE
    large = sum(sample.order) * sample.x.shape[1] ** 2 > _LARGE_MODEL
    if large or step.treatment.volatility != "constant" or sample.gaps is not None:
        effort = max(effort, Effort.LIGHT)
    return prepare(run, step, sample, start, effort=effort)


def solver_effort(solver: Solver) -> Effort:
    """In JAX a coupling is quadratic work for compiled code; in the kernel it is none."""
    return Effort.NONE if solver._in_kernel() else Effort.FULL
