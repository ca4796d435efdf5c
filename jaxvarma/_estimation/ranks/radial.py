"""Quantiles of the radius of a spherical law, differentiable in the law's parameters."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)
# Panels in log radius: finest near radius 1, and reaching e^±40 for the heaviest tails.
_EDGES = np.sinh(np.linspace(-1, 1, 401) * np.arcsinh(40.0))
_NEWTON_STEPS = 5


def radial_quantiles(
    log_density: Callable[[jax.Array], jax.Array], d: int, levels: jax.Array
) -> jax.Array:
    """Quantiles of ‖Z‖, for Z in d dimensions with density ∝ exp(log_density(‖z‖)).

    JAX has neither the χ² nor the F quantile, nor the F law's derivative in its degrees of
    freedom, so this integrates the density by Gauss-Legendre panels and inverts by Newton.
    """
    edges, nodes, weights = (jnp.asarray(a, levels.dtype) for a in (_EDGES, _NODES, _WEIGHTS))

    def log_mass(log_radius: jax.Array) -> jax.Array:
        return d * log_radius + jnp.vectorize(log_density)(jnp.exp(log_radius))

    peak = jax.lax.stop_gradient(log_mass(edges).max())

    def mass_between(low: jax.Array, high: jax.Array) -> jax.Array:
        half = (high - low) / 2
        return half * (
            jnp.exp(log_mass(low[:, None] + half[:, None] * (1 + nodes)) - peak) @ weights
        )

    panels = mass_between(edges[:-1], edges[1:])
    below = jnp.cumsum(panels) - panels
    target = levels * panels.sum()
    panel = jnp.searchsorted(below, target) - 1
    low, high, missing = edges[panel], edges[panel + 1], target - below[panel]

    def newton(at: jax.Array, _: None) -> tuple[jax.Array, None]:
        excess = (mass_between(low, at) - missing) / jnp.exp(log_mass(at) - peak)
        return jnp.clip(at - excess, low, high), None

    guess = low + (high - low) * missing / panels[panel]
    return jnp.exp(jax.lax.scan(newton, guess, length=_NEWTON_STEPS)[0])
