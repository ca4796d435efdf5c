"""Rank-based score tests. They hold at any root-n consistent estimate, whatever the method."""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax.scipy import special

from jaxvarma._base.arrays import full_precision
from jaxvarma._estimation.design import Design, Sample, make_design
from jaxvarma._estimation.estimate import Estimate
from jaxvarma._estimation.instruments import expand, gram, weighted_sum
from jaxvarma._estimation.linear import inverse, inverse_root, pin, solve_positive
from jaxvarma._estimation.ranks.central_sequence import lagged_products
from jaxvarma._estimation.ranks.equations import (
    Ranking,
    Scored,
    paired_instruments,
    prepare_ranking,
    rank_equations,
    score_residuals,
)
from jaxvarma._estimation.ranks.set_up import Ranks
from jaxvarma._estimation.rows import EVERY_ROW
from jaxvarma._estimation.scatter import robust_whitening
from jaxvarma._process.filters import lagged
from jaxvarma._transport.coupling import couple
from jaxvarma._transport.grid import Grid
from jaxvarma._transport.solver import Solver


class RankStatistic(NamedTuple):
    """A χ² statistic, its degrees of freedom and its p-value; NaN if a coupling failed."""

    statistic: jax.Array
    df: jax.Array
    pvalue: jax.Array


@functools.partial(jax.jit, static_argnames="lags")
@full_precision
def rank_portmanteau(
    sample: Sample, estimate: Estimate, options: Ranks, lags: int
) -> RankStatistic:
    """Test the first `lags` rank cross-covariances of a fit's residuals.

    The degrees of freedom are d² lags less the free entries of θ, and must be positive.
    """
    design = make_design(sample)
    beta, z, ranking, scored = _score_at(design, estimate, options)
    ranked, observed = paired_instruments(design, beta, z, scored.b)
    extra = lagged(scored.b, lags)
    extra = extra - extra.mean(axis=0)
    if ranked.ndim == 3:
        extra = expand(extra, z.shape[1])
    both = jnp.concatenate([ranked, extra], axis=-1)
    score, variance = _efficient_score(
        weighted_sum(both, scored.a),
        gram(both, ranking.slope, observed),
        gram(both, EVERY_ROW.covariance(scored.a), both),
        design.free & ~design.is_intercept,
    )
    # Estimation uses up as many directions as θ has entries; they have the least variance.
    standardise = inverse_root(gram(extra, EVERY_ROW.covariance(scored.a), extra))
    sizes, directions = jnp.linalg.eigh(standardise @ variance @ standardise.T)
    kept = jnp.arange(len(sizes)) >= design.free[: design.k].sum()
    terms = (directions.T @ standardise @ score) ** 2 / sizes
    return _chi_square(jnp.where(kept, terms, 0).sum(), kept.sum())


@jax.jit
@full_precision
def rank_restriction_test(
    sample: Sample, estimate: Estimate, tested: jax.Array, options: Ranks
) -> RankStatistic:
    """Test that some coefficients are zero, from a fit in which they are.

    Args:
        sample: The larger model's data, order and mask.
        estimate: A fit of that order with zeros where `tested` is True.
        tested: Shape (p + q, d, d), like a mask.
        options: How residuals are ranked.
    """
    design = make_design(sample)
    beta, z, ranking, scored = _score_at(design, estimate, options)
    equations = rank_equations(design, ranking, beta, z, scored)
    under_test = jnp.pad(tested.mT.ravel(), (0, len(beta) - design.k)) & design.free
    twice = jnp.tile(jnp.arange(len(beta)), 2)
    score, variance = _efficient_score(
        equations.value[twice],
        equations.slope[twice],
        equations.variance[twice][:, twice],
        design.free & ~design.is_intercept & ~under_test,
    )
    score = jnp.where(under_test, score, 0)
    return _chi_square(score @ solve_positive(pin(variance, under_test), score), under_test.sum())


@functools.partial(jax.jit, static_argnames=("lags", "permutations"))
@full_precision
def rank_white_noise_test(
    x: jax.Array, options: Ranks, lags: int, permutations: int, key: jax.Array
) -> RankStatistic:
    """Test that the rows of x are i.i.d., with a permutation p-value that is exact at any n."""
    n, d = x.shape
    a, b = standardised_scores(x, options.grid, options.solver, options.table)

    def statistic(order: jax.Array) -> jax.Array:
        return n * (rank_correlations(a[order], b[order], lags) ** 2).sum()

    observed = statistic(jnp.arange(n))
    shuffled = jax.lax.map(
        lambda key: statistic(jax.random.permutation(key, n)),
        jax.random.split(key, permutations),
        batch_size=max(1, 200_000 // (n * d * d)),
    )
    # Counting ties, to rounding error, keeps the test valid for short or discrete series.
    as_large = (shuffled >= observed * (1 - 1e3 * jnp.finfo(x.dtype).eps)).sum()
    pvalue = jnp.where(jnp.isfinite(observed), (1 + as_large) / (1 + permutations), jnp.nan)
    return RankStatistic(observed, jnp.asarray(d * d * lags), pvalue)


@jax.jit
@full_precision
def standardised_scores(
    z: jax.Array, grid: Grid, solver: Solver, table: jax.Array
) -> tuple[jax.Array, jax.Array]:
    """The scores a and b of the whitened rows of z, each with mean zero and unit covariance."""
    values = couple(robust_whitening(z)(z), grid, solver, table=table).scores
    assert values is not None
    a, b = jnp.split(values - values.mean(axis=0), 2, axis=1)
    return a @ inverse_root(EVERY_ROW.covariance(a)).T, b @ inverse_root(EVERY_ROW.covariance(b)).T


def rank_correlations(a: jax.Array, b: jax.Array, lags: int) -> jax.Array:
    """Shape (lags, d, d), from standardised scores: for white noise, each has variance 1/n."""
    counts = len(a) - jnp.arange(1, lags + 1, dtype=a.dtype)
    return lagged_products(a, b, lags) / jnp.sqrt(len(a) * counts)[:, None, None]


def _score_at(
    design: Design, estimate: Estimate, options: Ranks
) -> tuple[jax.Array, jax.Array, Ranking, Scored]:
    beta = design.encode(estimate)
    z = design.residuals(beta)
    ranking, warm = prepare_ranking(z, options, design.rows)
    return beta, z, ranking, score_residuals(ranking, z, warm)


def _efficient_score(
    value: jax.Array, slope: jax.Array, variance: jax.Array, estimated: jax.Array
) -> tuple[jax.Array, jax.Array]:
    """The extra equations, less their response to the error of estimation, and their variance.

    The first K equations are the model's own and the rest are extra; `slope` has K columns.
    """
    size = len(estimated)
    response = (slope[size:] * estimated) @ inverse(pin(slope[:size], estimated))
    correct = jnp.concatenate([-response, jnp.eye(len(response), dtype=value.dtype)], axis=1)
    return correct @ value, correct @ variance @ correct.T


def _chi_square(statistic: jax.Array, df: jax.Array) -> RankStatistic:
    return RankStatistic(
        statistic, df, special.gammaincc(df.astype(statistic.dtype) / 2, statistic / 2)
    )
