"""Refit a model on series rebuilt from its resampled residuals.

As in Kilian (1998), a first round measures the estimator's bias. The second simulates from the
corrected model, and corrects each of its draws in the same way.
"""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxvarma._base.arguments import check_count
from jaxvarma._engine import Array, namespace
from jaxvarma._engine.lags import lagged
from jaxvarma._estimation.design import Sample
from jaxvarma._estimation.estimate import Estimate, Status, is_fatal
from jaxvarma._estimation.linear import is_positive_definite
from jaxvarma._estimation.prior.minnesota import Prior
from jaxvarma._fitting import dispatch
from jaxvarma._fitting.engine_choice import may_block, repays_compiling
from jaxvarma._fitting.fitted import Fitted
from jaxvarma._fitting.problem import Problem
from jaxvarma._fitting.request import Request
from jaxvarma._fitting.runtime.blas import on_numpy
from jaxvarma._fitting.runtime.lanes import map_lanes
from jaxvarma._inference.structural.quick_refit import Held, as_start, hold, quick_refit
from jaxvarma._inference.structural.resampling import Drawn, Resampler
from jaxvarma._inference.structural.scheme import Models, Scheme
from jaxvarma._process.recursion import apply_ratio, pull_roots, recurse, spectral_radius

_FEWEST_DRAWS, _MOST_DRAWS = 20, 100_000
_FEWEST_FOR_BIAS = 100


class Draws(NamedTuple):
    """The draws that did not fail, stacked along a first axis."""

    ar: np.ndarray
    ma: np.ndarray
    sigma: np.ndarray
    impact: np.ndarray


class _World(NamedTuple):
    """The model that draws come from.

    Attributes:
        drive: Shape (length, d): what the presample, the regressors and the constant add.
        size: The factor on the shocks that removes the bias of `sigma`.
    """

    truth: Estimate
    drive: Any
    size: Any


class _Refitter(NamedTuple):
    """With `held` a draw gets the quick refit, and else the `steps` of the fit's own method."""

    sample: Sample
    steps: list[dispatch.Specification]
    held: Held | None
    resampler: Resampler
    running: dict[str, Any]


def check_draws(draws: int) -> int:
    """Enough for a band, or none."""
    return 0 if draws == 0 else check_count(draws, "draws", _FEWEST_DRAWS, _MOST_DRAWS)


def bootstrap(
    fit: Fitted, scheme: Scheme, draws: int, seed: int, block: int | None, progress: bool
) -> Draws:
    """Raises a RuntimeError if most draws fail."""
    fit = fit.estimated
    first, second = np.random.SeedSequence(check_count(seed, "seed", 0, 2**63 - 1)).spawn(2)
    seeds = first.generate_state(max(_FEWEST_FOR_BIAS, draws // 5), np.uint64)
    with on_numpy():
        refitter = _refitter(fit, block, draws + len(seeds), progress)
    plain = _refit_all(refitter, "Measuring the bias", _world(fit, fit.ar, fit.ma), seeds)
    ar_bias, ma_bias, size = _biases(fit, plain)
    ar_limit, ma_limit = (max(radius, 1 - 0.1 / fit.count) for radius in fit.radii)
    ar, ma, prior_error = fit.ar, fit.ma, _prior_error(fit)
    if not fit.shrunk:  # A prior's bias is deliberate: the draws are only centred on the estimate.
        ar, ma = _inside(ar - ar_bias, ar_limit), -_inside(ma_bias - ma, ma_limit)

    def identify(models: Models) -> Draws:
        ar, ma = models.ar - ar_bias, models.ma - ma_bias
        if prior_error is not None:
            normals = [np.random.default_rng([s, 1]).normal(size=fit.k) for s in models.seeds]
            errors = (normals @ prior_error.T).reshape(len(ar), *fit.mask.shape).mT
            ar, ma = ar + errors[:, : len(fit.ar)], ma + errors[:, len(fit.ar) :]
        if not fit.imposed_roots:
            ar = np.array([_inside(one, ar_limit) for one in ar])
        sigma, residuals = models.sigma * size**2, models.residuals * size
        models = models._replace(ar=ar, ma=ma, sigma=sigma, residuals=residuals)
        return Draws(ar, ma, sigma, scheme.repeat(models))

    seeds = second.generate_state(draws, np.uint64)
    return _refit_all(refitter, "Bootstrap", _world(fit, ar, ma, size), seeds, identify)


def _refitter(fit: Fitted, block: int | None, count: int, progress: bool) -> _Refitter:
    resampler, (sample, steps) = Resampler.of(fit, block), Request.of(fit).plan(Problem.of(fit))
    # No draw needs standard errors. Nor may it choose its tightness: its world is already shrunk.
    changes: dict[str, Any] = {"cov": "iid"}
    if fit.details is not None and fit.shrunk:
        changes["tightness"] = fit.details.tightness
    last = dataclasses.replace(steps[-1].treatment, **changes)
    steps = [*steps[:-1], dataclasses.replace(steps[-1], treatment=last)]
    held = hold(fit, sample, steps[-1], resampler.garch is not None)
    d, columns = len(fit.sigma), len(fit.cov) // len(fit.sigma)
    running = {
        "progress": progress,
        "compiled": held is None and repays_compiling(sample, steps, count),
        "may_block": may_block(steps),
        "lane_bytes": 128
        * (columns + d)
        * (sample.length * (d * d if len(fit.ma) else 1) + len(fit.cov) * d),
    }
    return _Refitter(sample, steps, held, resampler, running)


def _biases(fit: Fitted, plain: Draws) -> tuple[np.ndarray, np.ndarray, float]:
    """Those of the AR and MA matrices, and the factor on the shocks that removes that of sigma."""
    loss = np.linalg.slogdet(fit.sigma)[1] - np.linalg.slogdet(plain.sigma)[1].mean()
    size = np.exp(loss / (2 * len(fit.sigma)))
    if fit.imposed_roots:  # A mean of matrices of one rank has a higher one.
        return 0 * fit.ar, 0 * fit.ma, size
    return plain.ar.mean(axis=0) - fit.ar, plain.ma.mean(axis=0) - fit.ma, size


def _prior_error(fit: Fitted) -> np.ndarray | None:
    """A root of the part of θ's posterior covariance V that refits cannot show; None unless shrunk.

    With a prior of precision P, refits vary by V - V P V. The rest is the prior's own error.
    """
    if fit.details is None or not fit.shrunk:
        return None
    design = fit.design
    prior = Prior.first(design.y, design.lags, fit.order, fit.rows, fit.details.tightness)
    prior = prior.sized(fit.rows.mean(abs(fit.residuals)), fit.order)
    return fit.pooled_cov[: fit.k, : fit.k] / np.sqrt(prior.variances.ravel())


def _world(fit: Fitted, ar: np.ndarray, ma: np.ndarray, size: float = 1.0) -> _World:
    """A model with these coefficients, whose other terms keep it nearest to the fit."""
    (p, d, _), x = ar.shape, fit.series
    weights, fitted = (each.swapaxes(0, 1).reshape(d, p * d).T for each in (ar, fit.ar))
    terms = np.hstack([fit.data.u[p:], np.ones((len(x) - p, int(fit.has_intercept)))])
    lost = lagged(x, p)[p:] @ (fitted - weights)
    sizes = np.abs(terms).max(axis=0)
    change = np.linalg.lstsq((terms / sizes)[fit.live], lost[fit.live])[0] / sizes[:, None]
    level = fit.intercept + (np.eye(d) + fit.ma.sum(axis=0)) @ fit.shock_mean
    opening = x[fit.live.argmax() :][:p]  # Earlier rows hold placeholders.
    presample = lagged(np.pad(opening, [(0, len(terms)), (0, 0)]), p)[p:] @ weights
    drive = presample + level + fit.data.u[p:] @ fit.exog_coef.T + terms @ change
    return _World(as_start(fit, ar, ma, change), drive, size)


def _inside(matrices: np.ndarray, limit: float) -> np.ndarray:
    """Shrink all roots alike, until the largest is at most `limit`."""
    return pull_roots(matrices, 1 / np.maximum(spectral_radius(matrices) / limit, 1))


def _refit_all(
    refitter: _Refitter,
    label: str,
    world: _World,
    seeds: np.ndarray,
    identify: Callable[[Models], Draws] | None = None,
) -> Draws:
    """The draws that do not fail. Without `identify` they are the refits as they come."""
    sample, steps, held, resampler, running = refitter
    d, live = sample.x.shape[1], np.asarray(sample.live)
    # A dead row needs a shock too, lest the rows after it have calmer lags than they should.
    places = np.where(live, live.cumsum() - 1, np.arange(len(live)) % live.sum())

    @functools.lru_cache(maxsize=2)
    def batch(number: int) -> Drawn:
        return resampler.draw(seeds[number * resampler.batch :][: resampler.batch])

    def take(numbers: np.ndarray) -> Drawn:
        def one(number: int, place: int) -> list[Any]:
            return [part if part is None else part[place] for part in batch(number)]

        rows = map(one, *np.divmod(numbers, resampler.batch))
        return Drawn(*jax.tree.map(lambda *parts: np.array(parts), *rows))

    def lanes(numbers: np.ndarray) -> list[Any]:
        return jax.tree.map(lambda part: part.take(places, axis=1), [*take(numbers)[:3]])

    def finish(numbers: np.ndarray, outputs: Any) -> Draws:
        ar, ma, sigma, residuals, fine = outputs
        sigma = np.where(fine[:, None, None], sigma, np.eye(d))
        ar, ma = (np.where(fine[:, None, None, None], each, 0) for each in (ar, ma))
        found = Draws(ar, ma, sigma, sigma)
        if identify is not None:
            drawn, residuals = take(numbers), residuals.compress(live, axis=1)
            if drawn.variances is not None:
                sigma[fine], residuals[fine] = _at_drawn_variances(
                    resampler,
                    jax.tree.map(lambda part: part[fine], drawn),
                    world.size,
                    sigma[fine],
                    residuals[fine],
                )
            found = identify(Models(ar, ma, sigma, residuals, drawn.origins, ~seeds[numbers]))
        fine = fine & np.isfinite(found.impact).all(axis=(1, 2))
        return Draws(*(part[fine] for part in found))

    shared = sample, steps, held, world
    kept = map_lanes(label, _refit, shared, lanes, len(seeds), finish=finish, **running)
    if 2 * len(kept.ar) < len(seeds):
        raise RuntimeError(
            f"{len(seeds) - len(kept.ar):,} of {len(seeds):,} bootstrap draws failed, too many for "
            "bands. Fit a smaller model or use method='qmle'; draws=0 leaves the bands out."
        )
    return kept


def _at_drawn_variances(
    resampler: Resampler, drawn: Drawn, size: float, sigma: np.ndarray, residuals: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Sigma and the residuals as a scheme should see them, after a model of volatility.

    That model knows each series' scale, but not how the large shocks go with each other or with an
    instrument. So each row gets back the residual that it was drawn from, with the refit's error.
    """
    plain = resampler.residuals.take(drawn.origins, axis=0)
    restored = residuals + size * (plain - drawn.shocks)
    own, seen, given = ((each**2).mean(axis=1) for each in (residuals, restored, plain))
    restored *= np.sqrt(drawn.variances / given * own / seen)[:, None]
    before, after = (np.linalg.cholesky(each.mT @ each) for each in (residuals, restored))
    change = after @ np.linalg.inv(before)
    return change @ sigma @ change.mT, restored


def _refit(shared: Any, lane: list[Any]) -> tuple[Array, ...]:
    (sample, steps, held, world), (origins, shocks, scales) = shared, lane
    xp, model = namespace(shocks), world.truth.model
    rebuilt = recurse(
        model.ar, world.drive + apply_ratio(model.ma, model.ar[:0], shocks * world.size)
    )
    sample = dataclasses.replace(sample, x=xp.concatenate([sample.x[: len(model.ar)], rebuilt]))
    if held is None:
        status, found = dispatch.run_in_turn(steps, sample)
        fine = ~is_fatal(status) & (status != int(Status.RUNAWAY))
        return found.model.ar, found.model.ma, found.sigma, found.residuals, fine
    model, z = quick_refit(held, sample, world.truth, held.shifts[origins] * world.size, scales)
    sigma = z.T @ z / sample.live.sum()
    return model.ar, model.ma, sigma, z, is_positive_definite(sigma)
