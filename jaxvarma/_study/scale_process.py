"""Changing volatility for simulated shocks: a GJR-GARCH recursion, and breaks."""

import dataclasses
import numbers

import jax
import jax.numpy as jnp
import numpy as np

from jaxvarma._base.arrays import on_cpu

_Pair = tuple[jax.Array, jax.Array]


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, eq=False)
class ScaleProcess:
    """The arguments of `Law.with_volatility`, and the variances (d,) of the law's draws."""

    arch: float
    garch: float
    leverage: float
    breaks: np.ndarray
    variances: np.ndarray

    @classmethod
    def checked(
        cls, arch: float, garch: float, leverage: float, breaks: np.ndarray, variances: np.ndarray
    ) -> "ScaleProcess":
        """Refuse a recursion that has no level to return to, and breaks outside the sample."""
        for name, value in {"arch": arch, "garch": garch, "leverage": leverage}.items():
            if isinstance(value, bool) or not isinstance(value, numbers.Real) or not 0 <= value < 2:
                raise ValueError(f"{name} must be a small number, 0 or more, not {value!r}.")
        if (persistence := arch + garch + leverage / 2) >= 1:
            raise ValueError(f"arch + garch + leverage / 2 must be below 1, not {persistence:g}.")
        if garch and not arch + leverage:
            raise ValueError("With garch alone the scale never moves: give arch or leverage too.")
        if arch + leverage and not np.isfinite(variances).all():
            raise ValueError("arch and leverage need a law with a variance: use df above 2.")
        gaps = np.diff([0, *breaks[:, 0], 1])
        if breaks.shape[1] != 2 or (gaps <= 0).any() or (breaks[:, 1] <= 0).any():
            raise ValueError(
                "breaks must be pairs (share, factor), with rising shares between 0 and 1 and "
                f"positive factors, not {breaks.tolist()}."
            )
        return cls(float(arch), float(garch), float(leverage), breaks, variances)

    def apply(self, draws: jax.Array, burn_in: int) -> jax.Array:
        """Scale draws of shape (rows, d). The sample begins after `burn_in` of them."""
        # The recursion is linear: h' = ω + growth h. It starts from h = 1.
        growth = self.garch + (self.arch + self.leverage * (draws < 0)) * draws**2 / self.variances
        floor = jnp.full_like(growth, 1 - self.arch - self.garch - self.leverage / 2)
        squares = jnp.roll(_recur(growth, floor), 1, axis=0).at[:1].set(1)
        shares, factors = jnp.asarray(self.breaks).T
        rows = jnp.arange(len(draws)) - burn_in
        passed = (rows[:, None] >= jnp.round(shares * (len(draws) - burn_in))).sum(axis=1)
        return draws * jnp.sqrt(squares) * jnp.append(1, factors)[passed, None]


def _recur(growth: jax.Array, floor: jax.Array) -> jax.Array:
    def compose(first: _Pair, second: _Pair) -> _Pair:
        return first[0] * second[0], second[0] * first[1] + second[1]

    def step(level: jax.Array, row: _Pair) -> _Pair:
        level = row[0] * level + row[1]
        return level, level

    if on_cpu():
        return jax.lax.scan(step, jnp.ones(growth.shape[1], growth.dtype), (growth, floor))[1]
    return jnp.add(*jax.lax.associative_scan(compose, (growth, floor)))
