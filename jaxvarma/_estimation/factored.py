"""The slope and variance of a large VAR's equations, factored once for all Newton steps."""

from typing import NamedTuple

import numpy as np

from jaxvarma._engine import Array, namespace
from jaxvarma._estimation.linear import inverse, inverse_root, pin
from jaxvarma._estimation.residual_model import ResidualModel
from jaxvarma._estimation.sandwich import Equations


class Dense(NamedTuple):
    """Υ⁻¹, Λ and Λ^(-1/2), each (K, K)."""

    gain: Array
    variance: Array
    standardise: Array

    def size(self, value: Array) -> Array:
        """Q = Δ'Λ⁻¹Δ."""
        return ((self.standardise @ value) ** 2).sum()

    def step(self, value: Array) -> Array:
        """Υ⁻¹Δ."""
        return self.gain @ value

    def covariance(self) -> Array:
        """Υ⁻¹ Λ Υ⁻ᵀ."""
        return self.gain @ self.variance @ self.gain.T


class _Block(NamedTuple):
    gain: Array  # The term's columns of (L'R)⁻¹.
    square: Array  # L'L.
    spread: Array  # Var v.
    undo: Array  # The inverse of the response.
    roots: tuple[Array, Array]  # The inverse roots of `square` and `spread`.


class Kronecker(NamedTuple):
    """The same where all equations share their regressors: m³ + d³ in place of (m d)³.

    Each term has Υ = L'R ⊗ C and Λ = L'L ⊗ Var v, and the terms' instruments are orthogonal.
    """

    blocks: tuple[_Block, ...]

    def size(self, value: Array) -> Array:
        """Q = Δ'Λ⁻¹Δ."""
        xp = namespace(value)
        parts = [(b.roots[0] @ rows @ b.roots[1].T).ravel() for b, rows in self._split(value)]
        return (xp.concatenate(parts) ** 2).sum()

    def step(self, value: Array) -> Array:
        """Υ⁻¹Δ."""
        xp = namespace(value)
        return xp.stack([b.gain @ rows @ b.undo.T for b, rows in self._split(value)]).sum(0).ravel()

    def covariance(self) -> Array:
        """Υ⁻¹ Λ Υ⁻ᵀ."""
        xp = namespace(self.blocks[0].gain)
        first, *others = (
            xp.kron(b.gain @ b.square @ b.gain.T, b.undo @ b.spread @ b.undo.T) for b in self.blocks
        )
        return sum(others, first)

    def _split(self, value: Array) -> list[tuple[_Block, Array]]:
        xp = namespace(value)
        ends = np.cumsum([len(block.square) for block in self.blocks])
        return list(zip(self.blocks, xp.split(value.reshape(ends[-1], -1), ends[:-1]), strict=True))


def factor(design: ResidualModel, equations: Equations) -> Dense | Kronecker:
    """The cheapest form that the design allows."""
    xp = design.xp
    if not design.shares_regressors:
        _, slope, variance = equations.add_up()
        free = design.free
        kept = xp.where(free & free[:, None], variance, 0)
        return Dense(inverse(pin(slope, free)), kept, inverse_root(pin(variance, free)))
    lefts = [part.instruments[:, :, 0] for part in equations.terms]
    ends = np.cumsum([left.shape[1] for left in lefts])
    gains = xp.split(inverse(xp.hstack(lefts).T @ equations.derivative[:, :, 0]), ends[:-1], 1)
    blocks = []
    for j, (part, left, gain) in enumerate(zip(equations.terms, lefts, gains, strict=True)):
        square, spread = left.T @ left, equations.spreads[j][j]
        roots = inverse_root(square), inverse_root(spread)
        blocks.append(_Block(gain, square, spread, inverse(part.response), roots))
    return Kronecker(tuple(blocks))
