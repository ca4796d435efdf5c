"""Impose a cointegrating rank on a method, if the model and the method allow it."""

from typing import TYPE_CHECKING

from jaxvarma._base.catalogue import ALL_METHODS
from jaxvarma._data.cointegration import LongRun
from jaxvarma._data.observations import Observations
from jaxvarma._estimation.cointegration.cointegrated import Cointegrated
from jaxvarma._estimation.cointegration.correction import Placement
from jaxvarma._fitting.dispatch import COINTEGRATED, Specification

if TYPE_CHECKING:
    from jaxvarma._fitting.problem import Problem
    from jaxvarma._fitting.request import Request


def check_cointegrated(problem: "Problem", request: "Request") -> None:
    """Refuse what an error-correction model cannot have."""
    method = ALL_METHODS[request.name]
    faults = {
        "has no MA part: give a VAR's order, with more lags if need be": problem.order[1],
        "counts its lags in levels: give an order of at least 1": not problem.order[0],
        "takes no mask, since its rank ties the coefficients together: leave the mask out": (
            problem.mask is not None
        ),
        f"cannot be fitted by {request.name!r}: use 'qmle', 'auto' or a rank method": not (
            method.gaussian or method.ranks
        ),
        "starts from Johansen's estimate: leave out start": request["start"] != "qmle",
        "is not in the paper's recipe: use the default one": request["recipe"] == "paper",
        "cannot be shrunk: leave out shrink, or the rank": request["shrink"],
    }
    for fault, found in faults.items():
        if found:
            raise ValueError(f"A model of cointegration {fault}.")


def impose_rank(step: Specification, long_run: LongRun, data: Observations) -> Specification:
    """The step's scores and options, for the error-correction model."""
    settings = Cointegrated(long_run.rank, Placement(*long_run.place_terms(data)), step.settings)
    return Specification(COINTEGRATED, settings, step.treatment)
