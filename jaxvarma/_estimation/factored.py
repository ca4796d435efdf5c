"""The slope and variance of a large VAR's equations, factored once for all Newton steps."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxvarma._estimation.design import Design
from jaxvarma._estimation.linear import inverse, inverse_root, pin
from jaxvarma._estimation.sandwich import Equations


class Dense(NamedTuple):
    """Υ⁻¹, Λ and Λ^(-1/2), each (K, K)."""

    gain: jax.Array
    variance: jax.Array
    standardise: jax.Array

    def size(self, value: jax.Array) -> jax.Array:
        """Q = Δ'Λ⁻¹Δ."""
        return ((self.standardise @ value) ** 2).sum()

    def step(self, value: jax.Array) -> jax.Array:
        """Υ⁻¹Δ."""
        return self.gain @ value

    def covariance(self) -> jax.Array:
        """Υ⁻¹ Λ Υ⁻ᵀ."""
        return self.gain @ self.variance @ self.gain.T


class _Block(NamedTuple):
    gain: jax.Array  # The term's columns of (L'R)⁻¹.
    square: jax.Array  # L'L.
    spread: jax.Array  # Var v.
    undo: jax.Array  # The inverse of the response.
    roots: tuple[jax.Array, jax.Array]  # The inverse roots of `square` and `spread`.


class Kronecker(NamedTuple):
    """The same where all equations share their regressors: m³ + d³ in place of (m d)³.

    Each term has Υ = L'R ⊗ C and Λ = L'L ⊗ Var v, and the terms' instruments are orthogonal.
    """

    blocks: tuple[_Block, ...]

    def size(self, value: jax.Array) -> jax.Array:
        """Q = Δ'Λ⁻¹Δ."""
        parts = [(b.roots[0] @ rows @ b.roots[1].T).ravel() for b, rows in self._split(value)]
        return (jnp.concatenate(parts) ** 2).sum()

    def step(self, value: jax.Array) -> jax.Array:
        """Υ⁻¹Δ."""
        return (
            jnp.stack([b.gain @ rows @ b.undo.T for b, rows in self._split(value)]).sum(0).ravel()
        )

    def covariance(self) -> jax.Array:
        """Υ⁻¹ Λ Υ⁻ᵀ."""
        first, *others = (
            jnp.kron(b.gain @ b.square @ b.gain.T, b.undo @ b.spread @ b.undo.T)
            for b in self.blocks
        )
        return sum(others, first)

    def _split(self, value: jax.Array) -> list[tuple[_Block, jax.Array]]:
        ends = np.cumsum([len(block.square) for block in self.blocks])
        return list(
            zip(self.blocks, jnp.split(value.reshape(ends[-1], -1), ends[:-1]), strict=True)
        )


def factor(design: Design, equations: Equations) -> Dense | Kronecker:
    """The cheapest form that the design allows."""
    if not design.shares_regressors:
        _, slope, variance = equations.add_up()
        free = design.free
        kept = jnp.where(free & free[:, None], variance, 0)
        return Dense(inverse(pin(slope, free)), kept, inverse_root(pin(variance, free)))
    lefts = [part.instruments[:, :, 0] for part in equations.terms]
    ends = np.cumsum([left.shape[1] for left in lefts])
    gains = jnp.split(inverse(jnp.hstack(lefts).T @ equations.derivative[:, :, 0]), ends[:-1], 1)
    blocks = []
    for j, (part, left, gain) in enumerate(zip(equations.terms, lefts, gains, strict=True)):
        square, spread = left.T @ left, equations.spreads[j][j]
        roots = inverse_root(square), inverse_root(spread)
        blocks.append(_Block(gain, square, spread, inverse(part.response), roots))
    return Kronecker(tuple(blocks))
