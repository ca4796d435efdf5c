"""Reference points: regular grids in the unit ball, or a user's own."""

import dataclasses
import functools
import math
from typing import Any

import jax
import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import special

from jaxvarma._base.arrays import as_count
from jaxvarma._engine import namespace

_GOLDEN = (math.sqrt(5) - 1) / 2
_TIED_ULPS = 8  # Norms this close differ only by rounding, as on a circle.


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, eq=False)
class Grid:
    """n points in the unit ball: rings from the inside out, then copies of the origin.

    Point `(ring - 1) * n_directions + j` has radius `ring / (n_radii + 1)`. A grid from
    `from_points` has no rings: each point has a radius of its own.

    Attributes:
        points: Shape (n, d).
        n_radii: The number of rings; without rings, n.
        n_directions: The number of points on each ring; without rings, 0.
    """

    points: jax.Array | NDArray[np.float64]
    n_radii: int = dataclasses.field(metadata={"static": True})
    n_directions: int = dataclasses.field(metadata={"static": True})

    @property
    def n_origin(self) -> int:
        """The number of copies of the origin that follow the rings."""
        return self.points.shape[-2] - self.n_radii * self.n_directions if has_rings(self) else 0

    @classmethod
    def from_points(cls, points: ArrayLike) -> "Grid":
        """Any reference points, in any units. They keep their order.

        A point's rank is that of its norm, from 1 to n, and tied norms share their mean rank.
        Its sign is its direction from the origin.

        Args:
            points: Shape (n, d). If they are traced, and not finite or all the same, couplings
                to them have `ok=False`.
        """
        xp = namespace(*jax.tree.leaves(points))
        array = xp.array(points)
        if array.dtype.kind not in "iuf":
            raise TypeError(f"points must be real numbers, not {array.dtype}.")
        if array.ndim != 2 or len(array) < 2 or array.shape[1] < 1:
            raise ValueError(
                f"points must have shape (n, d), a row for each of two points or more, not "
                f"{array.shape}. Use points[:, None] on a line, and jax.vmap for a batch."
            )
        if array.dtype not in (np.float32, np.float64):
            array = array.astype(float)
        if not isinstance(array, jax.core.Tracer):
            _check_values(np.asarray(array))
        return cls(array, len(array), 0)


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


def has_rings(grid: Grid) -> bool:
    """False for a grid from `from_points`."""
    return grid.n_directions > 0 or grid.n_radii == 0


def ring_radii(grid: Grid) -> NDArray[np.float64]:
    """The ranks scaled into (0, 1), which are the radii of any rings. Shape (n_radii,)."""
    return np.arange(1, grid.n_radii + 1) / (grid.n_radii + 1)


def spread_over_rings(grid: Grid, values: jax.Array | NDArray[np.float64]) -> jax.Array:
    """Give every point its rank's value, and the origin of rings zero: (n_radii,) to (n,)."""
    if has_rings(grid):
        xp = namespace(values)
        return xp.pad(xp.repeat(values, grid.n_directions), (0, grid.n_origin))
    xp = namespace(values, grid.points)
    norms, values = _polar(grid.points)[0], xp.asarray(values)
    ascending, blur = xp.sort(norms), _TIED_ULPS * np.finfo(norms.dtype).eps * norms
    # The first and the last place among the tied. Their mean may lie between two ranks.
    twice = xp.searchsorted(ascending, norms - blur)
    twice = twice + xp.searchsorted(ascending, norms + blur, side="right") - 1
    return (values[twice // 2] + values[(twice + 1) // 2]) / 2


def radial_table(grid: Grid, lengths: jax.Array | NDArray[np.float64]) -> jax.Array:
    """Scores, shape (n, d): each point's direction times its rank's entry of `lengths`.

    Scores must have mean zero. Rings are balanced; other points' scores are centred.
    """
    if has_rings(grid):
        return spread_over_rings(grid, lengths / ring_radii(grid))[:, None] * grid.points
    table = spread_over_rings(grid, lengths * np.ones(grid.n_radii))[:, None] * signs_of(grid)
    return table - table.mean(axis=0)


def signs_of(grid: Grid) -> jax.Array:
    """Each point's direction, shape (n, d); zero at the origin."""
    return radial_table(grid, np.ones(grid.n_radii)) if has_rings(grid) else _polar(grid.points)[1]


def unit_grid(grid: Grid) -> Grid:
    """The grid as solvers need it: like rings, with mean zero and a mean norm of ½.

    No assignment changes, and neither epsilon nor a solver's tolerance depends on its units.
    """
    if has_rings(grid):
        return grid
    centred = grid.points - grid.points.mean(axis=0)
    return dataclasses.replace(grid, points=centred / (2 * _polar(centred)[0].mean()))


def _polar(points: Any) -> tuple[Any, Any]:
    """Norms and directions, with no overflow, and with finite derivatives at the origin."""
    xp = namespace(points)
    largest = xp.abs(points).max(axis=1, keepdims=True)
    # A step function of the points: the derivative of a maximum can be NaN after XLA's fusion.
    scale = xp.exp2(xp.floor(xp.log2(xp.where(largest == 0, 1, largest))))
    lengths = xp.sqrt(xp.where(largest == 0, 1, ((points / scale) ** 2).sum(axis=1, keepdims=True)))
    norms = xp.where(largest == 0, 0, scale * lengths)
    return norms[:, 0], xp.where(largest == 0, 0, points / scale / lengths)


def _check_values(points: NDArray[np.float64]) -> None:
    if len(bad := np.flatnonzero(~np.isfinite(points).all(axis=1))):
        raise ValueError(f"points must be finite, but row {bad[0]} is {points[bad[0]]}: drop it.")
    if (points == points[0]).all():
        raise ValueError("The points are all the same, so they rank nothing: give distinct ones.")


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
