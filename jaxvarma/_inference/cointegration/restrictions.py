"""Tests that the cointegrating vectors, or their loadings, lie in the span of given columns."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import linalg

from jaxvarma._data.cointegration import LongRun
from jaxvarma._estimation.cointegration.correction import Correction, Placement, error_correction
from jaxvarma._estimation.cointegration.johansen import analyse
from jaxvarma._estimation.linear import solve_positive
from jaxvarma._fitting.fitted import Fitted
from jaxvarma._fitting.problem import Problem
from jaxvarma._fitting.runtime.blas import on_numpy
from jaxvarma._inference.cointegration.relations import LongRunMatrix
from jaxvarma._inference.hypotheses import HypothesisTest, chi_square_test


def restriction_test(fit: Fitted, long_run: LongRun, vectors: Any, loadings: Any) -> HypothesisTest:
    """The work of `Cointegration.test`."""
    given = [
        name for name, span in (("vectors", vectors), ("loadings", loadings)) if span is not None
    ]
    if not given:
        raise ValueError(
            "Give vectors=, loadings= or both: the columns whose span is to hold them."
        )
    names, rank = fit.data.names, long_run.rank
    spans = (
        _span(vectors, "vectors", names, long_run.restricted_names, rank),
        _span(loadings, "loadings", names, (), rank),
    )
    df = rank * sum(len(span) - span.shape[1] for span in spans)
    if not df:
        raise ValueError(
            "These columns span everything, so they restrict nothing. Give fewer columns than rows."
        )
    with on_numpy():
        sample = Problem(fit.data, fit.order, fit.has_intercept, None).sample()
        model = error_correction(sample, Placement(*long_run.place_terms(fit.data)))
        if fit.method.gaussian and not (fit.robust or fit.volatility):
            kind, statistic = "likelihood ratio", _likelihood_ratio(model, long_run, *spans)
        else:
            kind, statistic = "Wald", _wald(fit, model, long_run, *spans)
    if not np.isfinite(statistic):
        raise ValueError(
            "The quantities under test are collinear on these data. Test fewer restrictions."
        )
    null = f"the {' and the '.join(given)} lie in the span of the given columns"
    return chi_square_test(f"Restrictions on cointegration, {kind} test", null, statistic, df)


def _likelihood_ratio(
    model: Correction, long_run: LongRun, vectors: np.ndarray, loadings: np.ndarray
) -> float:
    """Johansen and Juselius's. The changes that do not adjust become regressors."""
    weights, relations = model.rows.keep(np.ones(len(model.long))), slice(long_run.rank)
    free = analyse(model.short, model.long, model.changes, weights)
    short = np.hstack([model.short, model.changes @ linalg.null_space(loadings.T)])
    long = _relations(model, long_run, vectors)
    bound = analyse(short, long, model.changes @ loadings, weights)
    return max(weights.sum() * (free.gain(relations) - bound.gain(relations)), 0.0)


def _wald(
    fit: Fitted, model: Correction, long_run: LongRun, vectors: np.ndarray, loadings: np.ndarray
) -> float:
    """On Π itself, along its best determined directions. So no normalisation of β matters."""
    found = LongRunMatrix.of(fit, long_run)
    long = model.rows.keep(_relations(model, long_run, np.eye(len(vectors))))
    short = np.linalg.qr(model.rows.keep(model.short))[0]
    long = long - short @ (short.T @ long)
    left = linalg.null_space(vectors.T), long.T @ (long @ found.vectors)
    right = solve_positive(fit.sigma, found.loadings), linalg.null_space(loadings.T)
    contrasts = np.hstack([np.kron(*pair) for pair in zip(left, right, strict=True)])
    values = found.matrix.ravel() @ contrasts
    return float(values @ solve_positive(contrasts.T @ found.cov @ contrasts, values))


def _relations(model: Correction, long_run: LongRun, vectors: np.ndarray) -> np.ndarray:
    """The long columns have lost their means, which count if the constant is among them."""
    means = np.append(-model.to_long[-1, :-1], 0) * ("const" in long_run.restricted_names)
    return (model.long + means) @ vectors


def _span(
    given: Any, name: str, series: Sequence[str], terms: Sequence[str], rank: int
) -> np.ndarray:
    """Checked columns. With rows for the series alone, any restricted term is left free."""
    labels = [*series, *terms]
    if given is None:
        return np.eye(len(labels))
    if isinstance(given, pd.DataFrame | pd.Series) and not isinstance(given.index, pd.RangeIndex):
        rows = [str(label) for label in given.index]
        if sorted(rows) not in (sorted(series), sorted(labels)):
            raise ValueError(
                f"The rows of {name} must be {', '.join(labels)}, not {', '.join(rows)}."
            )
        given = given.iloc[[rows.index(label) for label in labels[: len(rows)]]]
    try:
        columns = np.array(given, float)
    except (TypeError, ValueError):
        raise TypeError(f"{name} must be a matrix of numbers, not {given!r}.") from None
    columns = columns[:, None] if columns.ndim == 1 else columns
    if columns.ndim != 2 or len(columns) not in (len(series), len(labels)):
        raise ValueError(
            f"{name} needs a row for each of {', '.join(labels)}, and has shape {columns.shape}. "
            "Its columns span the space under test: transpose it if its rows do."
        )
    if len(columns) < len(labels):
        columns = linalg.block_diag(columns, np.eye(len(terms)))
    sizes = np.abs(columns).max(axis=0)
    usable = np.isfinite(sizes).all() and sizes.all()
    if not usable or np.linalg.matrix_rank(columns := columns / sizes) < columns.shape[1]:
        raise ValueError(f"The columns of {name} must be finite and linearly independent.")
    if np.linalg.matrix_rank(columns[: len(series)]) < rank:
        raise ValueError(f"{name} needs at least {rank} columns, to hold that many relations.")
    return columns
