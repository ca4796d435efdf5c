"""The paper's recipe, as published: no whitening, a finite-difference Υ, no safeguard."""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
from scipy import special

from jaxvarma._base.arrays import full_precision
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


@jax.jit
@full_precision
def paper_recipe(sample: Sample, start: Estimate | Varma, ranks: Ranks) -> Estimate:
    """Take a fixed number of steps θ ← θ + Υ⁻¹Δ(θ)/√n from `start`, with Υ fixed."""
    assert ranks.paper is not None
    grid, solver, table, (iterations, lags) = ranks.grid, ranks.solver, ranks.table, ranks.paper
    design, beta = make_design(sample, standardise=False).begin(start)
    (n, d), k = grid.points.shape, design.k
    theta, rest, free = beta[:k], beta[k:], design.free[:k]

    def delta(warm: WarmStart, theta: jax.Array) -> tuple[WarmStart, jax.Array]:
        found = solver._solve(design.residuals(jnp.concatenate([theta, rest])), grid, table, warm)
        a, b = jnp.split(found.values, 2, axis=1)
        value = sum_over_lags(design.model(theta), a, b, lags, rows=design.rows)
        return found.warm, jnp.where(free, value, 0)

    nudges = jnp.eye(k + 1, k, -1, dtype=theta.dtype) * free / math.sqrt(n)
    warm, deltas = jax.lax.scan(delta, cold_start(n, theta.dtype), theta + nudges)
    slope = (deltas[0] - deltas[1:]).T
    gain = inverse(pin(slope, free)) / math.sqrt(n)

    def step(now: _Iterate, _: None) -> tuple[_Iterate, None]:
        theta = now.theta + gain @ now.delta
        return _Iterate(theta, *delta(now.warm, theta)), None

    last, _ = jax.lax.scan(step, _Iterate(theta, warm, deltas[0]), length=iterations)
    variance = lag_covariance(
        design.model(last.theta),
        EVERY_ROW.covariance(table[:, :d]),
        EVERY_ROW.covariance(table[:, d:]),
        lags,
    )
    size = last.delta @ solve_positive(pin(variance, free), last.delta)
    model = design.model(last.theta)
    status = first_failure(
        (~jnp.isfinite(beta).all(), Status.NON_FINITE),
        (~jnp.isfinite(deltas[0]).all(), Status.COUPLING_FAILED),
        (~jnp.isfinite(gain).all(), Status.SINGULAR),
        (~(size < special.chdtri(max(k, 1), _RUNAWAY_LEVEL)), Status.RUNAWAY),
        (~(model.is_stable() & model.is_invertible()), Status.RUNAWAY),
    )
    beta, sums = jnp.concatenate([last.theta, rest]), Sums(last.delta, n * slope, n * variance)
    if design.intercept:
        beta, sums = _add_intercept(design, beta, sums)
    root = Root(beta, design.residuals(beta), sandwich(sums, design.free), None, status, iterations)
    return report(design, root, PLAIN, inflate=False)


class _Iterate(NamedTuple):
    theta: jax.Array
    warm: WarmStart
    delta: jax.Array


def _add_intercept(design: Design, beta: jax.Array, sums: Sums) -> tuple[jax.Array, Sums]:
    """Least squares for the intercept of the centred series, asymptotically independent of θ."""
    z = design.residuals(beta)
    constant = design.instruments(beta, design.extra)
    precision = inverse_positive(design.rows.covariance(z))
    level = Equations((Terms(constant, z @ precision, precision),), constant, precision).add_up()
    beta = beta.at[design.k :].add(solve_positive(level.slope, level.value))
    return beta, jax.tree.map(jax.scipy.linalg.block_diag, sums, level)
