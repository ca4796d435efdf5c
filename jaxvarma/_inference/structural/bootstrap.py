"""Refit a model by its own method on series rebuilt from blocks of its residuals.

As in Kilian (1998), a first round measures the estimator's bias. The second simulates from the
corrected model, and corrects each of its draws in the same way.
"""

import functools
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from jaxvarma._base.arguments import check_count
from jaxvarma._engine import Array, namespace
from jaxvarma._engine.lags import lagged
from jaxvarma._estimation.design import Sample
from jaxvarma._estimation.estimate import Status, is_fatal
from jaxvarma._fitting import dispatch
from jaxvarma._fitting.engine_choice import may_block, repays_compiling
from jaxvarma._fitting.fitted import Fitted
from jaxvarma._fitting.problem import Problem
from jaxvarma._fitting.request import Request
from jaxvarma._fitting.runtime.lanes import map_lanes
from jaxvarma._inference.structural.resampling import Blocks
from jaxvarma._inference.structural.scheme import Models, Scheme
from jaxvarma._process.recursion import apply_ratio, pull_roots, recurse, spectral_radius

_FEWEST_DRAWS, _MOST_DRAWS = 20, 100_000
_FEWEST_FOR_BIAS = 100


class Draws(NamedTuple):
    """The draws that did not fail, stacked along a first axis; and the blocks behind them."""

    ar: np.ndarray
    ma: np.ndarray
    sigma: np.ndarray
    impact: np.ndarray
    blocks: Blocks


class _World(NamedTuple):
    """The model that draws come from, and the correction that their estimates get.

    Attributes:
        drive: Shape (length, d): what the presample, the regressors and the constant add.
        inflation: The factor that removes the bias of `sigma`.
        radius: The largest AR root that a corrected estimate may have.
    """

    ar: Any
    ma: Any
    drive: Any
    ar_bias: Any
    ma_bias: Any
    inflation: Any
    radius: Any


def check_draws(draws: int) -> int:
    """Enough for a band, or none."""
    return 0 if draws == 0 else check_count(draws, "draws", _FEWEST_DRAWS, _MOST_DRAWS)


def bootstrap(
    fit: Fitted, scheme: Scheme, draws: int, seed: int, block: int | None, progress: bool
) -> Draws:
    """Raises a RuntimeError if most draws fail."""
    fit = fit.estimated
    sequences = np.random.SeedSequence(check_count(seed, "seed", 0, 2**63 - 1)).spawn(2)
    blocks, d = Blocks.of(fit.residuals[fit.live], block), len(fit.sigma)
    problem = Problem(fit.data, fit.order, fit.has_intercept, None if fit.mask.all() else fit.mask)
    sample, steps = Request.of(fit).plan(problem)
    # No draw needs standard errors, so each takes the cheapest.
    steps = [replace(step, treatment=replace(step.treatment, cov="iid")) for step in steps]
    seeds = sequences[0].generate_state(max(_FEWEST_FOR_BIAS, draws // 5), np.uint64)
    compiled = repays_compiling(sample, steps, draws + len(seeds))
    running = {"progress": progress, "compiled": compiled, "may_block": may_block(steps)}
    refit = functools.partial(_refit_all, sample, steps, blocks, running)

    plain = _world(fit, fit.ar, fit.ma)
    ar, ma, sigma, _ = refit("Measuring the bias", plain, seeds, lambda models: models.sigma)
    ar_bias, ma_bias = ar.mean(axis=0) - fit.ar, ma.mean(axis=0) - fit.ma
    # Stretching raises the draws' variances a little on average, but leaves their logarithms.
    shrinkage = (np.linalg.slogdet(sigma)[1].mean() - np.linalg.slogdet(fit.sigma)[1]) / d

    ar_radius, ma_radius = (max(radius, 1 - 0.1 / fit.count) for radius in fit.radii)
    ar, ma = _inside(fit.ar - ar_bias, ar_radius), -_inside(ma_bias - fit.ma, ma_radius)
    corrected = _world(fit, ar, ma)._replace(
        ar_bias=ar_bias, ma_bias=ma_bias, inflation=np.exp(-shrinkage), radius=ar_radius
    )
    seeds = sequences[1].generate_state(draws, np.uint64)
    ar, ma, sigma, impact = refit("Bootstrap", corrected, seeds, scheme.repeat)
    return Draws(ar, ma, sigma, impact, blocks)


def _world(fit: Fitted, ar: np.ndarray, ma: np.ndarray) -> _World:
    """A model with these coefficients, whose other terms keep it nearest to the fit."""
    (p, d, _), x = ar.shape, fit.series
    weights, fitted = (each.swapaxes(0, 1).reshape(d, p * d).T for each in (ar, fit.ar))
    terms = np.hstack([fit.data.u[p:], np.ones((len(x) - p, int(fit.has_intercept)))])
    lost = lagged(x, p)[p:] @ (fitted - weights)
    sizes = np.abs(terms).max(axis=0)
    made_up = terms / sizes @ np.linalg.lstsq((terms / sizes)[fit.live], lost[fit.live])[0]
    level = fit.intercept + (np.eye(d) + fit.ma.sum(axis=0)) @ fit.shock_mean
    opening = x[fit.live.argmax() :][:p]  # Earlier rows hold placeholders.
    presample = lagged(np.pad(opening, [(0, len(terms)), (0, 0)]), p)[p:] @ weights
    drive = presample + level + fit.data.u[p:] @ fit.exog_coef.T + made_up
    return _World(ar, ma, drive, 0 * ar, 0 * ma, 1.0, np.inf)


def _inside(matrices: Array, limit: Array) -> Array:
    """Shrink all roots alike, until the largest is at most `limit`."""
    return pull_roots(
        matrices, 1 / namespace(matrices).maximum(spectral_radius(matrices) / limit, 1)
    )


def _refit_all(
    sample: Sample,
    steps: list[dispatch.Specification],
    blocks: Blocks,
    running: dict[str, Any],
    label: str,
    world: _World,
    seeds: np.ndarray,
    identify: Callable[[Models], np.ndarray],
) -> list[np.ndarray]:
    """The AR and MA matrices, sigma and the impact matrix of each draw that has them all."""
    d, live = sample.x.shape[1], np.asarray(sample.live)
    # A dead row needs a shock too, lest the rows after it have calmer lags than they should.
    places = np.where(live, live.cumsum() - 1, np.arange(len(live)) % live.sum())

    def lanes(numbers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        origins, drawn = blocks.draw(seeds[numbers])
        return origins, drawn.take(places, axis=1)

    def finish(numbers: np.ndarray, outputs: Any) -> list[np.ndarray]:
        ar, ma, sigma, residuals, origins, fine = outputs
        sigma = np.where(fine[:, None, None], sigma, np.eye(d))
        ar, ma = (np.where(fine[:, None, None, None], each, 0) for each in (ar, ma))
        impact = identify(
            Models(ar, ma, sigma, residuals.compress(live, axis=1), origins, ~seeds[numbers])
        )
        fine = fine & np.isfinite(impact).all(axis=(1, 2))
        return [part[fine] for part in (ar, ma, sigma, impact)]

    columns = (sum(sample.order) + 1) * d + (0 if sample.exog is None else sample.exog.shape[1])
    size = 128 * columns * (sample.length * (d * d if sample.order[1] else 1) + columns * d * d)
    options = running | {"lane_bytes": size}
    kept = map_lanes(
        label, _refit, (sample, steps, world), lanes, len(seeds), finish=finish, **options
    )
    if 2 * len(kept[0]) < len(seeds):
        raise RuntimeError(
            f"{len(seeds) - len(kept[0]):,} of {len(seeds):,} bootstrap draws failed, too many for "
            "bands. Fit a smaller model or use method='qmle'; draws=0 leaves the bands out."
        )
    return kept


def _refit(shared: Any, lane: tuple[Array, Array]) -> tuple[Array, ...]:
    (sample, steps, world), (origins, shocks) = shared, lane
    moving = apply_ratio(world.ma, world.ar[:0], shocks * world.inflation**0.5)
    rebuilt = recurse(world.ar, world.drive + moving)
    x = namespace(shocks).concatenate([sample.x[: len(world.ar)], rebuilt])
    status, found = dispatch.run_in_turn(steps, replace(sample, x=x))
    fine = ~is_fatal(status) & (status != int(Status.RUNAWAY))
    ar, ma = _inside(found.model.ar - world.ar_bias, world.radius), found.model.ma - world.ma_bias
    residuals = found.residuals * world.inflation**0.5
    return ar, ma, found.sigma * world.inflation, residuals, origins, fine
