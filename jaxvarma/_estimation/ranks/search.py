"""Safeguarded Newton steps toward a root of the rank equations."""

from typing import NamedTuple

import numpy as np

from jaxvarma._engine import Array, namespace
from jaxvarma._estimation.factored import Dense, Kronecker, factor
from jaxvarma._estimation.likelihood.log_det import MAX_MA_RADIUS
from jaxvarma._estimation.linear import inverse_root, pin, solve_positive
from jaxvarma._estimation.ranks.equations import Ranking, Scored, rank_equations, score_residuals
from jaxvarma._estimation.ranks.set_up import MAX_EXACT_STEPS, Ranks
from jaxvarma._estimation.residual_model import ResidualModel
from jaxvarma._estimation.sandwich import Equations, Sums
from jaxvarma._transport.solver import WarmStart

# Exact ranks make Q a step function. This much Q per parameter adds 0.3% to the variance.
_STEP_FUNCTION_TOLERANCE = 0.003
# What a stalled search may leave for each parameter, with a smooth score and with ranks.
_LEARNED_TOLERANCE, _ROUGH_TOLERANCE = 0.1, 0.3
# Halvings before the search ends: at a point that will do, and at one that will not.
_POLISHING_HALVINGS = 3
_MAX_HALVINGS = 10
# A search that is cut off after this many steps was only polishing.
_AMPLE_STEPS = 10


class Iterate(NamedTuple):
    """A point of the search. A large VAR keeps `newton_step`, and any other model the matrices."""

    beta: Array
    equations: Sums
    newton_slope: Array
    newton_step: Array
    size: Array  # Q = Δ'Λ⁻¹Δ
    ma_radius: Array
    scored: Scored


class Search(NamedTuple):
    """The state of the search. `solved` says whether `best` is a root.

    Attributes:
        kept: How many steps were accepted.
        cautions: The caution of each, as far as there is room.
    """

    best: Iterate
    candidate: Array
    caution: Array
    step: Array
    solved: Array
    done: Array
    kept: Array
    cautions: Array


def evaluate(
    beta: Array, design: ResidualModel, ranking: Ranking, warm: WarmStart
) -> tuple[Equations, Scored]:
    """The equations and the scores at β."""
    z = design.residuals(beta)
    scored = score_residuals(ranking, z, warm, design.rows)
    return rank_equations(design, ranking, beta, z, scored), scored


def examine(
    beta: Array,
    design: ResidualModel,
    ranking: Ranking,
    warm: WarmStart,
    factored: Dense | Kronecker | None,
) -> Iterate:
    """The point at β. `ma_radius` is left at zero."""
    xp, free, (equations, scored) = design.xp, design.free, evaluate(beta, design, ranking, warm)
    nothing = xp.zeros((0, 0), beta.dtype)
    sums = equations.add_up() if factored is None else Sums(equations.value, nothing, nothing)
    sums = sums._replace(value=xp.where(free, sums.value, 0))
    if factored is None:
        size, newton = ((inverse_root(pin(sums.variance, free)) @ sums.value) ** 2).sum(), beta
    else:
        # Instruments that are built from ranks change with β, and in levels they change much.
        here = factored if ranking.centring is not None else factor(design, equations)
        size, newton = here.size(sums.value), here.step(sums.value)
    # An explosive β can make its instruments overflow, and an infinite Λ would pass for a root.
    size = xp.where(xp.isfinite(sums.variance.sum() + sums.value @ sums.value), size, xp.nan)
    return Iterate(beta, sums, sums.slope, newton, size, xp.zeros_like(size), scored)


def search(
    design: ResidualModel,
    ranking: Ranking,
    start: Array,
    warm: WarmStart,
    factored: Dense | Kronecker | None,
    ranks: Ranks,
) -> Search:
    """At most `ranks.steps` trials, each kept only if it lowers Q."""
    xp = design.xp
    target, acceptable = _tolerances(design, ranks)
    square = xp.zeros(2 * start.shape if factored is None else (0, 0), start.dtype)

    def advance(now: Search) -> Search:
        old = now.best
        radius = design.ma_radius(now.candidate)
        # Solvers return at once on NaN, so a finished lane of a batch costs no coupling.
        beta = xp.where(now.done | (radius > MAX_MA_RADIUS), xp.nan, now.candidate)
        trial = examine(beta, design, ranking, old.scored.warm, factored)._replace(ma_radius=radius)
        accepted = trial.size < old.size
        best = xp.either(accepted, trial, old)
        if ranks.solver._smooth:
            best = best._replace(newton_slope=_secant_update(old, trial, best))
        caution = xp.where(accepted, xp.maximum(now.caution - 0.5, 0), now.caution + 1)
        near = best.size <= acceptable
        stalled = caution >= xp.where(near, _POLISHING_HALVINGS, _MAX_HALVINGS)
        solved = (best.size <= target) | near & (stalled | (now.step >= _AMPLE_STEPS))
        done = (best.size <= target) | stalled | ~xp.isfinite(best.size) | (now.step >= ranks.steps)
        candidate = best.beta + newton_move(design, best, caution, factored is not None)
        kept = now.kept + (accepted & (now.step > 0))
        cautions = xp.where(np.arange(len(now.cautions)) == kept, caution, now.cautions)
        return Search(best, candidate, caution, now.step + 1, solved, done, kept, cautions)

    worst, blank, no = xp.array(xp.inf, start.dtype), xp.zeros_like(design.y), xp.array(False)
    sums, scored = Sums(start, square, square), Scored(blank, blank, warm)
    nothing = Iterate(start, sums, square, start, worst, worst, scored)
    none, cautions = xp.int32(0), xp.zeros(MAX_EXACT_STEPS, start.dtype)
    first = Search(nothing, start, cautions[0], none, no, no, none, cautions)
    return xp.while_loop(lambda now: ~now.done, advance, first)


def _tolerances(design: ResidualModel, ranks: Ranks) -> tuple[Array | float, Array | float]:
    """The Q at which the search stops, and the largest that counts as a root once it stalls.

    At the true β, Q averages the number of parameters. A smooth root is made sharp enough to
    differentiate.
    """
    xp = design.xp
    if ranks.solver._smooth:
        sharp = max(float(xp.finfo(design.y.dtype).eps) ** 1.15, (10 * ranks.solver._error) ** 2)
        return sharp, sharp**0.4
    count = design.free.sum()
    acceptable = (
        _LEARNED_TOLERANCE * count if ranks.shifts is None else 2 + _ROUGH_TOLERANCE * count
    )
    return _STEP_FUNCTION_TOLERANCE * count, acceptable


def newton_move(design: ResidualModel, at: Iterate, caution: Array, factored: bool) -> Array:
    """Υ⁻¹Δ, halved `caution` times, and held back along directions that the data barely fix.

    Halving alone would crawl where AR and MA factors nearly cancel: the step along that ridge
    is huge, and shrinking it shrinks the useful part too.
    """
    if factored:
        return at.newton_step / 2**caution
    xp = design.xp
    standardise = inverse_root(pin(at.equations.variance, design.free))
    slope = standardise @ pin(at.newton_slope, design.free)
    ridge = (4**caution - 1) * xp.eye(len(slope), dtype=slope.dtype)
    move = solve_positive(slope.T @ slope + ridge, slope.T @ (standardise @ at.equations.value))
    return move / 2**caution


def _secant_update(old: Iterate, trial: Iterate, best: Iterate) -> Array:
    """Broyden's update: Υ is only the expected slope, and a sharp root needs the actual one."""
    xp = namespace(old.beta)
    move = trial.beta - old.beta
    surprise = old.equations.value - trial.equations.value - old.newton_slope @ move
    updated = old.newton_slope + xp.outer(surprise, move) / (move @ move)
    return xp.where(xp.isfinite(updated).all(), updated, best.newton_slope)
