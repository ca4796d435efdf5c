"""The default recipe: solve the equations in the ranks of whitened residuals."""

import functools
from typing import Any

from jaxvarma._engine import Array, compiled, namespace
from jaxvarma._estimation.design import Design, Sample, make_design
from jaxvarma._estimation.details import Choice
from jaxvarma._estimation.estimate import Estimate, Status, first_failure
from jaxvarma._estimation.factored import Dense, Kronecker, factor
from jaxvarma._estimation.implicit import implicit_root
from jaxvarma._estimation.instruments import gram, weighted_sum
from jaxvarma._estimation.likelihood.log_det import (
    BOUNDARY_MA_RADIUS,
    INTERIOR_MA_RADIUS,
    pull_inside,
)
from jaxvarma._estimation.linear import solve_positive
from jaxvarma._estimation.prior.settle import settle
from jaxvarma._estimation.ranks import caution
from jaxvarma._estimation.ranks.equations import (
    Ranking,
    prepare_ranking,
    rank_equations,
    row_by_row,
    sized,
)
from jaxvarma._estimation.ranks.retrace import retraced
from jaxvarma._estimation.ranks.search import Search, evaluate, search
from jaxvarma._estimation.ranks.set_up import Ranks
from jaxvarma._estimation.report import Root, report
from jaxvarma._estimation.residual_model import ResidualModel
from jaxvarma._estimation.sandwich import Terms
from jaxvarma._estimation.treatment import Treatment
from jaxvarma._estimation.volatility.weigh import Weighted, weigh
from jaxvarma._process.model import Varma
from jaxvarma._transport.solver import WarmStart


@compiled
def default_recipe(
    sample: Sample, start: Estimate | Varma | None, ranks: Ranks, treatment: Treatment
) -> Estimate:
    """Solve the rank equations in at most `ranks.steps` trial steps. A prior needs no `start`."""
    design, xp, tau = make_design(sample), namespace(sample.x), treatment.prior_for(sample.order)
    if tau is not None:
        design, beta, status = settle(design, tau, start)
    else:
        assert start is not None
        (design, beta), status = design.begin(start), getattr(start, "status", xp.int32(Status.OK))
    first = weigh(design, beta, status, treatment.volatility)
    if tau is not None and start is not None and first.garch is None and not ranks.cautious:
        first = first._replace(
            beta=design.encode(start)
        )  # It may resist what least squares does not.
    root = solve_ranks(first, ranks)
    failed = Status.SINGULAR if start is None else _inherited_status(start)
    status = first_failure((~xp.isfinite(beta).all(), failed), (True, root.status))
    return report(first.design, root._replace(status=status, garch=first.garch), treatment)


def solve_ranks(first: Weighted, ranks: Ranks) -> Root:
    """The root of any model's rank equations, from a first fit."""
    return (_cautiously if ranks.cautious else _by_ranks)(first, ranks)


def _by_ranks(first: Weighted, ranks: Ranks) -> Root:
    design, xp = first.design, first.design.xp
    beta, _ = pull_inside(design, first.beta, BOUNDARY_MA_RADIUS, INTERIOR_MA_RADIUS)
    z = design.residuals(beta)
    ranking, warm = prepare_ranking(z, ranks, design)
    ranking = sized(design, ranking, z, warm)
    last = _search(design, ranking, beta, warm, ranks)[0]
    status, beta, scored = _status(last, ranking), last.best.beta, last.best.scored
    if ranks.solver._smooth:
        inputs = design, ranking, scored.warm
        beta = implicit_root(_equation, beta, inputs, design.free, status == int(Status.OK))
        scored = evaluate(beta, *inputs)[1]
    equations = rank_equations(design, ranking, beta, design.residuals(beta), scored)
    pooled = factor(design, equations).covariance()
    if isinstance(design, Design) and design.intercept:
        step = _intercept_step(equations.terms[-1])
        beta = beta + xp.pad(step, (len(beta) - len(step), 0))
    z = design.residuals(beta)
    rows = functools.partial(row_by_row, design, ranking, beta, z, scored)
    discount = 1.0 if ranks.differentiable else _solved_share(last, design.free.sum(dtype=z.dtype))
    return Root(beta, z, pooled, rows, status, last.step - 1, discount=discount)


def _intercept_step(level: Terms) -> Array:
    """The intercept's equation is linear, so one step solves it wherever the search has ended."""
    constant, scores, response, _ = level
    return solve_positive(gram(constant, response, constant), weighted_sum(constant, scores))


def _solved_share(last: Search, count: Array) -> Array:
    """The share of the equations' variance that reaches the estimate.

    At the true β, Q averages k. With exact ranks the search stalls on the coupling's own noise, and
    the Q that it leaves moves no coefficient. 1 / (1 + Q / k) is 1 - Q / k to first order, and
    stays positive.
    """
    return 1 / (1 + namespace(last.solved).where(last.solved, last.best.size, 0) / count.clip(1))


def _cautiously(first: Weighted, ranks: Ranks) -> Root:
    """A learned score if it can be trusted, and else the fit that it started from."""
    design, xp, z = first.design, first.design.xp, first.design.residuals(first.beta)
    scale_free = None if first.garch is None else first.garch.persistence > 0
    learned, warm = prepare_ranking(z, ranks, design, scale_free)
    choice, learned = caution.first_choice(design, learned, z), sized(design, learned, z, warm)
    beta, steps, factored = first.beta, 0, None
    if xp.may_hold(choice == int(Choice.LEARNED)):
        ranking = caution.as_chosen(design, learned, z, choice)
        last, factored = _search(design, ranking, beta, warm, ranks)
        failed = _status(last, learned) != int(Status.OK)
        failed |= caution.ran_away(design, learned, z, design.residuals(last.best.beta))
        choice = first_failure((choice != int(Choice.LEARNED), choice), (failed, Choice.UNTRUSTED))
        beta, steps = last.best.beta, last.step - 1
    ranking, trusted = caution.as_chosen(design, learned, z, choice), choice == int(Choice.LEARNED)
    beta = xp.where(trusted, beta, first.beta)
    if ranks.solver._smooth:
        root = implicit_root(_equation, beta, (design, ranking, warm), design.free, xp.array(True))
        beta = xp.where(trusted, root, first.beta)
    equations, scored = evaluate(beta, design, ranking, warm)
    z, refactor = design.residuals(beta), functools.partial(factor, design, equations)
    stale = choice == int(Choice.UNTRUSTED)
    held: Any = factored
    pooled = (refactor() if held is None else xp.cond(stale, refactor, lambda: held)).covariance()
    rows = functools.partial(row_by_row, design, ranking, beta, z, scored, equations)
    status = first_failure(
        (~xp.isfinite(beta).all(), Status.SINGULAR),
        (design.ma_radius(beta) >= BOUNDARY_MA_RADIUS, Status.BOUNDARY),
        (~trusted, first.status),
    )
    return Root(beta, z, pooled, rows, status, steps * trusted, choice=choice)


def _search(
    design: ResidualModel, ranking: Ranking, beta: Array, warm: WarmStart, ranks: Ranks
) -> tuple[Search, Dense | Kronecker | None]:
    """A smooth root gets its derivative later. A learned score's search has that of its steps."""
    factored = None
    if design.is_large_var and not ranks.solver._smooth:
        factored = factor(design, evaluate(beta, design, ranking, warm)[0])
    given = design, ranking, beta, warm, factored
    last = search(*design.xp.stop_gradient((*given, ranks)))
    if ranks.differentiable and not ranks.solver._smooth:
        last = retraced(last, *given)
    return last, factored


def _status(last: Search, ranking: Ranking) -> Array:
    xp = namespace(ranking.slope)
    coupled = xp.isfinite(ranking.slope).all() | ~xp.isfinite(ranking.precision).all()
    return first_failure(
        (~coupled, Status.COUPLING_FAILED),
        (~xp.isfinite(last.best.size), Status.SINGULAR),
        (last.best.ma_radius >= BOUNDARY_MA_RADIUS, Status.BOUNDARY),
        (~last.solved, Status.NOT_CONVERGED),
    )


def _inherited_status(start: Estimate | Varma) -> Array:
    singular = isinstance(start, Estimate) and start.status == int(Status.SINGULAR)
    return first_failure((singular, Status.SINGULAR), (True, Status.NON_FINITE))


def _equation(beta: Array, inputs: tuple[ResidualModel, Ranking, WarmStart]) -> Array:
    return namespace(beta).where(inputs[0].free, evaluate(beta, *inputs)[0].value, 0)
