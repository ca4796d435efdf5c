"""The default recipe: solve the equations in the ranks of whitened residuals."""

import functools

import jax
import jax.numpy as jnp

from jaxvarma._base.arrays import full_precision
from jaxvarma._estimation.design import Design, Sample, make_design
from jaxvarma._estimation.details import Choice
from jaxvarma._estimation.estimate import Estimate, Status, first_failure
from jaxvarma._estimation.factored import Dense, Kronecker, factor
from jaxvarma._estimation.implicit import implicit_root
from jaxvarma._estimation.instruments import gram
from jaxvarma._estimation.likelihood.log_det import BOUNDARY_MA_RADIUS, pull_inside
from jaxvarma._estimation.linear import solve_positive
from jaxvarma._estimation.ranks import caution
from jaxvarma._estimation.ranks.equations import (
    Ranking,
    prepare_ranking,
    rank_equations,
    row_by_row,
)
from jaxvarma._estimation.ranks.search import Search, evaluate, search
from jaxvarma._estimation.ranks.set_up import Ranks
from jaxvarma._estimation.report import Root, report
from jaxvarma._estimation.sandwich import sandwich
from jaxvarma._estimation.treatment import Treatment
from jaxvarma._estimation.volatility.weigh import Weighted, weigh
from jaxvarma._process.model import Varma
from jaxvarma._transport.solver import WarmStart

# A start on the invertibility boundary leaves no room to step, so its roots shrink to this.
_INTERIOR_MA_RADIUS = 0.95
_MOST_UNSOLVED = 0.25


@jax.jit
@full_precision
def default_recipe(
    sample: Sample, start: Estimate | Varma, ranks: Ranks, treatment: Treatment
) -> Estimate:
    """Solve the rank equations from `start`, in at most `ranks.steps` trial steps."""
    design, beta = make_design(sample).begin(start)
    inherited = getattr(start, "status", jnp.int32(Status.OK))
    first = weigh(design, beta, inherited, treatment.volatility)
    solve = _cautiously if ranks.cautious else _by_ranks
    root = solve(first, ranks)
    status = first_failure(
        (~jnp.isfinite(beta).all(), _inherited_status(start)), (True, root.status)
    )
    return report(first.design, root._replace(status=status, garch=first.garch), treatment)


def _by_ranks(first: Weighted, ranks: Ranks) -> Root:
    design = first.design
    beta, _ = pull_inside(design, first.beta, BOUNDARY_MA_RADIUS, _INTERIOR_MA_RADIUS)
    ranking, warm = prepare_ranking(design.residuals(beta), ranks, design.rows)
    last, factored = _search(design, ranking, beta, warm, ranks)
    status = _status(last, ranking)
    beta, sums, scored = last.best.beta, last.best.equations, last.best.scored
    if ranks.solver._smooth:
        inputs = design, ranking, scored.warm
        beta = implicit_root(_equation, beta, inputs, design.free, status == int(Status.OK))
        equations, scored = evaluate(beta, *inputs)
        sums = equations.add_up()
    if factored is not None and ranking.centring is None:
        factored = factor(
            design, rank_equations(design, ranking, beta, design.residuals(beta), scored)
        )
    pooled = sandwich(sums, design.free) if factored is None else factored.covariance()
    if design.intercept:
        d = design.y.shape[1]
        constant = design.instruments(beta, design.extra[:, -1:]) if factored else None
        slope = sums.slope if constant is None else gram(constant, ranking.precision, constant)
        beta = beta.at[-d:].add(solve_positive(slope[-d:, -d:], sums.value[-d:]))
    z = design.residuals(beta)
    rows = functools.partial(row_by_row, design, ranking, beta, z, scored)
    discount: jax.Array | float = 1.0
    if ranks.shifts is not None and (factored or ranks.turns is not None):
        # With many coefficients the search stalls on the coupling's own noise, short of a root.
        # The share of the equations' variance that it leaves unsolved never reaches the estimate.
        discount = 1 - jnp.minimum(last.best.size / design.free.sum(), _MOST_UNSOLVED)
    return Root(beta, z, pooled, rows, status, last.step - 1, discount=discount)


def _cautiously(first: Weighted, ranks: Ranks) -> Root:
    """A learned score if it can be trusted, and else the fit that it started from."""
    design, z = first.design, first.design.residuals(first.beta)
    scale_free = None if first.garch is None else first.garch.persistence > 0
    learned, warm = prepare_ranking(z, ranks, design.rows, scale_free)
    choice = caution.first_choice(design, learned, z)
    last, factored = _search(
        design, caution.as_chosen(design, learned, z, choice), first.beta, warm, ranks
    )
    failed = _status(last, learned) != int(Status.OK)
    failed |= caution.ran_away(design, learned, z, design.residuals(last.best.beta))
    choice = first_failure((choice != int(Choice.LEARNED), choice), (failed, Choice.UNTRUSTED))
    ranking, trusted = caution.as_chosen(design, learned, z, choice), choice == int(Choice.LEARNED)
    beta = jnp.where(trusted, last.best.beta, first.beta)
    if ranks.solver._smooth:
        root = implicit_root(_equation, beta, (design, ranking, warm), design.free, jnp.array(True))
        beta = jnp.where(trusted, root, first.beta)
    equations, scored = evaluate(beta, design, ranking, warm)
    z, refactor = design.residuals(beta), functools.partial(factor, design, equations)
    stale = choice == int(Choice.UNTRUSTED)
    factored = refactor() if factored is None else jax.lax.cond(stale, refactor, lambda: factored)
    pooled = factored.covariance()
    rows = functools.partial(row_by_row, design, ranking, beta, z, scored)
    _, radius = pull_inside(design, beta, 1.0)
    status = first_failure(
        (~jnp.isfinite(beta).all(), Status.SINGULAR),
        (radius >= BOUNDARY_MA_RADIUS, Status.BOUNDARY),
        (~trusted, first.status),
    )
    return Root(beta, z, pooled, rows, status, (last.step - 1) * trusted, choice=choice)


def _search(
    design: Design, ranking: Ranking, beta: jax.Array, warm: WarmStart, ranks: Ranks
) -> tuple[Search, Dense | Kronecker | None]:
    factored = None
    if design.is_large_var and not ranks.solver._smooth:
        factored = factor(design, evaluate(beta, design, ranking, warm)[0])
    return search(*jax.lax.stop_gradient((design, ranking, beta, warm, factored, ranks))), factored


def _status(last: Search, ranking: Ranking) -> jax.Array:
    coupled = jnp.isfinite(ranking.slope).all() | ~jnp.isfinite(ranking.precision).all()
    return first_failure(
        (~coupled, Status.COUPLING_FAILED),
        (~jnp.isfinite(last.best.size), Status.SINGULAR),
        (last.best.ma_radius >= BOUNDARY_MA_RADIUS, Status.BOUNDARY),
        (~last.solved, Status.NOT_CONVERGED),
    )


def _inherited_status(start: Estimate | Varma) -> Status | jax.Array:
    if isinstance(start, Varma):
        return Status.NON_FINITE
    return jnp.where(start.status == int(Status.SINGULAR), start.status, int(Status.NON_FINITE))


def _equation(beta: jax.Array, inputs: tuple[Design, Ranking, WarmStart]) -> jax.Array:
    return jnp.where(inputs[0].free, evaluate(beta, *inputs)[0].value, 0)
