"""Regular grids in the unit ball."""

import dataclasses
import functools
import math

import jax
import numpy as np
from numpy.typing import NDArray
from scipy import special

from jaxvarma._base.arrays import as_count
from jaxvarma._engine import namespace

_GOLDEN = (math.sqrt(5) - 1) / 2


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, eq=False)
class Grid:
    """n points in the unit ball: rings from the inside out, then copies of the origin.

    Point `(ring - 1) * n_directions + j` has radius `ring / (n_radii + 1)`.

    Attributes:
        points: Shape (n, d).
        n_radii: The number of rings.
        n_directions: The number of points on each ring.
    """

    points: jax.Array | NDArray[np.float64]
    n_radii: int = dataclasses.field(metadata={"static": True})
    n_directions: int = dataclasses.field(metadata={"static": True})

    @property
    def n_origin(self) -> int:
        """The number of copies of the origin."""
        return self.points.shape[-2] - self.n_radii * self.n_directions


def make_grid(
    n: int,
    d: int,
    *,
    n_radii: int | None = None,
    n_directions: int | None = None,
    twist: bool = True,
) -> Grid:
    """Build a grid of n = n_radii × n_directions + n_origin points in d dimensions.

    Args:
        n: The number of points.
        d: Their dimension.
        n_radii: The number of rings; by default near n^(1/d).
        n_directions: The number of points on each ring; by default as many as fit.
        twist: Turn each ring by its own angle, which covers the ball better. False gives
            the paper's grid, whose rings share their directions.
    """
    n, d = as_count(n, "n", 2), as_count(d, "d", 1)
    n_radii, n_directions = _factorise(n, d, n_radii, n_directions)
    return Grid(_points(n, d, n_radii, n_directions, bool(twist)), n_radii, n_directions)


def ring_radii(grid: Grid) -> NDArray[np.float64]:
    """The radius of each ring, shape (n_radii,)."""
    return np.arange(1, grid.n_radii + 1) / (grid.n_radii + 1)


def spread_over_rings(grid: Grid, values: jax.Array | NDArray[np.float64]) -> jax.Array:
    """Give every point its ring's value, and the origin zero: (n_radii,) to (n,)."""
    xp = namespace(values)
    return xp.pad(xp.repeat(values, grid.n_directions), (0, grid.n_origin))


def radial_table(grid: Grid, lengths: jax.Array | NDArray[np.float64]) -> jax.Array:
    """Each point's direction times its ring's entry of `lengths`, shape (n, d)."""
    return spread_over_rings(grid, lengths / ring_radii(grid))[:, None] * grid.points


def _factorise(n: int, d: int, n_radii: int | None, n_directions: int | None) -> tuple[int, int]:
    if n_directions is not None:
        n_directions = as_count(n_directions, "n_directions", 2)
    elif d == 1:
        n_directions = 2
    if d == 1 and n_directions != 2:
        raise ValueError("A line has two directions: leave n_directions out when d = 1.")
    if n_radii is not None:
        n_radii = as_count(n_radii, "n_radii", 1)
    else:
        n_radii = n // n_directions if n_directions else _default_radii(n, d)
    n_directions = n_directions or n // n_radii
    n_origin = n - n_radii * n_directions
    # Three points on a line can only be -r, r and the origin.
    if n_directions < 2 or not 0 <= n_origin < min(max(n_radii, 3 - d), n_directions):
        raise ValueError(
            f"n = {n} is not {n_radii} radii × {n_directions} directions plus fewer copies of "
            "the origin than either, with at least two directions. Choose other sizes, or "
            "leave n_radii and n_directions out."
        )
    return n_radii, n_directions


def _default_radii(n: int, d: int) -> int:
    target = n ** (1 / d)

    def penalty(n_radii: int) -> float:
        n_directions, n_origin = divmod(n, n_radii)
        unpaired = d > 2 and n_directions % 2 == 1
        no_ranks = n_radii == 1
        return abs(math.log(n_radii / target)) + 0.7 * unpaired + no_ranks + 10 * n_origin / n

    candidates = range(1, min(n // 2, int(2 * target) + 4) + 1)
    return min((r for r in candidates if n % r < n // r), key=penalty)


@functools.lru_cache(maxsize=16)
def _points(n: int, d: int, n_radii: int, n_directions: int, twist: bool) -> NDArray[np.float64]:
    rings = np.arange(1, n_radii + 1)
    if d == 1:
        directions = np.array([[1.0], [-1.0]])
    elif d == 2:
        turns = (rings[:, None] * _GOLDEN) % 1 if twist else 0.0
        angles = 2 * np.pi * (np.arange(n_directions) + turns) / n_directions
        directions = np.stack([np.cos(angles), np.sin(angles)], axis=-1)
    else:
        half = _isotropic(_hemisphere((n_directions + 1) // 2, d))
        directions = np.concatenate([half, -half])[:n_directions]
        if twist:
            # RandomState's stream is frozen, so the grid is the same under every NumPy.
            rotations, _ = np.linalg.qr(np.random.RandomState(0).normal(size=(n_radii, d, d)))
            directions = directions @ rotations
    points = np.zeros((n, d))
    scaled = (rings / (n_radii + 1))[:, None, None] * directions
    points[: n_radii * n_directions] = scaled.reshape(-1, d)
    points.flags.writeable = False
    return points


def _hemisphere(count: int, d: int) -> NDArray[np.float64]:
    """A Kronecker sequence in the cube, carried to half the sphere by an equal-area map."""
    base = 2.0
    for _ in range(60):  # The generalised golden ratio, the root of x^(d-1) = x + 1.
        base = (1 + base) ** (1 / (d - 1))
    steps = np.arange(count) + 0.5
    cube = np.column_stack(
        [0.5 + steps / (2 * count), np.outer(steps, base ** -np.arange(1, d - 1))]
    )
    cube %= 1
    shapes = (d - 1 - np.arange(d - 2)) / 2
    heights = 2 * special.betaincinv(shapes, shapes, cube[:, :-1]) - 1
    widths = np.cumprod(np.column_stack([np.ones(count), np.sqrt(1 - heights**2)]), axis=1)
    angles = 2 * np.pi * cube[:, -1]
    circle = widths[:, -1:] * np.column_stack([np.cos(angles), np.sin(angles)])
    return np.column_stack([heights * widths[:, :-1], circle])


def _isotropic(directions: NDArray[np.float64]) -> NDArray[np.float64]:
    """Tyler's iteration: few points in many dimensions would otherwise favour some axes."""
    if len(directions) <= directions.shape[1]:
        return np.eye(*directions.shape)
    for _ in range(30):
        directions = directions @ np.linalg.inv(np.linalg.cholesky(directions.T @ directions)).T
        directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    return directions
