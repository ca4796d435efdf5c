"""Johansen's reduced-rank regression, from the cross products of [short, long, response]."""

import dataclasses
from typing import NamedTuple

import jax

from jaxvarma._engine import Array, namespace
from jaxvarma._estimation.cointegration.correction import Correction
from jaxvarma._estimation.linear import inverse_root, is_regular


class Canonical(NamedTuple):
    """The canonical analysis of the response and the long columns, given the short ones.

    Attributes:
        odds: λ / (1 - λ) for each squared canonical correlation λ, largest first. NaN if the
            columns are collinear.
        basis: [short, long] times this is orthonormal: first what spans `short`, and then the
            canonical variates in the order of `odds`.
    """

    odds: Array
    basis: Array

    def gain(self, ranks: slice) -> Array:
        """What these variates add to twice the log likelihood, for each row."""
        return namespace(self.odds).log1p(self.odds[..., ranks]).sum(axis=-1)


def canonical(products: Array, long: int, responses: int) -> Canonical:
    """For one matrix of cross products or a stack. The counts are those of the last columns."""
    xp, root = namespace(products), inverse_root(products)
    regular = is_regular(products, root)[..., None]
    root = xp.where(regular[..., None], root, xp.eye(root.shape[-1], dtype=root.dtype))
    short, end = root.shape[-1] - long - responses, root.shape[-1] - responses
    # The whitened errors' coefficients on the whitened long columns, transposed.
    slopes = xp.linalg.solve(root[..., short:end, short:end].mT, root[..., end:, short:end].mT)
    odds, turn = xp.linalg.eigh(slopes @ slopes.mT)
    variates = root[..., short:end, :end].mT @ turn[..., ::-1]
    odds = xp.maximum(odds[..., ::-1][..., :responses], 0)
    basis = xp.concatenate([root[..., :short, :end].mT, variates], axis=-1)
    return Canonical(xp.where(regular, odds, xp.nan), xp.where(regular[..., None], basis, xp.nan))


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, eq=False)
class Reduced:
    """The model of one rank, in Johansen's orthonormal columns, as a function of one vector.

    ΔX_t' = [short_t, relations_t + others_t B] C + Z_t', and the vector holds C and then B, by
    rows. Johansen's estimate has B = 0. So no series is assumed to be in a relation.

    Attributes:
        columns: The short columns and then the first `rank` variates; zero on dead rows.
        others: The remaining variates.
        to_levels: The VAR's regressors times this are `columns` and `others`.
    """

    changes: Array
    columns: Array
    others: Array
    to_levels: Array
    rank: int = dataclasses.field(metadata={"static": True})

    @property
    def johansen(self) -> Array:
        """The vector of least squares."""
        xp, coefficients = namespace(self.changes), self.columns.T @ self.changes
        return xp.pad(coefficients.ravel(), (0, self.others.shape[1] * self.rank))

    def loadings(self, vector: Array) -> Array:
        """Those of the relations, shape (d, rank)."""
        return self._on(vector)[self.columns.shape[1] - self.rank :].T

    def residuals(self, vector: Array) -> Array:
        """Shape (N, d)."""
        return self.changes - self._columns(self.columns, self.others, vector) @ self._on(vector)

    def slopes(self, vector: Array) -> Array:
        """Minus the residuals' derivative, shape (N, d, K)."""
        return self._slopes(self.columns, self.others, vector)

    def in_levels(self, vector: Array) -> tuple[Array, Array]:
        """The VAR's coefficients, a row for each regressor, and their derivative (rows, d, K)."""
        xp = namespace(vector)
        columns, others = xp.split(self.to_levels, [self.columns.shape[1]], axis=1)
        walk = xp.eye(len(self.to_levels), self.changes.shape[1], dtype=vector.dtype)
        coefficients = walk + self._columns(columns, others, vector) @ self._on(vector)
        return coefficients, self._slopes(columns, others, vector)

    def _on(self, vector: Array) -> Array:
        shape = self.columns.shape[1], self.changes.shape[1]
        return vector[: shape[0] * shape[1]].reshape(shape)

    def _columns(self, columns: Array, others: Array, vector: Array) -> Array:
        tilt = vector[self._on(vector).size :].reshape(others.shape[1], self.rank)
        before = columns.shape[1] - self.rank
        return columns + namespace(vector).pad(others @ tilt, [(0, 0), (before, 0)])

    def _slopes(self, columns: Array, others: Array, vector: Array) -> Array:
        xp, loadings = namespace(vector), self.loadings(vector)
        identity = xp.eye(len(loadings), dtype=loadings.dtype)
        pairs = (self._columns(columns, others, vector), identity), (others, loadings)
        return xp.concatenate([xp.kron(left[:, None], right) for left, right in pairs], axis=2)


def reduce_rank(model: Correction, rank: int) -> Reduced:
    """Johansen's columns for this rank."""
    xp, keep = namespace(model.changes), model.rows.keep
    table, d = keep(xp.hstack([model.short, model.long, model.changes])), model.changes.shape[1]
    basis = canonical(table.T @ table, model.long.shape[1], d).basis
    table = table[:, :-d] @ basis
    columns, others = xp.split(table, [model.short.shape[1] + rank], axis=1)
    to_levels = xp.hstack([model.to_short, model.to_long]) @ basis
    return Reduced(keep(model.changes), columns, others, to_levels, rank)
