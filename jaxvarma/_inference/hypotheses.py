"""The result of a test, and what the tests share."""

import dataclasses
from collections.abc import Sequence

from scipy import special

from jaxvarma._data.observations import Observations
from jaxvarma._data.terms import CYCLES, frequency_of

Selection = str | int | Sequence[str | int]

# Rows without dates may well be months.
_UNDATED_SEASON = 12
# Beyond this the χ² quantile is out of reach of float64.
_LEAST_PVALUE = 1e-300


@dataclasses.dataclass(frozen=True)
class HypothesisTest:
    """The outcome of a test.

    Attributes:
        name: Which test it is.
        null: The hypothesis, which a small p-value speaks against.
        statistic: Its value.
        df: The degrees of freedom of its χ² law, or the pair of an F law.
        pvalue: The probability of a statistic at least as large under the hypothesis.
    """

    name: str
    null: str
    statistic: float
    df: int | tuple[int, int]
    pvalue: float

    def __str__(self) -> str:
        return (
            f"{self.name}. H0: {self.null}.\n"
            f"  statistic {self.statistic:.3f}, df {self.df}, p-value {self.pvalue:.4f}"
        )


def chi_square_test(name: str, null: str, statistic: float, df: int) -> HypothesisTest:
    """With no degree of freedom there is nothing to reject."""
    pvalue = float(special.chdtrc(df, statistic)) if df else 1.0
    return HypothesisTest(name, null, float(statistic), int(df), pvalue)


def chi_square_at(pvalue: float, df: int, uncorrected: float) -> float:
    """The χ² value with this p-value. Far in the tail the uncorrected statistic serves."""
    statistic = special.chdtri(df, max(pvalue, _LEAST_PVALUE))
    return float(statistic if pvalue > _LEAST_PVALUE else max(statistic, uncorrected))


def usual_lags(data: Observations, rows: int, fitted_lags: int = 0) -> int:
    """Ten, a season, or five more than were fitted; fewer in a short sample."""
    frequency, cycle = frequency_of(data.index), data.form.terms.cycle
    season = CYCLES[frequency][0] if frequency in CYCLES else 0 if frequency else _UNDATED_SEASON
    wanted = max(10, fitted_lags + 5, season, cycle if isinstance(cycle, int) else 0)
    return max(1, min(wanted, rows // (2 * len(data.names))))
