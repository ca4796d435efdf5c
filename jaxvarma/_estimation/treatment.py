"""The options that estimators share: volatility, the covariance, shrinkage and outliers."""

import dataclasses
import math
import numbers
from typing import Any

import jax
import numpy as np

from jaxvarma._base.arguments import check_choice
from jaxvarma._base.catalogue import COVARIANCES, OUTLIERS, VOLATILITIES

# A coefficient of a stable model in standardised series seldom exceeds 1, so this rules out little.
_WEAK_TIGHTNESS = 1.0
Shrink = bool | float | jax.Array


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, eq=False)
class Treatment:
    """`tightness` is None for no shrinkage, and zero for the data to choose it.

    Attributes:
        walled: Whether an MA part gets the wall and a weak prior, even without shrinkage.
    """

    volatility: str = dataclasses.field(default="constant", metadata={"static": True})
    cov: str = dataclasses.field(default="iid", metadata={"static": True})
    tightness: Any = None
    walled: bool = dataclasses.field(default=False, metadata={"static": True})
    outliers: str = dataclasses.field(default="keep", metadata={"static": True})

    def prior_for(self, order: tuple[int, int]) -> Any:
        """The tightness of the prior inside the search for this order, or None without one."""
        if self.tightness is None:
            return _WEAK_TIGHTNESS if self.walled and order[1] else None
        return self.tightness if sum(order) else None

    @property
    def is_plain(self) -> bool:
        """Whether it changes nothing in the estimator, whatever it does to the data."""
        return (self.volatility, self.cov) == ("constant", "iid") and self.tightness is None

    def options(self) -> dict[str, Any]:
        """The keywords from which `treat` makes it."""
        shrink = self.tightness is not None and (float(self.tightness) or True)
        named = {key: getattr(self, key) for key in ("volatility", "cov", "outliers")}
        return named | {"shrink": shrink}


PLAIN = Treatment()


def treat(
    volatility: str | None = None,
    cov: str | None = None,
    shrink: Shrink = False,
    outliers: str | None = None,
    *,
    cautious: bool = False,
) -> Treatment:
    """Check the options. The defaults change nothing, unless the score is the `cautious` "auto"."""
    volatility = ("auto" if cautious else "constant") if volatility is None else volatility
    cov = ("robust" if cautious else "iid") if cov is None else cov
    outliers = ("correct" if cautious else "keep") if outliers is None else outliers
    check_choice(volatility, "volatility", VOLATILITIES)
    check_choice(cov, "cov", COVARIANCES)
    check_choice(outliers, "outliers", OUTLIERS)
    return Treatment(volatility, cov, _tightness(shrink), cautious, outliers)


def _tightness(shrink: Shrink) -> Any:
    if isinstance(shrink, bool | np.bool_):
        return np.float32(0) if shrink else None
    if isinstance(shrink, jax.Array) and shrink.shape == ():
        return shrink
    if not (isinstance(shrink, numbers.Real) and 0 < shrink < math.inf):
        raise ValueError(
            f"shrink must be True, False, or a positive tightness such as 0.2, not {shrink!r}."
        )
    return np.asarray(shrink, float)


def check_published(treatment: Treatment) -> None:
    """Refuse what the paper's recipe does not have."""
    if not treatment.is_plain or treatment.outliers != "keep":
        raise ValueError(
            "The paper's recipe is kept as published: it takes no volatility, cov or shrink, and "
            "corrects no outliers. Use the default recipe."
        )
