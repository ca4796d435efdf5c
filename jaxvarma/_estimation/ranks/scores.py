"""Scores: the two tables on the grid whose cross-covariances the estimator drives to zero."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from scipy import special

from jaxvarma._base.arrays import as_count, as_rows
from jaxvarma._engine import namespace
from jaxvarma._estimation.ranks.radial import radial_quantiles
from jaxvarma._estimation.scatter import robust_whitening
from jaxvarma._transport.coupling import couple
from jaxvarma._transport.grid import Grid, radial_table, ring_radii

ScoreFunction = Callable[[Any], Any]
LogDensity = Callable[[jax.Array], jax.Array]
Sampler = Callable[[jax.Array, int], jax.Array]


class Score:
    """Rank scores a = J1(rank) × sign and b = J2(rank) × sign, with ranks scaled into (0, 1).

    The functions may close over traced values, which a smooth solver then differentiates.

    Args:
        j1: Maps an array of scaled ranks to the lengths of the present residual's scores.
        j2: The same for the lagged residuals; by default `j1`.
    """

    _spherical = True

    def __init__(self, j1: ScoreFunction, j2: ScoreFunction | None = None) -> None:
        functions = (j1, j1 if j2 is None else j2)
        if not all(map(callable, functions)):
            raise TypeError("J1 and J2 must be functions of the scaled rank, as in lambda u: u.")
        self._tables: Callable[[Grid, bool], jax.Array] = lambda grid, _: _radial_tables(
            grid, *(function(ring_radii(grid)) for function in functions)
        )

    @classmethod
    def spherical(cls, log_density: LogDensity) -> "Score":
        """The optimal scores for the density ∝ exp(log_density(‖z‖)), of scale near 1."""

        def tables(grid: Grid, _: bool) -> jax.Array:
            return _spherical_tables(grid, log_density)

        return cls._from_tables(tables)

    @classmethod
    def student(cls, df: float | jax.Array) -> "Score":
        """The optimal scores for Student's t with `df` degrees of freedom."""
        if isinstance(df, int | float) and not 0 < df < np.inf:
            raise ValueError(f"df must be positive and finite, not {df}.")

        def tables(grid: Grid, _: bool) -> jax.Array:
            power = (df + grid.points.shape[1]) / 2
            return _spherical_tables(grid, lambda r: -power * jnp.log1p(r**2 / df))

        return cls._from_tables(tables)

    @classmethod
    def from_density(
        cls,
        log_density: LogDensity,
        sampler: Sampler,
        *,
        key: jax.Array | None = None,
        samples: int = 16,
    ) -> "Score":
        """The optimal scores for any density f: b = Q(g) and a = -∇log f(Q(g)).

        Args:
            log_density: log f, up to a constant, at one point of shape (d,).
            sampler: `sampler(key, n)` draws n points from f, shape (n, d).
            key: The source of the draws; fixed by default.
            samples: The quantile function Q is averaged over this many coupled samples.
        """
        samples = as_count(samples, "samples", 1)

        def tables(grid: Grid, whitened: bool) -> jax.Array:
            keys = jax.random.split(jax.random.key(0) if key is None else key, samples)
            return _density_tables(grid, whitened, log_density, sampler, keys)

        score = cls._from_tables(tables)
        score._spherical = False
        return score

    @classmethod
    def _from_tables(cls, tables: Callable[[Grid, bool], jax.Array]) -> "Score":
        score = object.__new__(cls)
        score._tables = tables
        return score


ScoreLike = str | Score | tuple[ScoreFunction, ScoreFunction]


def van_der_waerden(levels: np.ndarray, d: int) -> np.ndarray:
    """The square root of the χ²_d quantile."""
    return np.sqrt(2 * special.gammaincinv(d / 2, levels))


def score_table(score: ScoreLike, grid: Grid, *, whitened: bool) -> jax.Array:
    """[a b], shape (n, 2 d), for points that are coupled whitened or as they are."""
    named: dict[str, ScoreFunction] = {
        "sign": np.ones_like,
        "spearman": lambda levels: levels,
        "vdw": lambda levels: van_der_waerden(levels, grid.points.shape[1]),
    }
    if isinstance(score, str) and score in named:
        score = Score(named[score])
    elif isinstance(score, tuple) and len(score) == 2:
        score = Score(*score)
    if not isinstance(score, Score):
        raise ValueError(
            f"Unknown score {score!r}. Use 'vdw', 'spearman', 'sign', a pair of functions "
            "(J1, J2) or a Score; r_estimate's default recipe also takes 'adaptive' and 'auto'."
        )
    return score._tables(grid, whitened)


def _radial_tables(grid: Grid, *lengths: Any) -> jax.Array:
    for length in lengths:
        if np.shape(length) not in ((), (grid.n_radii,)):
            raise ValueError(
                f"A score function must return one number per rank, shape ({grid.n_radii},), "
                f"not shape {np.shape(length)}."
            )
    tables = [radial_table(grid, length) for length in lengths]
    return namespace(*tables).concatenate(tables, axis=1)


def _spherical_tables(grid: Grid, log_density: LogDensity) -> jax.Array:
    radii = radial_quantiles(log_density, grid.points.shape[1], jnp.asarray(ring_radii(grid)))
    return _radial_tables(grid, -jax.vmap(jax.grad(log_density))(radii), radii)


def _density_tables(
    grid: Grid, whitened: bool, log_density: LogDensity, sampler: Sampler, keys: jax.Array
) -> jax.Array:
    n, d = grid.points.shape
    draws = jax.vmap(lambda key: as_rows(sampler(key, n), "The sampler's result"))(keys)
    if draws.shape[1:] != (n, d):
        raise ValueError(f"sampler(key, {n}) must return shape {(n, d)}, not {draws.shape[1:]}.")
    pulls = -jax.vmap(jax.vmap(jax.grad(log_density)))(draws)
    if whitened:
        whitening = robust_whitening(draws.reshape(-1, d), oriented=False)
        draws, pulls = whitening(draws), pulls @ whitening.inverse

    def in_grid_order(points: jax.Array, pull: jax.Array) -> jax.Array:
        coupling = couple(points, grid)
        rows = jnp.where(coupling.ok, jnp.concatenate([pull, points], axis=1), jnp.nan)
        return jnp.zeros_like(rows).at[coupling.index].set(rows)

    table = jax.vmap(in_grid_order)(draws, pulls).mean(axis=0)
    return table - table.mean(axis=0)
