"""Refusals of constant and collinear columns, made before anything is compiled."""

from collections.abc import Sequence

import numpy as np

# A column is collinear when the earlier ones leave less than this share of its length.
_COLLINEAR = 1e-6
# Above this share, the rounding of cross products cannot hide a collinear column.
_CLEARLY_INDEPENDENT = 1e-3
# Variances of variances are fourth powers, and must not overflow.
_LARGEST_SIZE = 1e60


def check_variation(table: np.ndarray, names: Sequence[str], when: str = "") -> None:
    """Refuse a constant column, and one too large or too small to square twice."""
    sizes = np.abs(table).max(axis=0)
    for name, size, column in zip(names, sizes, table.T, strict=True):
        if size and not 1 / _LARGEST_SIZE < size < _LARGEST_SIZE:
            raise ValueError(f"Column {name!r} has values of size {size:.0e}. Change its units.")
        if np.ptp(column) <= 1e-13 * size:
            raise ValueError(
                f"Column {name!r} is constant{when}, so there is nothing to fit. Leave it out."
            )


def dependent_columns(table: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Which columns the earlier ones explain, and the triangular factor at unit lengths."""
    lengths = np.linalg.norm(table, axis=0)
    triangle = np.asarray(np.linalg.qr(table / np.where(lengths > 0, lengths, 1), mode="r"))
    return np.flatnonzero(np.abs(np.diag(triangle)) < _COLLINEAR), triangle


def check_independence(table: np.ndarray, names: Sequence[str], *, centre: bool) -> None:
    """Refuse the first column that is a linear combination of those before it."""
    table = table - table.mean(axis=0) * centre
    if _clearly_independent(table):
        return
    dependent, triangle = dependent_columns(table)
    if not len(dependent):
        return
    column = dependent[0]
    weights = np.linalg.solve(triangle[:column, :column], triangle[:column, column])
    partners = [
        repr(names[j]) for j, weight in enumerate(weights) if abs(weight) > 100 * _COLLINEAR
    ]
    if not partners:
        raise ValueError(f"Column {names[column]!r} is constant in the rows fitted. Leave it out.")
    raise ValueError(
        f"Column {names[column]!r} is collinear with {', '.join(partners)}: it is an exact linear "
        "combination, and adds no information. Leave one of these series out."
    )


def _clearly_independent(table: np.ndarray) -> bool:
    """Several times quicker than `dependent_columns`."""
    products = table.T @ table
    try:
        left = np.diag(np.linalg.cholesky(products))
    except np.linalg.LinAlgError:
        return False
    return bool((left > _CLEARLY_INDEPENDENT * np.sqrt(np.diag(products))).all())
