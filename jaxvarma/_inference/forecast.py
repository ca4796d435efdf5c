"""Forecasts, with simulated paths that resample the shocks and pass through any known cells.

Each path is moved by the regression of its free cells on its misses of the known ones. So the mean
is the Kalman smoother's, and the paths keep the shape of the shocks' law.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from jaxvarma._base.arguments import check_count
from jaxvarma._base.limits import MAX_STEPS
from jaxvarma._engine.lags import lagged
from jaxvarma._estimation.instruments import in_each_equation
from jaxvarma._fitting.fitted import Fitted
from jaxvarma._inference.conditioning.kalman import Causes, Cells, carried_over
from jaxvarma._inference.conditioning.linear_form import to_fitted, to_levels, to_linear
from jaxvarma._inference.conditioning.origin import (
    Origin,
    describe_cells,
    drive,
    expected_regressors,
    find_origin,
    noise_roots,
    usable_levels,
)
from jaxvarma._inference.dice import FEWEST_PATHS, Dice
from jaxvarma._inference.hypotheses import HypothesisTest
from jaxvarma._process.recursion import recurse

_MOST_PATHS = 10_000
_MOST_SIMULATED_VALUES = 20_000_000


class Simulated(NamedTuple):
    """Point forecasts (steps, d) and paths (steps, d, paths) in levels; and any scenario's test."""

    values: np.ndarray
    paths: np.ndarray
    scenario: HypothesisTest | None


def check_steps(steps: int, d: int, parameters: int) -> int:
    """As many steps as memory allows."""
    return check_count(steps, "steps", 1, most_steps(d, parameters))


def fresh_dice(seed: int, d: int, steps: int) -> Dice:
    """As many paths as memory allows."""
    return Dice(seed, min(_MOST_PATHS, _MOST_SIMULATED_VALUES // (steps * d)))


@np.errstate(over="ignore", invalid="ignore")
def simulate_paths(
    fit: Fitted,
    u: np.ndarray,
    dice_for: Callable[[int], Dice],
    published: np.ndarray | None = None,
    given: np.ndarray | None = None,
) -> Simulated:
    """Continue the data. Any of their rows after the last whole one are simulated too.

    Args:
        fit: The model, and the rows to continue.
        u: Shape (steps, e): the regressors; NaN for one that is missing.
        dice_for: The randomness for so many rows.
        published: Shape (steps, d): levels that are already known, and NaN elsewhere.
        given: The same for a scenario.
    """
    origin, transforms = find_origin(fit), fit.data.form.transforms
    facts, levels = _known_levels(fit, origin, len(u), published, given)
    u = np.vstack([fit.data.exog[len(fit.data.exog) - origin.back :], u])
    targets, dice = to_linear(transforms, levels)[1:, :, None], dice_for(len(u))
    known, pool = ~np.isnan(targets[..., 0]), _pool(fit)

    expected = Causes(origin.mean, np.zeros(targets.shape), drive(fit, u))
    free = origin.system.run(expected.shocks, expected.inputs, expected.state)
    center, cells = free, None
    if known.any():
        rows = np.flatnonzero(known.any(axis=1))[-1] + 1
        cells = describe_cells(
            fit, known[:rows], _expected_scales(fit, origin, pool, rows), u[:rows]
        )
        expected = Causes(*map(np.add, expected, _explain(origin, cells, targets, free)))
        center = origin.system.run(expected.shocks, expected.inputs, expected.state)

    drifts = dice.drifts(fit, _slopes(fit, origin, expected, center, u))
    shocks = fit.run_forward(pool[dice.picks(len(pool), len(u))].mT, origin.back) + drifts
    paths, scenario = free + _deviations(fit, origin, shocks, u, dice), None
    if cells is not None:
        moves = _explain(origin, cells, targets, paths)
        if given is not None:
            before = cells._replace(known=~np.isnan(to_linear(transforms, facts)[1 : rows + 1]))
            scenario = _rarity(origin, cells, before, targets - free, paths - free)
        paths += origin.system.run(moves.shocks, moves.inputs, moves.state)
    found = to_levels(transforms, np.concatenate([center, paths], axis=2), levels)[origin.back :]
    return Simulated(found[..., 0].copy(), found[..., 1:], scenario)


def most_steps(d: int, parameters: int) -> int:
    """The longest simulation that memory allows."""
    return min(MAX_STEPS, _MOST_SIMULATED_VALUES // (d * max(FEWEST_PATHS, parameters)))


def _known_levels(
    fit: Fitted, origin: Origin, steps: int, published: np.ndarray | None, given: np.ndarray | None
) -> tuple[np.ndarray, np.ndarray]:
    """From the origin's own row on, with NaN for a free cell: without the scenario, and with it."""
    data, d = fit.data, len(fit.sigma)
    if origin.back + steps > (most := most_steps(d, len(fit.cov))):
        raise ValueError(
            f"A forecast runs from the last whole row, and can cover {most:,} rows, not "
            f"{origin.back + steps:,}. Ask for fewer steps, or end the sample earlier with --to."
        )
    ahead = np.full((steps, d), np.nan) if published is None else published
    facts = np.vstack([usable_levels(data, fit.order)[-origin.back - 1 :], ahead])
    if given is None:
        return facts, facts
    levels = np.vstack([facts[:-steps], np.where(np.isnan(given), ahead, given)])
    adrift = data.form.transforms.relative & ~np.isnan(given) & np.isnan(levels[-steps - 1 : -1])
    for step, j in np.argwhere(adrift)[:1]:
        raise ValueError(
            f"{data.names[j]} is fitted in growth rates (code 7), so its level at step {step + 1} "
            "needs that of the period before. Give every period up to it."
        )
    return facts, levels


def _explain(origin: Origin, cells: Cells, targets: np.ndarray, paths: np.ndarray) -> Causes:
    """What moves these paths onto the known cells."""
    rows, cov = len(cells.known), origin.root @ origin.root.T
    state, *moves = origin.system.explain(cells, targets[:rows] - paths[:rows], cov)
    return Causes(
        state, *(np.pad(move, [(0, len(paths) - rows), (0, 0), (0, 0)]) for move in moves)
    )


def _rarity(
    origin: Origin, cells: Cells, before: Cells, misses: np.ndarray, deviations: np.ndarray
) -> HypothesisTest:
    """The scenario's distance from what the published cells led one to expect, among the paths'."""
    rows, cov = len(cells.known), origin.root @ origin.root.T
    errors = np.concatenate([misses[:rows], deviations[:rows]], axis=2)
    distances = origin.system.surprises(cells, errors, cov).distance
    if before.known.any():
        distances = distances - origin.system.surprises(before, errors, cov).distance
    count = int(cells.known.sum() - before.known.sum())
    null = "the values given are an ordinary outcome of the model"
    pvalue = float(np.mean(distances >= distances[0]))
    return HypothesisTest(
        "Scenario, against simulated paths", null, max(float(distances[0]), 0.0), count, pvalue
    )


def _deviations(
    fit: Fitted, origin: Origin, shocks: np.ndarray, u: np.ndarray, dice: Dice
) -> np.ndarray:
    """What the shocks add, with normal draws for an uncertain state and for missing regressors."""
    roots, size = noise_roots(fit, u), origin.root.shape[1]
    lacking = np.flatnonzero(roots.any(axis=(1, 2)))
    if not (size or len(lacking)):
        return origin.system.run(shocks)
    normals, inputs = dice.normals(size + len(lacking) * roots.shape[2]), np.zeros_like(shocks)
    inputs[lacking] = roots[lacking] @ normals[size:].reshape(
        len(lacking), roots.shape[2], dice.paths
    )
    return origin.system.run(shocks, inputs, origin.root @ normals[:size])


def _slopes(
    fit: Fitted, origin: Origin, expected: Causes, center: np.ndarray, u: np.ndarray
) -> np.ndarray:
    """Shape (steps, d, K): the shocks that mimic an error in β, to first order.

    Drawing β itself would give explosive paths where AR and MA factors nearly cancel.
    """
    (p, q), (steps, d, _) = fit.order, center.shape
    rows, shocks = origin.system.unpack(expected.state)
    x = to_fitted(fit.data.form.transforms, np.concatenate([rows, center])[..., 0])
    shocks = np.concatenate([shocks, expected.shocks])[..., 0] + fit.shock_mean
    terms = expected_regressors(fit, u), np.ones((steps, int(fit.has_intercept)))
    regressors = np.hstack([lagged(x, p)[-steps:], lagged(shocks, q)[q:], *terms])
    spread = in_each_equation(regressors, d).reshape(steps, d, -1)
    if q:  # An MA part carries the slopes of past rows forward.
        past = fit.slopes()[: len(fit.residuals) - origin.back][-q:]
        past = np.pad(past, [(q - len(past), 0), (0, 0), (0, 0)])
        spread[:q] -= carried_over(fit.ma, past, steps)
    return recurse(-fit.ma, spread)


def _pool(fit: Fitted) -> np.ndarray:
    """Past shocks, at their true size.

    Fitting shrinks the variance of its own residuals by a factor, and its error swells that of
    new ones by the same. The paths add that error themselves.
    """
    factor = np.sqrt(fit.estimated.count / fit.df_resid)
    pool = fit.shocks[fit.live]
    return (pool - pool.mean(axis=0)) * np.where(fit.in_sample[fit.live, None], factor, 1 / factor)


def _expected_scales(fit: Fitted, origin: Origin, pool: np.ndarray, rows: int) -> np.ndarray:
    """Shape (rows, d). The draws are fixed, so that the point forecasts depend on no seed."""
    if fit.volatility is None:
        return np.ones((rows, pool.shape[1]))
    eta = pool[Dice(0, FEWEST_PATHS).picks(len(pool), rows)].mT
    return np.sqrt((fit.run_forward(eta, origin.back) ** 2).sum(axis=2) / (eta**2).sum(axis=2))
