"""The default recipe: solve the equations in the ranks of whitened residuals."""

import functools

from jaxvarma._engine import Array, compiled, namespace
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


@compiled
def default_recipe(
    sample: Sample, start: Estimate | Varma, ranks: Ranks, treatment: Treatment
) -> Estimate:
    """Solve the rank equations from `start`, in at most `ranks.steps` trial steps."""
    xp = namespace(sample.x)
    design, beta = make_design(sample).begin(start)
    inherited = getattr(start, "status", xp.int32(Status.OK))
    first = weigh(design, beta, inherited, treatment.volatility)
    solve = _cautiously if ranks.cautious else _by_ranks
    root = solve(first, ranks)
    status = first_failure(
        (~xp.isfinite(beta).all(), _inherited_status(start)), (True, root.status)
    )
    return report(first.design, root._replace(status=status, garch=first.garch), treatment)


def _by_ranks(first: Weighted, ranks: Ranks) -> Root:
    xp = first.design.xp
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
        beta = beta + xp.pad(solve_positive(slope[-d:, -d:], sums.value[-d:]), (len(beta) - d, 0))
    z = design.residuals(beta)
    rows = functools.partial(row_by_row, design, ranking, beta, z, scored)
    discount: Array | float = 1.0
    if ranks.shifts is not None and (factored or ranks.turns is not None):
        # With many coefficients the search stalls on the coupling's own noise, short of a root.
        # The share of the equations' variance that it leaves unsolved never reaches the estimate.
        discount = 1 - xp.minimum(last.best.size / design.free.sum(), _MOST_UNSOLVED)
    return Root(beta, z, pooled, rows, status, last.step - 1, discount=discount)


def _cautiously(first: Weighted, ranks: Ranks) -> Root:
    """A learned score if it can be trusted, and else the fit that it started from."""
    xp = first.design.xp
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
    beta = xp.where(trusted, last.best.beta, first.beta)
    if ranks.solver._smooth:
        root = implicit_root(_equation, beta, (design, ranking, warm), design.free, xp.array(True))
        beta = xp.where(trusted, root, first.beta)
    equations, scored = evaluate(beta, design, ranking, warm)
    z, refactor = design.residuals(beta), functools.partial(factor, design, equations)
    stale = choice == int(Choice.UNTRUSTED)
    factored = refactor() if factored is None else xp.cond(stale, refactor, lambda: factored)
    pooled = factored.covariance()
    rows = functools.partial(row_by_row, design, ranking, beta, z, scored)
    _, radius = pull_inside(design, beta, 1.0)
    status = first_failure(
        (~xp.isfinite(beta).all(), Status.SINGULAR),
        (radius >= BOUNDARY_MA_RADIUS, Status.BOUNDARY),
        (~trusted, first.status),
    )
    return Root(beta, z, pooled, rows, status, (last.step - 1) * trusted, choice=choice)


def _search(
    design: Design, ranking: Ranking, beta: Array, warm: WarmStart, ranks: Ranks
) -> tuple[Search, Dense | Kronecker | None]:
    xp = design.xp
    factored = None
    if design.is_large_var and not ranks.solver._smooth:
        factored = factor(design, evaluate(beta, design, ranking, warm)[0])
    return search(*xp.stop_gradient((design, ranking, beta, warm, factored, ranks))), factored


def _status(last: Search, ranking: Ranking) -> Array:
    xp = namespace(ranking.slope)
    coupled = xp.isfinite(ranking.slope).all() | ~xp.isfinite(ranking.precision).all()
    return first_failure(
        (~coupled, Status.COUPLING_FAILED),
        (~xp.isfinite(last.best.size), Status.SINGULAR),
        (last.best.ma_radius >= BOUNDARY_MA_RADIUS, Status.BOUNDARY),
        (~last.solved, Status.NOT_CONVERGED),
    )


def _inherited_status(start: Estimate | Varma) -> Status | Array:
    if isinstance(start, Varma):
        return Status.NON_FINITE
    return first_failure(
        (start.status == int(Status.SINGULAR), Status.SINGULAR), (True, Status.NON_FINITE)
    )


def _equation(beta: Array, inputs: tuple[Design, Ranking, WarmStart]) -> Array:
    xp = namespace(beta)
    return xp.where(inputs[0].free, evaluate(beta, *inputs)[0].value, 0)
