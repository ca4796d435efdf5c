"""The Gaussian fit of a design: its equations, and its optimum near a consistent start."""

from typing import TypeVar

from jaxvarma._engine import Array
from jaxvarma._estimation.estimate import Status
from jaxvarma._estimation.implicit import implicit_root
from jaxvarma._estimation.likelihood.log_det import evaluate, minimise
from jaxvarma._estimation.linear import inverse_positive, pin, solve_positive
from jaxvarma._estimation.residual_model import ResidualModel
from jaxvarma._estimation.sandwich import Equations, Terms

_M = TypeVar("_M", bound=ResidualModel)


def gaussian_score(beta: Array, design: ResidualModel) -> Array:
    """Minus the gradient of the log determinant."""
    return evaluate(design, beta).score


def gaussian_equations(design: ResidualModel, beta: Array, z: Array) -> Equations:
    """The equations at β, whose residuals are z."""
    derivative, precision = design.derivative(beta, z), inverse_positive(z.T @ z / design.count)
    return Equations(
        (Terms(derivative, z @ precision, precision),), derivative, precision, design.penalty(beta)
    )


def refine(design: _M, beta: Array) -> tuple[_M, Array, Array]:
    """The design with any prior set from β, a better β, and a status.

    A linear model takes one step: least squares, given the covariance at β.
    """
    xp = design.xp
    if design.has_prior or design.is_linear:
        design = design.attuned(beta)
        point = evaluate(design, beta)
        score, information, before = point.score, point.information, design.penalty(beta)
        design = design.advised(beta, score, information)
    if design.is_linear:
        if before is not None and (after := design.penalty(beta)) is not None:
            score = score + before.gradient - after.gradient
            information = information + xp.diag(after.precisions - before.precisions)
        step = solve_positive(pin(information, design.free), score)
        return design, beta + step, xp.int32(Status.OK)
    found = minimise(*xp.stop_gradient((design, beta)))
    solved = found.status == int(Status.OK)
    beta = implicit_root(gaussian_score, found.point.beta, design, design.free, solved)
    return design, beta, found.status
