"""The Gaussian quasi-maximum likelihood estimator."""

import functools

import jax
from jax.typing import ArrayLike

from jaxvarma._engine import Array, compiled, with_derivative
from jaxvarma._estimation.design import Design, Sample, as_sample, make_design
from jaxvarma._estimation.estimate import Estimate, Status, first_failure, is_fatal
from jaxvarma._estimation.implicit import implicit_root
from jaxvarma._estimation.likelihood.hannan_rissanen import hannan_rissanen
from jaxvarma._estimation.likelihood.least_squares import gaussian_equations, gaussian_score, refine
from jaxvarma._estimation.likelihood.log_det import (
    Minimum,
    evaluate,
    minimise,
    unevaluated,
)
from jaxvarma._estimation.linear import inverse_root, is_regular, pin
from jaxvarma._estimation.outliers.search import correcting
from jaxvarma._estimation.prior.settle import settle
from jaxvarma._estimation.report import Root, report
from jaxvarma._estimation.treatment import PLAIN, Shrink, Treatment, treat
from jaxvarma._estimation.volatility.weigh import Weighted, weigh


def qmle(
    x: ArrayLike,
    order: int | tuple[int, int],
    *,
    intercept: bool = False,
    conditional: bool = False,
    exog: ArrayLike | None = None,
    mask: ArrayLike | None = None,
    volatility: str = "constant",
    cov: str = "iid",
    shrink: Shrink = False,
    outliers: str = "keep",
) -> Estimate:
    """Minimise the log determinant of the residual covariance, keeping the MA part invertible.

    For a VAR without a mask this is least squares. Otherwise it is Newton's method from a
    Hannan-Rissanen start, and from white noise if that one does not lead to an interior
    optimum. Differentiable in `x` and `exog`.

    Args:
        x: The series, shape (n, d), oldest row first.
        order: (p, q), or p for a VAR. Static.
        intercept: Estimate a constant. The presample is then the sample mean, not zero. Static.
        conditional: Use the first p rows as the presample, leaving n - p residuals. Static.
        exog: Exogenous regressors, shape (n, e).
        mask: Shape (p + q, d, d), the AR matrices and then the MA ones: False fixes a
            coefficient at zero.
        volatility: "garch" divides each residual by a fitted, predictable scale; "auto" does if
            a test rejects constant volatility. Static.
        cov: "robust" for errors that hold under changing volatility; "auto" takes them if that
            test rejects. Static.
        shrink: True for a Minnesota prior as tight as the data advise, or its tightness, such as
            0.2. The errors are then posterior ones, and an MA part stays inside the boundary.
        outliers: "correct" first replaces the values that look like recording errors, and not
            like shocks, by what their neighbours imply. Those have no derivative. Static.
    """
    sample = as_sample(x, order, intercept, conditional, exog, mask)
    return fit_qmle(sample, treat(volatility, cov, shrink, outliers))


@compiled
@correcting
def fit_qmle(sample: Sample, treatment: Treatment = PLAIN) -> Estimate:
    """`qmle` on checked arguments."""
    design, tau = make_design(sample), treatment.prior_for(sample.order)
    if tau is not None:
        root = gaussian_root(first := weigh(*settle(design, tau, None), treatment.volatility))
        return report(first.design, root, treatment)
    plain = _least_squares(design) if design.shares_regressors else _searched(design)
    if treatment.volatility == "constant" and design.bridge is None:
        equations = functools.partial(gaussian_equations, design, plain.beta, plain.z)
        return report(design, plain._replace(equations=equations), treatment)
    design, beta, status = design.bridged(plain.beta), plain.beta, plain.status
    if design.bridge is not None:
        design, beta, status = refine(design, beta)
    root = gaussian_root(first := weigh(design, beta, status, treatment.volatility))
    status = first_failure((is_fatal(plain.status), plain.status), (True, root.status))
    return report(
        first.design, root._replace(status=status, iterations=plain.iterations), treatment
    )


def gaussian_root(fit: Weighted) -> Root:
    """The Gaussian fit of any model, with its covariance."""
    design, beta, point = fit.design, fit.beta, evaluate(fit.design, fit.beta)
    root = _root(design, beta, point.z, point.information, fit.status, 0)
    equations = functools.partial(gaussian_equations, design, beta, point.z)
    return root._replace(equations=equations, garch=fit.garch)


def _least_squares(design: Design) -> Root:
    xp = design.xp
    regressors = design.regressors(design.y)
    square = regressors.T @ regressors
    whitening = inverse_root(square)
    beta = (whitening.T @ (whitening @ (regressors.T @ design.y))).ravel()
    z = design.residuals(beta)
    pooled = xp.kron(whitening.T @ whitening, z.T @ z / design.count)
    status = first_failure((~is_regular(square, whitening), Status.SINGULAR))
    return Root(beta, z, pooled, None, status, 0)


def _searched(design: Design) -> Root:
    xp = design.xp
    found = _best_minimum(xp.stop_gradient(design))
    beta, z, information = _attach_derivatives(design, found)
    return _root(design, beta, z, information, found.status, found.iterations)


def _root(
    design: Design,
    beta: Array,
    z: Array,
    information: Array,
    status: Array,
    iterations: ArrayLike,
) -> Root:
    information = pin(information, design.free)
    whitening = inverse_root(information)
    status = first_failure((~is_regular(information, whitening), Status.SINGULAR), (True, status))
    whitening = whitening * design.free
    return Root(beta, z, whitening.T @ whitening, None, status, iterations)


def _attach_derivatives_jvp(
    primals: tuple[Design, Minimum], tangents: tuple[Design, Minimum]
) -> tuple[tuple[Array, ...], tuple[Array, ...]]:
    found = jax.lax.stop_gradient(primals[1])

    def reevaluate(design: Design) -> tuple[Array, ...]:
        solved = found.status == int(Status.OK)
        beta = implicit_root(gaussian_score, found.point.beta, design, design.free, solved)
        point = evaluate(design, beta)
        return beta, point.z, point.information

    return jax.jvp(reevaluate, primals[:1], tangents[:1])


@with_derivative(_attach_derivatives_jvp)
def _attach_derivatives(design: Design, found: Minimum) -> tuple[Array, ...]:
    return found.point.beta, found.point.z, found.point.information


def _best_minimum(design: Design) -> Minimum:
    """The first interior optimum that a start leads to, or else the end of the first search.

    The boundary holds many lower points, which fit the presample and not the process. The one
    that the consistent start leads to is the most useful.
    """
    xp = design.xp
    starts = xp.stack([hannan_rissanen(design), xp.zeros(design.free.shape, design.y.dtype)])

    def unfinished(state: tuple[Array, Minimum]) -> Array:
        tried, best = state
        return (tried < len(starts)) & (best.status != int(Status.OK)) & design.finite

    def restart(state: tuple[Array, Minimum]) -> tuple[Array, Minimum]:
        tried, best = state
        found = minimise(design, starts[tried])
        better = (found.status == int(Status.OK)) | is_fatal(best.status)
        kept = xp.either(better, found, best)
        return tried + 1, kept._replace(iterations=best.iterations + found.iterations)

    nothing = Minimum(unevaluated(design, starts[0]), xp.int32(Status.SINGULAR), xp.int32(0))
    return xp.while_loop(unfinished, restart, (xp.int32(0), nothing))[1]
