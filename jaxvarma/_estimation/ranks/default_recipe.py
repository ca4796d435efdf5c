"""The default recipe: safeguarded Newton steps on the ranks of whitened residuals."""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp

from jaxvarma._base.arrays import full_precision
from jaxvarma._estimation.design import Design, Sample, make_design
from jaxvarma._estimation.estimate import Estimate, Status, first_failure
from jaxvarma._estimation.implicit import implicit_root
from jaxvarma._estimation.likelihood.log_det import BOUNDARY_MA_RADIUS, MAX_MA_RADIUS, pull_inside
from jaxvarma._estimation.linear import inverse_root, pin, solve_positive
from jaxvarma._estimation.ranks.equations import (
    Ranking,
    prepare_ranking,
    rank_equations,
    score_residuals,
)
from jaxvarma._estimation.ranks.set_up import Ranks
from jaxvarma._estimation.sandwich import Sums
from jaxvarma._process.model import Varma
from jaxvarma._process.roots import spectral_radius
from jaxvarma._transport.solver import Solver, WarmStart

# A start on the invertibility boundary leaves no room to step, so its roots shrink to this.
_INTERIOR_MA_RADIUS = 0.95
# Exact ranks make Q a step function. This much Q per parameter adds 0.3% to the variance.
_STEP_FUNCTION_TOLERANCE = 0.003
# Halvings before the search ends: at a point that will do, and at one that will not.
_POLISHING_HALVINGS = 3
_MAX_HALVINGS = 10


class _Iterate(NamedTuple):
    beta: jax.Array
    equations: Sums
    newton_slope: jax.Array
    size: jax.Array  # Q = Δ'Λ⁻¹Δ
    ma_radius: jax.Array
    warm: WarmStart


class _Search(NamedTuple):
    best: _Iterate
    candidate: jax.Array
    caution: jax.Array
    step: jax.Array
    done: jax.Array


@jax.jit
@full_precision
def default_recipe(sample: Sample, start: Estimate | Varma, ranks: Ranks) -> Estimate:
    """Solve the rank equations from `start`, in at most `ranks.steps` trial steps."""
    solver = ranks.solver
    design = make_design(sample)
    beta = design.encode(start)
    beta, _ = pull_inside(design, beta, BOUNDARY_MA_RADIUS, _INTERIOR_MA_RADIUS)
    z = design.residuals(beta)
    ranking, warm = prepare_ranking(z, ranks, design.rows)
    last = _search(*jax.lax.stop_gradient((design, ranking, beta, warm)), ranks.steps, solver)
    best = last.best
    status = first_failure(
        (~jnp.isfinite(beta).all(), _inherited_status(start)),
        (
            ~jnp.isfinite(ranking.slope).all() & jnp.isfinite(ranking.precision).all(),
            Status.COUPLING_FAILED,
        ),
        (~jnp.isfinite(best.size), Status.SINGULAR),
        (best.ma_radius >= BOUNDARY_MA_RADIUS, Status.BOUNDARY),
        (best.size > _acceptable_size(design, solver), Status.NOT_CONVERGED),
    )
    beta, equations = best.beta, best.equations
    if solver._smooth:
        inputs, solved = (design, ranking, best.warm), status == int(Status.OK)
        beta = implicit_root(_equation, beta, inputs, design.free, solved)
        equations, _ = _evaluate(beta, *inputs)
    if design.intercept:
        d = z.shape[1]
        beta = beta.at[-d:].add(solve_positive(equations.slope[-d:, -d:], equations.value[-d:]))
    return design.report(beta, equations, design.residuals(beta), status, last.step - 1)


def _inherited_status(start: Estimate | Varma) -> Status | jax.Array:
    if isinstance(start, Varma):
        return Status.NON_FINITE
    return jnp.where(start.status == int(Status.SINGULAR), start.status, int(Status.NON_FINITE))


def _evaluate(
    beta: jax.Array, design: Design, ranking: Ranking, warm: WarmStart
) -> tuple[Sums, WarmStart]:
    z = design.residuals(beta)
    scored = score_residuals(ranking, z, warm, design.rows)
    return rank_equations(design, ranking, beta, z, scored), scored.warm


def _equation(beta: jax.Array, inputs: tuple[Design, Ranking, WarmStart]) -> jax.Array:
    return _evaluate(beta, *inputs)[0].value


def _target_size(design: Design, solver: Solver) -> jax.Array | float:
    """The Q at which the search stops. A smooth root is made sharp enough to differentiate."""
    if solver._smooth:
        return max(float(jnp.finfo(design.y.dtype).eps) ** 1.15, (10 * solver._error) ** 2)
    return _STEP_FUNCTION_TOLERANCE * design.free.sum()


def _acceptable_size(design: Design, solver: Solver) -> jax.Array | float:
    """The largest Q that counts as a root. At the true β it averages the parameters' number."""
    return (
        _target_size(design, solver) ** 0.4 if solver._smooth else jnp.maximum(design.free.sum(), 2)
    )


def _search(
    design: Design,
    ranking: Ranking,
    start: jax.Array,
    warm: WarmStart,
    iterations: jax.Array,
    solver: Solver,
) -> _Search:
    free = design.free
    target, acceptable = _target_size(design, solver), _acceptable_size(design, solver)

    def advance(search: _Search) -> _Search:
        old = search.best
        radius = spectral_radius(-design.model(search.candidate).ma)
        # Solvers return at once on NaN, so a finished lane of a batch costs no coupling.
        beta = jnp.where(search.done | (radius > MAX_MA_RADIUS), jnp.nan, search.candidate)
        equations, warm = _evaluate(beta, design, ranking, old.warm)
        standardise = inverse_root(pin(equations.variance, free))
        size = ((standardise @ equations.value) ** 2).sum()
        trial = _Iterate(beta, equations, equations.slope, size, radius, warm)
        accepted = size < old.size
        best = jax.tree.map(functools.partial(jnp.where, accepted), trial, old)
        if solver._smooth:
            best = best._replace(newton_slope=_secant_update(old, trial, best))
        caution = jnp.where(accepted, jnp.maximum(search.caution - 0.5, 0), search.caution + 1)
        stalled = caution >= jnp.where(best.size <= acceptable, _POLISHING_HALVINGS, _MAX_HALVINGS)
        done = (best.size <= target) | stalled | ~jnp.isfinite(best.size)
        candidate = best.beta + _step(design, best, caution)
        return _Search(
            best, candidate, caution, search.step + 1, done | (search.step >= iterations)
        )

    square, worst = jnp.zeros(2 * start.shape, start.dtype), jnp.array(jnp.inf, start.dtype)
    nothing = _Iterate(start, Sums(start, square, square), square, worst, worst, warm)
    first = _Search(nothing, start, jnp.zeros((), start.dtype), jnp.int32(0), jnp.array(False))
    return jax.lax.while_loop(lambda search: ~search.done, advance, first)


def _step(design: Design, at: _Iterate, caution: jax.Array) -> jax.Array:
    """Υ⁻¹Δ, halved `caution` times, and held back along directions that the data barely fix.

    Halving alone would crawl where AR and MA factors nearly cancel: the step along that ridge
    is huge, and shrinking it shrinks the useful part too.
    """
    standardise = inverse_root(pin(at.equations.variance, design.free))
    slope = standardise @ pin(at.newton_slope, design.free)
    ridge = (4**caution - 1) * jnp.eye(len(slope), dtype=slope.dtype)
    move = solve_positive(slope.T @ slope + ridge, slope.T @ (standardise @ at.equations.value))
    return move / 2**caution


def _secant_update(old: _Iterate, trial: _Iterate, best: _Iterate) -> jax.Array:
    """Broyden's update: Υ is only the expected slope, and a sharp root needs the actual one."""
    move = trial.beta - old.beta
    surprise = old.equations.value - trial.equations.value - old.newton_slope @ move
    updated = old.newton_slope + jnp.outer(surprise, move) / (move @ move)
    return jnp.where(jnp.isfinite(updated).all(), updated, best.newton_slope)
