"""The Lagrange multiplier test that further regressors explain nothing of a fit's scores.

An error of estimation moves the scores along the model's own regressors. Those are projected out
first, so the test holds at any root-n consistent estimate, whatever the method.
"""

import numpy as np
from scipy import linalg, special

from jaxvarma._inference.hypotheses import chi_square_at

# A direction with less than this share of its variance left is rounding error.
_NEGLIGIBLE = 1e-11
_UNMIXINGS = 2


def added_regressors(
    scores: np.ndarray, own: np.ndarray, added: np.ndarray, df: int, spent: np.ndarray | None = None
) -> tuple[float, int]:
    """A χ² statistic and its degrees of freedom, which are fewer than `df` only in a singular case.

    Args:
        scores: Shape (N, d).
        own: The model's regressors: (N, m) if every equation has the same, or else (N, d, K).
        added: The regressors under test, in the same form.
        df: How many directions to test. Estimation has used up the others: those of `added`
            that have the least variance beside `own`.
        spent: Shape (N,): rows on which `added` is first cleared of `own`. What lies along `own`
            is then tested on the other rows alone, and not averaged away.
    """
    rows, d = scores.shape
    if own.ndim == 3:
        whitening = np.linalg.inv(np.linalg.cholesky(scores.T @ scores))
        scores, own, added = scores @ whitening.T, whitening @ own, whitening @ added
    # Shared regressors meet d columns of scores; stacked ones meet one column of N d.
    shared = d if own.ndim == 2 else 1
    own, added = (_basis(array.reshape(rows * d // shared, -1)) for array in (own, added))
    if spent is not None and spent.any() and not spent.all():
        part = _basis(own * spent.repeat(d // shared)[:, None])
        added -= part @ (part.T @ added)
    added -= own @ (own.T @ added)
    added = _principal(added, df // shared)
    errors = scores.reshape(-1, shared)
    errors = (errors - own @ (own.T @ errors)).reshape(rows, d)
    df, left = added.shape[1] * shared, rows - own.shape[1] * shared / d
    if not df or left < max(df / d, d) + 2:
        raise ValueError(
            f"{rows} residuals are too few for this test after the model's own regressors. Use "
            "fewer lags, a lower order or more rows."
        )
    # The variance of a stacked regression is known from the whitening, but for its size.
    errors = _basis(errors) if shared > 1 else errors * np.sqrt(d / (errors**2).sum())
    trace = ((added.T @ errors.reshape(-1, shared)) ** 2).sum()
    # Where volatility changes, large scores and large regressors come together.
    expected = _by_row(added**2, rows) @ _variances((errors**2).sum(axis=1), own)
    return _as_chi_square(trace / expected, df, d, left), df


def _variances(squares: np.ndarray, own: np.ndarray) -> np.ndarray:
    """Each row's variance, from its squared residual, which holds a share of every other's."""
    rows, variances = len(squares), np.zeros_like(squares)
    leverage, implied = _by_row(own**2, rows), 0.0
    for step in range(_UNMIXINGS + 1):
        if step:
            mixed = own @ (own.T * variances.repeat(len(own) // rows) @ own)
            implied = (1 - 2 * leverage) * variances + _by_row(mixed * own, rows)
        variances += (squares - implied) / np.maximum(1 - leverage, 1 / rows)
    return variances


def _by_row(products: np.ndarray, rows: int) -> np.ndarray:
    """The sum over regressors, averaged over any stacked equations."""
    return products.sum(axis=1).reshape(rows, -1).mean(axis=1)


def _as_chi_square(ratio: float, df: int, d: int, rows: float) -> float:
    """The χ² value with the p-value of Pillai's trace, which is given over its mean.

    The trace's law is the Beta with its exact mean and variance: the F law, for one series.
    """
    added = df / d
    mean = max(added, d) / rows
    spread = 2 * (rows - added) * (rows - d) / (df * (rows - 1) * (rows + 2))
    size = (1 - mean) / (mean * spread) - 1
    pvalue = special.betaincc(mean * size, (1 - mean) * size, min(ratio * mean, 1))
    return chi_square_at(pvalue, df, ratio * df)


def _basis(columns: np.ndarray) -> np.ndarray:
    """Orthonormal columns with the same span, whatever their units."""
    lengths = np.linalg.norm(columns, axis=0)
    columns = columns / np.where(lengths > 0, lengths, 1)
    factor, pivots, rank, _ = linalg.lapack.dpstrf(columns.T @ columns, tol=_NEGLIGIBLE)
    kept = columns[:, pivots[:rank] - 1]
    return linalg.solve_triangular(factor[:rank, :rank], kept.T, trans="T").T


def _principal(columns: np.ndarray, count: int) -> np.ndarray:
    """An orthonormal basis of the `count` directions of greatest variance."""
    sizes, directions = np.linalg.eigh(columns.T @ columns)
    kept = (sizes > _NEGLIGIBLE) & (np.arange(len(sizes)) >= len(sizes) - count)
    return columns @ (directions[:, kept] / np.sqrt(sizes[kept]))
