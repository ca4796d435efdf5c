"""Alternate between the scale and weighted least squares, and then hold the scale fixed."""

import dataclasses
from typing import NamedTuple

import jax
import jax.numpy as jnp

from jaxvarma._estimation.design import Design
from jaxvarma._estimation.likelihood.least_squares import refine
from jaxvarma._estimation.volatility.constancy import LEVEL_FOR_MODEL, constancy_test
from jaxvarma._estimation.volatility.fit_scale import Unbounded, first_guess, fit_scale
from jaxvarma._estimation.volatility.garch import Garch

_ALTERNATIONS = 2


class Weighted(NamedTuple):
    """A design with scales, and the weighted fit. `garch` is None if none was asked for."""

    design: Design
    beta: jax.Array
    garch: Garch | None
    status: jax.Array


def weigh(design: Design, beta: jax.Array, status: jax.Array, volatility: str) -> Weighted:
    """Model the volatility of the residuals at β: always for "garch", and if need be for "auto"."""
    if volatility == "constant":
        return Weighted(design, beta, None, status)
    rows, z = design.rows, design.residuals(beta)
    typical, guess = rows.mean(jnp.abs(z)), first_guess(z.shape[1], z.dtype)

    def alternate(state: tuple[Weighted, Unbounded], _: None) -> tuple[tuple, None]:
        z = design.residuals(state[0].beta)
        fitted = fit_scale(z / typical, rows, state[1])
        garch = fitted.garch().in_units(typical)
        scaled = dataclasses.replace(design, scales=garch.scales(z, rows))
        beta, status = refine(scaled, state[0].beta)
        return (Weighted(scaled, beta, garch, status), fitted), None

    def modelled() -> Weighted:
        return jax.lax.scan(alternate, (constant, guess), length=_ALTERNATIONS)[0][0]

    still = guess.garch()._replace(persistence=jnp.zeros((), z.dtype))
    constant = Weighted(dataclasses.replace(design, scales=jnp.ones_like(z)), beta, still, status)
    if volatility == "garch":
        return modelled()
    return jax.lax.cond(constancy_test(z, rows)[1] < LEVEL_FOR_MODEL, modelled, lambda: constant)
