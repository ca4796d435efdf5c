"""The vectors and loadings of a VAR in levels whose long-run matrix Π = α β' has a known rank."""

from typing import NamedTuple

import numpy as np

from jaxvarma._data.cointegration import LongRun
from jaxvarma._fitting.fitted import Fitted


class LongRunMatrix(NamedTuple):
    """Π', with a row for each series and restricted term; and the covariance of its entries.

    That covariance is singular: it moves Π only among the matrices of its rank.
    """

    matrix: np.ndarray
    cov: np.ndarray
    rank: int

    @classmethod
    def of(cls, fit: Fitted, long_run: LongRun) -> "LongRunMatrix":
        """From the coefficients in levels."""
        (p, d, _), (free, restricted) = fit.ar.shape, long_run.place_terms(fit.data)
        terms = np.linalg.pinv(np.hstack([free, restricted]))[free.shape[1] :]
        sums = np.pad(np.tile(np.eye(d), p), [(0, 0), (0, len(free))])
        pick = np.vstack([sums, np.pad(terms, [(0, 0), (p * d, 0)])])
        matrix, entries = pick @ fit.beta.reshape(-1, d), np.kron(pick, np.eye(d))
        return cls(matrix - np.eye(len(pick), d), entries @ fit.cov @ entries.T, long_run.rank)

    @property
    def loadings(self) -> np.ndarray:
        """α, shape (d, rank), for vectors with the identity on top."""
        return self.matrix[: self.rank].T

    @property
    def vectors(self) -> np.ndarray:
        """β, with the identity on top."""
        return np.vstack([np.eye(self.rank), self.matrix[self.rank :] @ self.inverse_loadings])

    @property
    def inverse_loadings(self) -> np.ndarray:
        """G with α' G = I, whatever the series' units."""
        units = np.linalg.norm(self.loadings, axis=1, keepdims=True)
        units = np.where(units > 0, units, 1)
        return np.linalg.pinv((self.loadings / units).T, rcond=0) / units

    def standard_errors(self) -> tuple[np.ndarray, np.ndarray]:
        """Those of the vectors and of the loadings."""
        (rows, d), r = self.matrix.shape, self.rank
        slopes = np.kron(
            np.eye(rows) - np.pad(self.vectors, [(0, 0), (0, rows - r)]), self.inverse_loadings.T
        )
        variances = (slopes @ self.cov * slopes).sum(axis=1), self.cov.diagonal()[: r * d]
        of_vectors, of_loadings = (np.sqrt(np.maximum(each, 0)) for each in variances)
        return of_vectors.reshape(rows, r), of_loadings.reshape(r, d).T
