"""Alternate between the scale and weighted least squares, and then hold the scale fixed."""

import dataclasses
from typing import Any, NamedTuple

from jaxvarma._engine import Array
from jaxvarma._estimation.likelihood.least_squares import refine
from jaxvarma._estimation.residual_model import ResidualModel
from jaxvarma._estimation.volatility.constancy import LEVEL_FOR_MODEL, constancy_test
from jaxvarma._estimation.volatility.fit_scale import as_garch, first_guess, fit_scale
from jaxvarma._estimation.volatility.garch import Garch

_ALTERNATIONS = 2


class Weighted(NamedTuple):
    """A design with scales, and the weighted fit. `garch` is None if none was asked for."""

    design: Any
    beta: Array
    garch: Garch | None
    status: Array


def weigh(design: ResidualModel, beta: Array, status: Array, volatility: str) -> Weighted:
    """Model the volatility of the residuals at β: always for "garch", and if need be for "auto"."""
    xp = design.xp
    if volatility == "constant":
        return Weighted(design, beta, None, status)
    rows, z = design.rows, design.residuals(beta)
    typical, guess = rows.mean(xp.abs(z)), xp.asarray(first_guess(z.shape[1]), z.dtype)

    def alternate(state: tuple[Weighted, Array]) -> tuple[Weighted, Array]:
        z = design.residuals(state[0].beta)
        fitted = fit_scale(z / typical, rows, state[1])
        garch = as_garch(fitted).in_units(typical)
        scaled = dataclasses.replace(state[0].design, scales=garch.scales(z, rows))
        scaled, beta, status = refine(scaled, state[0].beta)
        return Weighted(scaled, beta, garch, status), fitted

    def modelled() -> Weighted:
        return xp.repeat_step(alternate, (constant, guess), _ALTERNATIONS)[0]

    still = as_garch(guess)._replace(persistence=xp.zeros((), z.dtype))
    constant = Weighted(dataclasses.replace(design, scales=xp.ones_like(z)), beta, still, status)
    if volatility == "garch":
        return modelled()
    return xp.cond(constancy_test(z, rows)[1] < LEVEL_FOR_MODEL, modelled, lambda: constant)
