"""The Gaussian quasi-maximum likelihood estimator."""

import jax
import jax.numpy as jnp
from jax.typing import ArrayLike

from jaxvarma._base.arrays import full_precision
from jaxvarma._estimation.design import Design, Sample, as_sample, make_design
from jaxvarma._estimation.estimate import Estimate, Status, first_failure, is_fatal
from jaxvarma._estimation.implicit import implicit_root
from jaxvarma._estimation.likelihood.hannan_rissanen import hannan_rissanen
from jaxvarma._estimation.likelihood.log_det import (
    Minimum,
    evaluate,
    least_squares,
    minimise,
    unevaluated,
)
from jaxvarma._estimation.linear import is_positive_definite, pin
from jaxvarma._estimation.sandwich import Sums


def qmle(
    x: ArrayLike,
    order: int | tuple[int, int],
    *,
    intercept: bool = False,
    conditional: bool = False,
    exog: ArrayLike | None = None,
    mask: ArrayLike | None = None,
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
    """
    return fit_qmle(as_sample(x, order, intercept, conditional, exog, mask))


@jax.jit
@full_precision
def fit_qmle(sample: Sample) -> Estimate:
    """`qmle` on checked arguments."""
    design = make_design(sample)
    if design.order[1] == 0 and not design.restricted:
        beta = least_squares(design.y, design.regressors(design.y)).ravel()
        found = Minimum(evaluate(design, beta), jnp.int32(Status.OK), jnp.int32(0))
        beta, z, information = beta, found.point.z, found.point.information
    else:
        found = _best_minimum(jax.lax.stop_gradient(design))
        beta, z, information = _attach_derivatives(design, found)
    regular = is_positive_definite(pin(information, design.free))
    status = first_failure((~regular, Status.SINGULAR), (True, found.status))
    sums = Sums(found.point.score, information, information)
    return design.report(beta, sums, z, status, found.iterations)


@jax.custom_jvp
def _attach_derivatives(design: Design, found: Minimum) -> tuple[jax.Array, ...]:
    """The search's last evaluation, which is traced a second time only to differentiate it."""
    return found.point.beta, found.point.z, found.point.information


@_attach_derivatives.defjvp
@full_precision
def _attach_derivatives_jvp(
    primals: tuple[Design, Minimum], tangents: tuple[Design, Minimum]
) -> tuple[tuple[jax.Array, ...], tuple[jax.Array, ...]]:
    found = jax.lax.stop_gradient(primals[1])

    def reevaluate(design: Design) -> tuple[jax.Array, ...]:
        solved = found.status == int(Status.OK)
        beta = implicit_root(_gaussian_score, found.point.beta, design, design.free, solved)
        point = evaluate(design, beta)
        return beta, point.z, point.information

    return jax.jvp(reevaluate, primals[:1], tangents[:1])


def _gaussian_score(beta: jax.Array, design: Design) -> jax.Array:
    return evaluate(design, beta).score


def _best_minimum(design: Design) -> Minimum:
    """The first interior optimum that a start leads to, or else the end of the first search.

    The boundary holds many lower points, which fit the presample and not the process. The one
    that the consistent start leads to is the most useful.
    """
    starts = jnp.stack([hannan_rissanen(design), jnp.zeros(design.free.shape, design.y.dtype)])

    def unfinished(state: tuple[jax.Array, Minimum]) -> jax.Array:
        tried, best = state
        return (tried < len(starts)) & (best.status != int(Status.OK)) & design.finite

    def restart(state: tuple[jax.Array, Minimum]) -> tuple[jax.Array, Minimum]:
        tried, best = state
        found = minimise(design, starts[tried])
        better = (found.status == int(Status.OK)) | is_fatal(best.status)
        kept = jax.tree.map(lambda new, old: jnp.where(better, new, old), found, best)
        return tried + 1, kept._replace(iterations=best.iterations + found.iterations)

    nothing = Minimum(unevaluated(design, starts[0]), jnp.int32(Status.SINGULAR), jnp.int32(0))
    return jax.lax.while_loop(unfinished, restart, (jnp.int32(0), nothing))[1]
