"""Work on all pairs of points and grid points, a block of rows at a time."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp

_LARGEST_DENSE = 4096
_BLOCK_ENTRIES = 2**20


def inner_products(z: jax.Array, points: jax.Array) -> jax.Array:
    """`z @ points.T` as a sum that fuses with its consumer and keeps full precision on a GPU."""
    columns = points.T
    total = z[:, :1] * columns[0]
    for axis in range(1, z.shape[1]):
        total += z[:, axis : axis + 1] * columns[axis]
    return total


def matmul(left: jax.Array, right: jax.Array) -> jax.Array:
    """A product at full precision, which in float32 is not a GPU's default."""
    return jnp.matmul(left, right, precision=jax.lax.Precision.HIGHEST)


def rows_per_block(n: int, requested: int | None = None, columns: int | None = None) -> int:
    """All n rows while an n × columns array is small, and otherwise a fixed budget of entries."""
    if requested is not None:
        return min(requested, n)
    columns = columns or n
    return n if n * columns <= _LARGEST_DENSE**2 else max(_BLOCK_ENTRIES // columns, 1)


def count_blocks(n: int, block_size: int) -> int:
    """The number of sequential steps in one pass over n rows."""
    return -(-n // block_size)


def over_blocks(
    function: Callable[..., tuple[Any, Any]],
    rows: tuple[Any, ...],
    block_size: int,
    combine: Callable[[jax.Array, jax.Array], jax.Array] = jnp.add,
) -> tuple[Any, Any]:
    """Apply a function to blocks of rows, in O(n) memory also when it is differentiated.

    Args:
        function: Maps a block of each of `rows` to a pair of pytrees: results per row, and
            results per column. Either may be None.
        rows: Arrays with the same leading size. Any but the first may be None.
        block_size: The most rows in a block.
        combine: Merges the column results of two blocks.

    Returns:
        The row results, concatenated, and the column results, combined.
    """
    n = len(rows[0])
    if block_size >= n:
        return function(*rows)
    function = jax.checkpoint(function)
    first = (n - 1) % block_size + 1
    head, columns = function(*jax.tree.map(lambda array: array[:first], rows))

    def step(columns: Any, block: tuple[Any, ...]) -> tuple[Any, Any]:
        per_row, per_column = function(*block)
        return jax.tree.map(combine, columns, per_column), per_row

    def join(head: jax.Array, tail: jax.Array) -> jax.Array:
        return jnp.concatenate([head, tail.reshape(n - first, *head.shape[1:])])

    blocks = jax.tree.map(lambda a: a[first:].reshape(-1, block_size, *a.shape[1:]), rows)
    columns, tail = jax.lax.scan(step, columns, blocks)
    return jax.tree.map(join, head, tail), columns
