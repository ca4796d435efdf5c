"""The paper's recipe, as published: no whitening, a finite-difference Υ, no safeguard."""

import math
from typing import NamedTuple

from scipy import special

from jaxvarma._engine import Array, compiled, namespace
from jaxvarma._estimation.design import Design, Sample, make_design
from jaxvarma._estimation.estimate import Estimate, Status, first_failure
from jaxvarma._estimation.linear import inverse, inverse_positive, pin, solve_positive
from jaxvarma._estimation.ranks.central_sequence import lag_covariance, sum_over_lags
from jaxvarma._estimation.ranks.set_up import Ranks
from jaxvarma._estimation.report import Root, report
from jaxvarma._estimation.rows import EVERY_ROW
from jaxvarma._estimation.sandwich import Equations, Sums, Terms, sandwich
from jaxvarma._estimation.treatment import PLAIN
from jaxvarma._process.model import Varma
from jaxvarma._transport.solver import WarmStart, cold_start

# An end point that the rank test rejects at this level has not solved the equations.
_RUNAWAY_LEVEL = 1e-6


@compiled
def paper_recipe(sample: Sample, start: Estimate | Varma, ranks: Ranks) -> Estimate:
    """Take a fixed number of steps θ ← θ + Υ⁻¹Δ(θ)/√n from `start`, with Υ fixed."""
    xp = namespace(sample.x)
    assert ranks.paper is not None
    grid, solver, table, (iterations, lags) = ranks.grid, ranks.solver, ranks.table, ranks.paper
    design, beta = make_design(sample, standardise=False).begin(start)
    (n, d), k = grid.points.shape, design.k
    theta, rest, free = beta[:k], beta[k:], design.free[:k]

    def delta(warm: WarmStart, theta: Array) -> tuple[WarmStart, Array]:
        found = solver._couple(design.residuals(xp.concatenate([theta, rest])), grid, table, warm)
        a, b = xp.split(found.values, 2, axis=1)
        value = sum_over_lags(design.model(theta), a, b, lags, rows=design.rows)
        return found.warm, xp.where(free, value, 0)

    nudges = xp.eye(k + 1, k, -1, dtype=theta.dtype) * free / math.sqrt(n)
    warm, deltas = xp.scan(delta, cold_start(n, theta.dtype), theta + nudges)
    slope = (deltas[0] - deltas[1:]).T
    gain = inverse(pin(slope, free)) / math.sqrt(n)

    def step(now: _Iterate) -> _Iterate:
        theta = now.theta + gain @ now.delta
        return _Iterate(theta, *delta(now.warm, theta))

    last = xp.repeat_step(step, _Iterate(theta, warm, deltas[0]), iterations)
    variance = lag_covariance(
        design.model(last.theta),
        EVERY_ROW.covariance(table[:, :d]),
        EVERY_ROW.covariance(table[:, d:]),
        lags,
    )
    size = last.delta @ solve_positive(pin(variance, free), last.delta)
    model = design.model(last.theta)
    status = first_failure(
        (~xp.isfinite(beta).all(), Status.NON_FINITE),
        (~xp.isfinite(deltas[0]).all(), Status.COUPLING_FAILED),
        (~xp.isfinite(gain).all(), Status.SINGULAR),
        (~(size < special.chdtri(max(k, 1), _RUNAWAY_LEVEL)), Status.RUNAWAY),
        (~(model.is_stable() & model.is_invertible()), Status.RUNAWAY),
    )
    beta, sums = xp.concatenate([last.theta, rest]), Sums(last.delta, n * slope, n * variance)
    if design.intercept:
        beta, sums = _add_intercept(design, beta, sums)
    root = Root(beta, design.residuals(beta), sandwich(sums, design.free), None, status, iterations)
    return report(design, root, PLAIN, inflate=False)


class _Iterate(NamedTuple):
    theta: Array
    warm: WarmStart
    delta: Array


def _add_intercept(design: Design, beta: Array, sums: Sums) -> tuple[Array, Sums]:
    """Least squares for the intercept of the centred series, asymptotically independent of θ."""
    xp = design.xp
    z = design.residuals(beta)
    constant = design.instruments(beta, design.extra)
    precision = inverse_positive(design.rows.covariance(z))
    level = Equations((Terms(constant, z @ precision, precision),), constant, precision).add_up()
    k, d = design.k, len(level.value)
    beta = beta + xp.pad(solve_positive(level.slope, level.value), (k, 0))
    joined = (
        xp.pad(own, [(0, d)] * own.ndim) + xp.pad(added, [(k, 0)] * own.ndim)
        for own, added in zip(sums, level, strict=True)
    )
    return beta, Sums(*joined)
