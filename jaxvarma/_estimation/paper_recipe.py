"""The paper's recipe, as published: no whitening, a finite-difference Υ, no safeguard."""

import functools
import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
from scipy import special

from jaxvarma._arrays import full_precision
from jaxvarma._estimation.central_sequence import lag_covariance, sum_over_lags
from jaxvarma._estimation.design import Design, Sample, make_design
from jaxvarma._estimation.estimate import Estimate, Status, first_failure
from jaxvarma._estimation.instruments import gram, instruments, weighted_sum
from jaxvarma._estimation.linear import (
    inverse,
    inverse_positive,
    pin,
    sandwich,
    solve_positive,
)
from jaxvarma._estimation.rows import covariance
from jaxvarma._process.model import Varma
from jaxvarma._transport.grid import Grid
from jaxvarma._transport.solver import Solver, WarmStart, cold_start

# An end point that the rank test rejects at this level has not solved the equations.
_RUNAWAY_LEVEL = 1e-6


@functools.partial(jax.jit, static_argnames=("iterations", "lags"))
@full_precision
def paper_recipe(
    sample: Sample,
    start: Estimate | Varma,
    grid: Grid,
    solver: Solver,
    table: jax.Array,
    iterations: int,
    lags: int,
) -> Estimate:
    """Take exactly `iterations` steps θ ← θ + Υ⁻¹Δ(θ)/√n from `start`, with Υ fixed."""
    design = make_design(sample, standardise=False)
    (n, d), k, beta = design.y.shape, design.k, design.encode(start)
    theta, rest, free = beta[:k], beta[k:], design.free[:k]

    def delta(warm: WarmStart, theta: jax.Array) -> tuple[WarmStart, jax.Array]:
        found = solver._solve(design.residuals(jnp.concatenate([theta, rest])), grid, table, warm)
        value = sum_over_lags(design.model(theta), found.values[:, :d], found.values[:, d:], lags)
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
        design.model(last.theta), covariance(table[:, :d]), covariance(table[:, d:]), lags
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
    beta, cov = jnp.concatenate([last.theta, rest]), sandwich(slope, variance, free) / n
    if design.intercept:
        beta, cov = _add_intercept(design, beta, cov)
    return design.report(beta, cov, design.residuals(beta), status, iterations, inflate=False)


class _Iterate(NamedTuple):
    theta: jax.Array
    warm: WarmStart
    delta: jax.Array


def _add_intercept(design: Design, beta: jax.Array, cov: jax.Array) -> tuple[jax.Array, jax.Array]:
    """Least squares for the intercept of the centred series, asymptotically independent of θ."""
    z = design.residuals(beta)
    constant, precision = (
        instruments(design.model(beta).ma, design.extra),
        inverse_positive(covariance(z)),
    )
    spread = inverse_positive(gram(constant, precision, constant))
    beta = beta.at[design.k :].add(spread @ weighted_sum(constant, z @ precision))
    return beta, jax.scipy.linalg.block_diag(cov, spread)
