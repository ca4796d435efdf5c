"""The Gaussian fit under a prior, whose scales and tightness are set from the fit in turn."""

import dataclasses

from jaxvarma._engine import Array
from jaxvarma._estimation.design import Design
from jaxvarma._estimation.estimate import Estimate, Status
from jaxvarma._estimation.likelihood.least_squares import refine
from jaxvarma._estimation.likelihood.log_det import (
    BOUNDARY_MA_RADIUS,
    INTERIOR_MA_RADIUS,
    pull_inside,
)
from jaxvarma._estimation.prior.minnesota import Prior
from jaxvarma._process.model import Varma

# A fixed number, so that the tightness cannot drift for ever, and the fit is smooth in the data.
_ROUNDS = 3


def settle(
    design: Design, tau: Array, start: Estimate | Varma | None
) -> tuple[Design, Array, Array]:
    """The design with its prior, β and a status.

    By default it starts from the prior's mean: an unshrunk fit may lie anywhere along a ridge.
    """
    xp, prior = design.xp, Prior.first(design.y, design.lags, design.order, design.rows, tau)
    beta = xp.pad(prior.mean.ravel(), (0, len(design.free) - design.k)) * design.free
    if start is not None:
        beta = pull_inside(design, design.encode(start), BOUNDARY_MA_RADIUS, INTERIOR_MA_RADIUS)[0]

    def improve(state: tuple[Design, Array, Array]) -> tuple[Design, Array, Array]:
        return refine(state[0].bridged(state[1]), state[1])

    first = dataclasses.replace(design, prior=prior), beta, xp.int32(Status.OK)
    return xp.repeat_step(improve, first, _ROUNDS)
