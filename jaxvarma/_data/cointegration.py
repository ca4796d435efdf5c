"""Johansen's five cases: which of the constant and the trend enter through the relations alone."""

import dataclasses
from typing import Any

import numpy as np

from jaxvarma._base.arguments import check_count
from jaxvarma._data.observations import RESTRICTED, Observations

# By the keywords `intercept` and `trend`.
CASES = {
    (False, False): "no constant",
    (RESTRICTED, False): "a restricted constant",
    (True, False): "a free constant",
    (True, RESTRICTED): "a free constant and a restricted trend",
    (True, True): "a free constant and trend",
}


@dataclasses.dataclass(frozen=True)
class LongRun:
    """What an error-correction model imposes on a VAR in levels: `fit`'s keywords, checked."""

    rank: int
    intercept: bool | str
    trend: bool | str

    @property
    def case(self) -> str:
        """Such as "a restricted constant"."""
        return CASES[self.intercept, self.trend]

    @property
    def restricted_names(self) -> tuple[str, ...]:
        """The terms in the relations."""
        return ("const",) * (self.intercept == RESTRICTED) + ("trend",) * (self.trend == RESTRICTED)

    def count_parameters(self, data: Observations, lags: int) -> int:
        """The free coefficients of the short run, and those of α β'."""
        d, (free, restricted) = len(data.names), self.place_terms(data)
        short = d * (d * (lags - 1) + free.shape[1])
        return short + self.rank * (2 * d + restricted.shape[1] - self.rank)

    def place_terms(self, data: Observations) -> tuple[np.ndarray, np.ndarray]:
        """Matrices that combine [u, 1] into the free terms, and into the restricted ones.

        Seasonal dummies are centred, so that they add nothing to the constant over a cycle.
        """
        names, terms = [*data.exog_names, *[None] * bool(self.intercept)], data.form.terms
        dummies = [i for i, name in enumerate(names) if name in terms.names[terms.trend :]]
        columns, (restricted, idle) = np.eye(len(names)), np.zeros((2, len(names)), bool)
        if self.intercept:
            columns[-1, dummies] = -1 / (len(terms.seasons) + 1)
            restricted[-1] = self.intercept == RESTRICTED
        elif dummies:  # Every season has a dummy, and their sum stands for the constant.
            columns[np.ix_(dummies, dummies)] -= 1 / len(dummies)
            idle[dummies[0]] = True
        if self.trend == RESTRICTED:
            restricted[names.index("trend")] = True
        return columns[:, ~(restricted | idle)], columns[:, restricted]


def choose_long_run(rank: Any, intercept: Any, trend: Any, series: int) -> LongRun | None:
    """From the keywords of `fit`; None if no rank is imposed."""
    case = plain_term(intercept, "intercept"), plain_term(trend, "trend")
    if rank is None:
        if RESTRICTED in case:
            raise ValueError(
                "A restricted constant or trend lies in the cointegrating relations: give their "
                "number with --cointegration (cointegration=)."
            )
        return None
    if isinstance(rank, bool | np.bool_):
        raise TypeError(
            f"cointegration is the number of relations, from 0 to {series}, and not {rank}. "
            "select_cointegration finds it."
        )
    if case not in CASES:
        raise ValueError(
            "In a model of cointegration a trend needs a free constant: leave intercept=True, or "
            "leave out the trend."
        )
    return LongRun(check_count(rank, f"cointegration among {series} series", 0, series), *case)


def plain_term(value: Any, name: str) -> bool | str:
    """True, False or "restricted"."""
    if isinstance(value, str) and value != RESTRICTED:
        raise TypeError(f"{name} must be True, False or 'restricted', not {value!r}.")
    return value if isinstance(value, str) else bool(value)
