"""The Gaussian fit of a design: its equations, and its optimum near a consistent start."""

from jaxvarma._engine import Array
from jaxvarma._estimation.design import Design
from jaxvarma._estimation.estimate import Status
from jaxvarma._estimation.implicit import implicit_root
from jaxvarma._estimation.likelihood.log_det import evaluate, minimise
from jaxvarma._estimation.linear import inverse_positive, pin, solve_positive
from jaxvarma._estimation.sandwich import Equations, Terms


def gaussian_score(beta: Array, design: Design) -> Array:
    """Minus the gradient of the log determinant."""
    return evaluate(design, beta).score


def gaussian_equations(design: Design, beta: Array, z: Array) -> Equations:
    """The equations at β, whose residuals are z."""
    derivative, precision = design.derivative(beta, z), inverse_positive(z.T @ z / design.count)
    return Equations((Terms(derivative, z @ precision, precision),), derivative, precision)


def refine(design: Design, beta: Array) -> tuple[Array, Array]:
    """A better β and a status. A VAR takes one step: least squares, given the covariance at β."""
    xp = design.xp
    if not design.order[1]:
        point = evaluate(design, beta)
        step = solve_positive(pin(point.information, design.free), point.score)
        return beta + step, xp.int32(Status.OK)
    found = minimise(*xp.stop_gradient((design, beta)))
    solved = found.status == int(Status.OK)
    return implicit_root(
        gaussian_score, found.point.beta, design, design.free, solved
    ), found.status
