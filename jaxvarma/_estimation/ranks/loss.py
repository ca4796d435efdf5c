"""A differentiable measure of the serial dependence that is left in any model's residuals."""

import jax
import jax.numpy as jnp
from jax.typing import ArrayLike

from jaxvarma._base.arrays import as_count, as_rows, full_precision
from jaxvarma._estimation.implicit import guard_derivative
from jaxvarma._estimation.linear import inverse_root
from jaxvarma._estimation.ranks.central_sequence import checked_grid, lagged_products
from jaxvarma._estimation.ranks.scores import ScoreLike, score_table
from jaxvarma._estimation.rows import EVERY_ROW
from jaxvarma._estimation.scatter import robust_whitening
from jaxvarma._transport.coupling import couple
from jaxvarma._transport.grid import Grid
from jaxvarma._transport.smooth.sinkhorn import Sinkhorn
from jaxvarma._transport.solver import Solver


@full_precision
def rank_loss(
    z: ArrayLike,
    lags: int = 1,
    score: ScoreLike = "vdw",
    solver: Solver = Sinkhorn(),  # noqa: B008 (immutable)
    *,
    grid: Grid | None = None,
    instruments: ArrayLike | None = None,
) -> jax.Array:
    """The squared size of the residuals' rank cross-covariances at lags 1 … `lags`.

    The residuals are whitened and the scores standardised, so the loss ignores units and shifts.
    For i.i.d. residuals n times the loss is about χ², with d² lags + d m degrees of freedom.

    Args:
        z: Residuals of any model, shape (n, d).
        lags: The last lag. Static; 0 leaves only the instruments.
        score: As in `central_sequence`.
        solver: With an exact solver, differentiating the loss raises.
        grid: By default `make_grid(n, d)`.
        instruments: Shape (n, m): more variables that the residuals should be independent of,
            such as the features of a nonlinear model. Their squared correlations with the
            scores are added.

    Returns:
        A scalar; NaN if the coupling failed.
    """
    z = as_rows(z, "z")
    n, d = z.shape
    if as_count(lags, "lags", int(instruments is None)) >= n:
        raise ValueError(f"lags must be less than the {n} rows of z, not {lags}.")
    grid = checked_grid(grid, solver, n, d)
    z, table = guard_derivative(solver._smooth, (z, score_table(score, grid, whitened=True)))
    a, b = _standardised_scores(z, grid, solver, table.astype(z.dtype))
    loss = (_rank_correlations(a, b, lags) ** 2).sum()
    if instruments is None:
        return loss
    instruments = as_rows(instruments, "instruments").astype(z.dtype)
    if len(instruments) != n:
        raise ValueError(f"instruments has {len(instruments)} rows and z has {n}: match them.")
    return (
        loss
        + ((inverse_root(EVERY_ROW.covariance(instruments)) @ instruments.T @ a / n) ** 2).sum()
    )


@jax.jit
@full_precision
def _standardised_scores(
    z: jax.Array, grid: Grid, solver: Solver, table: jax.Array
) -> tuple[jax.Array, jax.Array]:
    """The scores a and b of the whitened rows of z, each with mean zero and unit covariance."""
    values = couple(robust_whitening(z)(z), grid, solver, table=table).scores
    assert values is not None
    a, b = jnp.split(values - values.mean(axis=0), 2, axis=1)
    return a @ inverse_root(EVERY_ROW.covariance(a)).T, b @ inverse_root(EVERY_ROW.covariance(b)).T


def _rank_correlations(a: jax.Array, b: jax.Array, lags: int) -> jax.Array:
    """Shape (lags, d, d), from standardised scores: for white noise, each has variance 1/n."""
    counts = len(a) - jnp.arange(1, lags + 1, dtype=a.dtype)
    return lagged_products(a, b, lags) / jnp.sqrt(len(a) * counts)[:, None, None]
