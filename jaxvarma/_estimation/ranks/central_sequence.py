"""The paper's central sequence, Δ = Σ_i √(n - i) T_i vec Γ_i, and its covariance."""

import functools

import jax.numpy as jnp
from jax.typing import ArrayLike

from jaxvarma._base.arrays import as_count, as_rows, full_precision
from jaxvarma._engine import Array, compiled_with, namespace
from jaxvarma._engine.lags import lagged
from jaxvarma._estimation.implicit import guard_derivative
from jaxvarma._estimation.instruments import gram, instruments, weighted_sum
from jaxvarma._estimation.ranks.scores import ScoreLike, score_table
from jaxvarma._estimation.rows import EVERY_ROW, Rows
from jaxvarma._process.filters import residuals
from jaxvarma._process.model import Varma, check_model
from jaxvarma._process.recursion import responses
from jaxvarma._transport.coupling import check_grid, couple
from jaxvarma._transport.exact.choice import Exact
from jaxvarma._transport.grid import Grid, make_grid
from jaxvarma._transport.solver import Solver, check_solver

_MOST_DIRECT_LAGS = 16


def central_sequence(
    model: Varma,
    x: ArrayLike,
    grid: Grid | None = None,
    score: ScoreLike = "vdw",
    *,
    solver: Solver = Exact(),  # noqa: B008 (immutable)
    truncation: int | None = None,
) -> Array:
    """The paper's rank-based central sequence: zero presample, no mean, no whitening.

    Args:
        model: The parameter at which residuals are ranked.
        x: The series, shape (n, d).
        grid: By default `make_grid(n, d)`.
        score: "vdw", "spearman", "sign", a pair of functions (J1, J2), or a `Score`.
        solver: With `Sinkhorn` the result is differentiable; with an exact solver
            differentiating it raises.
        truncation: The last lag summed; by default n - 1. Static.

    Returns:
        Shape (k,), in the order of `model.theta`; NaN if the coupling failed.
    """
    x = as_rows(x, "x")
    check_model(model, x.shape[1])
    grid = checked_grid(grid, solver, *x.shape)
    table = score_table(score, grid, whitened=False).astype(x.dtype)
    model, x, table = guard_derivative(solver._smooth, (model, x, table))
    scores = couple(residuals(model, x), grid, solver, table=table).scores
    assert scores is not None
    a, b = jnp.split(scores, 2, axis=1)
    return sum_over_lags(model, a, b, last_lag(truncation, len(x)))


def checked_grid(grid: Grid | None, solver: Solver, n: int, d: int) -> Grid:
    """Check the options that every rank statistic takes, for n residuals in d series."""
    check_solver(solver)
    grid = make_grid(n, d) if grid is None else grid
    check_grid(grid, n, d)
    return grid


def last_lag(truncation: int | None, n: int) -> int:
    """The number of lags in the sum."""
    return n - 1 if truncation is None else min(as_count(truncation, "truncation", 1), n - 1)


def lagged_products(a: Array, b: Array, lags: int) -> Array:
    """Σ_t a_t b'_{t-i} for i = 1 … lags, shape (lags, d, d)."""
    xp = namespace(a)
    n, d = a.shape
    if lags <= _MOST_DIRECT_LAGS:
        return (lagged(b, lags).T @ a).reshape(lags, d, d).mT
    size = 1 << (n + lags - 1).bit_length()
    # One transform for both: like LAPACK's batches, two at once can block all of XLA's threads.
    spectra = xp.fft.rfft(xp.hstack([a, b]), size, axis=0)
    products = spectra[:, :d, None] * spectra[:, None, d:].conj()
    return xp.fft.irfft(products, size, axis=0)[1 : lags + 1]


def lag_weights(model: Varma, lags: int) -> Array:
    """T_1 … T_lags: entry [c, i] holds the instruments i + 1 periods after a unit shock to c."""
    xp = namespace(model.ar)
    (p, q), effects = model.order, responses(model.ar, model.ma, lags + 1)
    impulse = xp.put(xp.zeros_like(effects), 0, effects[0])
    regressors = xp.concatenate([lagged(effects, p), lagged(impulse, q)], axis=1)[1:]
    return xp.map_at_once(functools.partial(instruments, model.ma), regressors.transpose(2, 0, 1))


@compiled_with("lags", "per_lag")
def sum_over_lags(
    model: Varma,
    a: Array,
    b: Array,
    lags: int,
    per_lag: bool = True,
    rows: Rows = EVERY_ROW,
) -> Array:
    """Δ from the scores a and b. Without `per_lag`, n stands in for every n - i."""
    xp = namespace(a)
    counts = len(a) - per_lag * xp.arange(1, lags + 1, dtype=a.dtype)
    if rows.live is not None:
        live = rows.live[:, None].astype(a.dtype)
        counts = xp.maximum(lagged_products(live, live, lags).ravel(), 1)
    products = lagged_products(a, b, lags) / xp.sqrt(counts)[:, None, None]
    weights = lag_weights(model, lags).astype(a.dtype)
    return xp.map_at_once(weighted_sum, weights, products.transpose(2, 0, 1)).sum(axis=0)


@full_precision
def lag_covariance(model: Varma, a_cov: Array, b_cov: Array, lags: int) -> Array:
    """Σ_i T_i (Cov b ⊗ Cov a) T_i', shape (k, k): the covariance of Δ."""
    xp = namespace(a_cov)
    weights = lag_weights(model, lags).astype(a_cov.dtype)
    mixed = xp.tensordot(b_cov, weights, axes=1)
    return xp.map_at_once(lambda left, right: gram(left, a_cov, right), weights, mixed).sum(axis=0)
