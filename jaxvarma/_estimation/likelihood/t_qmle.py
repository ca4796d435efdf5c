"""The quasi-maximum likelihood estimator for Student's t."""

import math
import numbers
from typing import Any, NamedTuple

import jax
from jax.typing import ArrayLike

from jaxvarma._engine import Array, compiled, namespace
from jaxvarma._estimation.design import Design, Sample, as_sample, make_design
from jaxvarma._estimation.estimate import Estimate, Status, first_failure, is_fatal
from jaxvarma._estimation.instruments import scale_rows
from jaxvarma._estimation.likelihood.log_det import (
    BOUNDARY_MA_RADIUS,
    MAX_MA_RADIUS,
    Point,
    evaluate,
    pull_inside,
    unevaluated,
)
from jaxvarma._estimation.likelihood.qmle import fit_qmle
from jaxvarma._estimation.linear import inverse, inverse_root, pin, solve_positive
from jaxvarma._estimation.outliers.search import correcting
from jaxvarma._estimation.prior.settle import settle
from jaxvarma._estimation.report import Root, report
from jaxvarma._estimation.sandwich import Equations, Terms, sandwich
from jaxvarma._estimation.treatment import Shrink, Treatment, treat

USUAL_DF = 5
_MAX_STEPS = 500


def t_qmle(
    x: ArrayLike,
    order: int | tuple[int, int],
    df: float | jax.Array = USUAL_DF,
    *,
    intercept: bool = False,
    conditional: bool = False,
    exog: ArrayLike | None = None,
    mask: ArrayLike | None = None,
    cov: str = "iid",
    shrink: Shrink = False,
    outliers: str = "keep",
) -> Estimate:
    """Maximise the multivariate t likelihood over the coefficients and the scatter matrix.

    It reweights the rows, starting from the QMLE. The covariance is a sandwich, so it holds
    for other laws too. The intercept centres the residuals on their t location, which under a
    skewed law is not their mean.

    Args:
        x: The series, shape (n, d), oldest row first.
        order: (p, q), or p for a VAR. Static.
        df: The degrees of freedom, which are not estimated.
        intercept: As in `qmle`.
        conditional: As in `qmle`.
        exog: As in `qmle`.
        mask: As in `qmle`.
        cov: As in `qmle`.
        shrink: As in `qmle`.
        outliers: As in `qmle`.
    """
    sample = as_sample(x, order, intercept, conditional, exog, mask)
    return fit_t(
        sample, None, set_up_t(sample, df), treat(cov=cov, shrink=shrink, outliers=outliers)
    )


def set_up_t(sample: Sample, df: float | jax.Array = USUAL_DF) -> Any:
    """The checked degrees of freedom."""
    is_array = isinstance(df, jax.Array) and df.shape == ()
    if not is_array and not (isinstance(df, numbers.Real) and 0 < df < math.inf):
        raise ValueError(f"df must be one positive, finite number, not {df!r}.")
    return namespace(df).asarray(df, sample.x.dtype)


class _Iterate(NamedTuple):
    point: Point  # Of the weighted log determinant, except `value`, minus the t log likelihood.
    whitening: Array
    weights: Array


class _Search(NamedTuple):
    best: _Iterate
    candidate: Array
    damping: Array
    step: Array
    converged: Array


@compiled
@correcting
def fit_t(sample: Sample, _: None, df: Array, treatment: Treatment) -> Estimate:
    """`t_qmle` on checked arguments."""
    xp = namespace(sample.x)
    design, tau = make_design(sample), treatment.prior_for(sample.order)
    if tau is None:
        start = fit_qmle(sample)
        (design, beta), inherited = design.begin(start), start.status
        last = _search(
            design, beta, inverse_root(start.sigma / design.scale / design.scale[:, None]), df
        )
    else:
        design, beta, inherited = settle(design, tau, None)
        design, last = _under_prior(design, beta, df)
    point = last.best.point
    status = first_failure(
        (is_fatal(inherited), inherited),
        (~((df > 0) & xp.isfinite(df)), Status.NON_FINITE),
        (~xp.isfinite(point.value), Status.SINGULAR),
        (point.ma_radius >= BOUNDARY_MA_RADIUS, Status.BOUNDARY),
        (~last.converged, Status.NOT_CONVERGED),
    )
    equations = _equations(design, last.best, df)
    sums = equations.add_up()
    if not design.intercept:
        sums = sums._replace(variance=sums.variance + _leak(design, point, equations))
    pooled = sandwich(sums, design.free)
    root = Root(point.beta, point.z, pooled, lambda: equations, status, last.step)
    return report(design, root, treatment)


def _under_prior(design: Design, beta: Array, df: Array) -> tuple[Design, _Search]:
    """Outliers mislead the Gaussian fit's tightness, so a first t fit sets it again."""
    z = design.residuals(beta)
    first = _search(design, beta, inverse_root(z.T @ z / design.count), df).best
    beta = first.point.beta
    point = evaluate(design := design.attuned(beta), beta, first.weights)
    design = design.advised(beta, point.score, point.information)
    return design, _search(design, beta, first.whitening, df)


def _reweight(design: Design, beta: Array, whitening: Array, df: Array) -> _Iterate:
    """Weigh the rows under the last scatter, and update the scatter: this never loses."""
    xp = design.xp
    beta, radius = pull_inside(design, beta, MAX_MA_RADIUS)
    z = design.residuals(beta)
    rows, d = design.count, z.shape[1]
    weights = (df + d) / (df + xp.sum((z @ whitening.T) ** 2, 1))
    # The weights average 1 at the optimum; imposing that speeds the scatter's convergence.
    weights = design.rows.keep(weights / design.rows.mean(weights))
    whitening = inverse_root(scale_rows(z, weights).T @ z / rows)
    misfit = (df + d) / 2 * xp.log1p(xp.sum((z @ whitening.T) ** 2, 1) / df).sum()
    value = misfit - rows * xp.log(xp.diag(whitening)).sum()
    if (penalty := design.penalty(beta)) is not None:
        value = value + penalty.value
    point = evaluate(design, beta, weights)._replace(value=value, ma_radius=radius)
    return _Iterate(point, whitening, weights)


def _search(design: Design, start: Array, whitening: Array, df: Array) -> _Search:
    """One reweighting and one damped Newton step a turn, so that a batch shares one flat loop."""
    xp = design.xp
    rows, d, eps = design.count, design.y.shape[1], xp.finfo(start.dtype).eps
    identity = xp.eye(len(start), dtype=start.dtype)

    def unfinished(search: _Search) -> Array:
        going = xp.isfinite(search.best.point.value) & (search.damping < 1e4)
        return (search.step == 0) | going & ~search.converged & (search.step < _MAX_STEPS)

    def advance(search: _Search) -> _Search:
        old = search.best
        trial = _reweight(design, search.candidate, old.whitening, df)
        # Rounding hides the last gains inside; on the boundary only a clear one counts.
        slack = xp.where(trial.point.ma_radius < BOUNDARY_MA_RADIUS, 50 * eps * rows * d, -1e-4)
        accepted = trial.point.value < old.point.value + slack
        best = xp.either(accepted, trial, old)
        damping = xp.where(accepted, search.damping / 4, 5 * search.damping + 1e-4)
        curvature = best.point.hessian + damping * best.point.information + eps * rows * identity
        move = solve_positive(pin(curvature, design.free), best.point.score)
        drift = move @ best.point.score + ((best.weights - old.weights) ** 2).sum()
        converged = accepted & (drift < rows * eps**1.5) & (damping < 1)
        return _Search(best, best.point.beta + move, damping, search.step + 1, converged)

    nothing = _Iterate(unevaluated(design, start), whitening, xp.zeros_like(design.y[:, 0]))
    first = _Search(nothing, start, xp.array(0.2, start.dtype), xp.int32(0), xp.array(False))
    return xp.while_loop(unfinished, advance, first)


def _equations(design: Design, at: _Iterate, df: Array) -> Equations:
    z, precision = at.point.z, at.whitening.T @ at.whitening
    pull, bend = scale_rows(z @ precision, at.weights), 2 / (df + z.shape[1])
    response = precision - bend * pull.T @ pull / design.count
    steepness = at.weights[:, None] * (1 - bend * z * pull)
    derivative = design.derivative(at.point.beta, z)
    terms = Terms(derivative, pull, response, steepness / design.rows.mean(steepness))
    return Equations(
        (terms,), derivative, design.rows.covariance(pull), design.penalty(at.point.beta)
    )


def _leak(design: Design, point: Point, equations: Equations) -> Array:
    """The variance that a model without an intercept adds.

    Under a skewed law the pull has a mean, and the sample mean of the regressors times that is
    noise. Their long-run response ties it to the mean of the innovations.
    """
    xp = design.xp
    z, model, (p, q) = point.z, design.model(point.beta), design.order
    identity = xp.eye(z.shape[1], dtype=z.dtype)
    moving = identity + model.ma.sum(axis=0)
    level = inverse(identity - model.ar.sum(axis=0)) @ moving
    unmoved = xp.zeros((design.extra.shape[1], z.shape[1]), z.dtype)
    gain = xp.concatenate([*[level] * p, *[identity] * q, unmoved])
    leak = xp.kron(gain, (design.rows.mean(equations.terms[0].scores) @ inverse(moving))[:, None])
    return leak @ (z.T @ z) @ leak.T
