"""One fit, on NumPy. A failure raises."""

import dataclasses
from typing import Any

import jax
import numpy as np

from jaxvarma._data.observations import Observations
from jaxvarma._estimation.estimate import Estimate, Status
from jaxvarma._fitting.dispatch import run
from jaxvarma._fitting.fitted import Fitted, model_name
from jaxvarma._fitting.outliers import corrected
from jaxvarma._fitting.problem import Problem
from jaxvarma._fitting.request import Request
from jaxvarma._fitting.runtime.blas import on_numpy
from jaxvarma._fitting.runtime.progress import Progress

_SINGULAR = (
    "The model is singular on these data: some series is fitted exactly, or AR and MA factors "
    "cancel. Lower the order, add --shrink (shrink=True), or leave out a series that the others "
    "determine."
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
    found: Any = None
    with on_numpy(), Progress(f"Fitting a {model_name(problem.order)}", show_progress):
        problem = request.prepare(problem)
        sample, steps = request.plan(problem)
        for step in steps:
            found = run(step, sample, found)
            if (status := Status(int(found.status))) in _FAILURES:
                error, message = _FAILURES[status]
                raise error(message)
    return as_fitted(problem, request, found)


def as_fitted(problem: Problem, request: Request, found: Estimate) -> Fitted:
    """The record of an estimate on the problem's sample, padded or not."""
    d, status = len(found.sigma), Status(int(found.status))
    fit = Fitted(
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
        long_run=problem.long_run,
        corrections=problem.corrections,
    )
    # A VARMA's search filtered its gaps with the gains of its start.
    return fit.filtered() if len(fit.ma) and not fit.data.complete.all() else fit


def carry(fit: Fitted, data: Observations) -> Fitted:
    """The same estimates on other rows, which are searched for errors if the fit's own were."""
    problem = dataclasses.replace(Problem.of(fit), data=data, corrections=None)
    if fit.corrections is not None:
        problem = corrected(problem)
    moved: dict[str, Any] = {"data": problem.data, "corrections": problem.corrections}
    return dataclasses.replace(fit, **moved, source=fit.estimated).filtered()
