"""Mahalanobis ranks and signs: the elliptical forerunners of the center-outward ones."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike

from jaxvarma._base.arrays import as_float, as_rows, full_precision
from jaxvarma._estimation.scatter import robust_whitening
from jaxvarma._transport.exact.assignment import tie_breaking_shuffle


class MahalanobisRanks(NamedTuple):
    """Ranks and signs of n points, which are distribution-free only for elliptical laws.

    Attributes:
        points: Shape (n, d): ranks / (n + 1) times signs.
        ranks: Shape (n,): 1 … n, by distance from the center.
        signs: Shape (n, d): the direction after whitening; zero at the center.
        ok: False, with NaN elsewhere, for points that are not finite or a singular scatter.
    """

    points: jax.Array
    ranks: jax.Array
    signs: jax.Array
    ok: jax.Array


@full_precision
def mahalanobis_ranks(
    z: ArrayLike, *, center: ArrayLike | None = None, scatter: ArrayLike | None = None
) -> MahalanobisRanks:
    """Rank the points by their length after whitening with the scatter's symmetric root.

    Args:
        z: The points, shape (n, d).
        center: Shape (d,); by default the t₄ M-estimate.
        scatter: Shape (d, d); by default the t₄ M-estimate.
    """
    z = as_rows(z, "z")
    n, d = z.shape
    if center is None or scatter is None:
        robust = robust_whitening(z)
        center = robust.center if center is None else center
        scatter = robust.scatter if scatter is None else scatter
    center, scatter = as_float(center).astype(z.dtype), as_float(scatter).astype(z.dtype)
    if (center.shape, scatter.shape) != ((d,), (d, d)):
        raise ValueError(
            f"center and scatter must have shapes {(d,)} and {(d, d)}, not {center.shape} and "
            f"{scatter.shape}."
        )
    sizes, axes = jnp.linalg.eigh(scatter)
    y = (z - center) @ (axes / jnp.sqrt(sizes)) @ axes.T
    lengths = jnp.linalg.norm(y, axis=1, keepdims=True)
    shuffle = jnp.asarray(tie_breaking_shuffle(n)[0])
    order = shuffle[jnp.argsort(lengths[shuffle, 0])]
    ok = jnp.isfinite(y).all()
    ranks = jnp.zeros(n, z.dtype).at[order].set(np.arange(1, n + 1, dtype=z.dtype))
    ranks, signs = (
        jnp.where(ok, v, jnp.nan) for v in (ranks, y / jnp.where(lengths > 0, lengths, 1))
    )
    return MahalanobisRanks(ranks[:, None] / (n + 1) * signs, ranks, signs, ok)
