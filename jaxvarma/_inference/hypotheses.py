"""The result of a test, and the classical tests: the portmanteau and Granger causality."""

import dataclasses
import numbers
from collections.abc import Iterable, Sequence

import numpy as np
from scipy import special

from jaxvarma._base.arguments import check_choice, check_count
from jaxvarma._fitting.fitted import Fitted, second_moment

Selection = str | int | Sequence[str | int]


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


def usual_lags(rows: int, d: int, fitted_lags: int = 0) -> int:
    """Ten, or five more than were fitted; fewer in a short sample."""
    return max(1, min(max(10, fitted_lags + 5), rows // (2 * d)))


def portmanteau_lags(fit: Fitted, lags: int | None) -> int:
    """Enough lags to leave a degree of freedom, and fewer than the sample can fill."""
    (rows, d), least = fit.residuals.shape, fit.mask.sum() // fit.sigma.size + 1
    if lags is None:
        return max(int(least), usual_lags(rows, d, sum(fit.order)))
    lags = check_count(lags, "lags", 1, rows - 1)
    if lags < least:
        raise ValueError(
            f"{lags} lags leave no degrees of freedom after a {fit.name}: use at least {least}."
        )
    return lags


def portmanteau(fit: Fitted, lags: int, *, adjusted: bool) -> HypothesisTest:
    """Hosking's multivariate Ljung-Box statistic, or Box and Pierce's if not `adjusted`."""
    z = fit.residuals - fit.residuals.mean(axis=0)
    z = z @ np.linalg.inv(np.linalg.cholesky(second_moment(z))).T
    statistic = sum(
        ((z[lag:].T @ z[:-lag]) ** 2).sum() / (len(z) - lag * adjusted)
        for lag in range(1, lags + 1)
    )
    df = int(fit.sigma.size * lags - fit.mask.sum())
    return HypothesisTest(
        "Ljung-Box test" if adjusted else "Box-Pierce test",
        f"the residuals are uncorrelated up to lag {lags}",
        float(statistic),
        df,
        float(special.chdtrc(df, statistic)),
    )


def causality(
    fit: Fitted, caused: Selection, causing: Selection | None, kind: str
) -> HypothesisTest:
    """The Wald test that a block of every AR and MA matrix is zero."""
    check_choice(kind, "kind", ("wald", "f"))
    names = np.array(fit.data.names)
    effects = _selected(caused, fit.data.names)
    causes = ~effects if causing is None else _selected(causing, fit.data.names)
    if not (effects.any() and causes.any()) or (effects & causes).any():
        raise ValueError(
            "Granger causality runs from some series to others: caused and causing must each "
            f"name at least one of {', '.join(names)}, and share none."
        )
    tested = np.flatnonzero((fit.mask & effects[:, None] & causes).mT)
    errors, count = fit.standard_errors[tested], len(tested)
    z, correlation = fit.beta[tested] / errors, fit.cov[np.ix_(tested, tested)] / errors
    statistic = float(z @ np.linalg.solve(correlation / errors[:, None], z))
    verb = "does" if causes.sum() == 1 else "do"
    null = f"{', '.join(names[causes])} {verb} not Granger-cause {', '.join(names[effects])}"
    # With nothing to restrict, the model itself is the hypothesis.
    pvalue = float(special.chdtrc(count, statistic)) if count else 1.0
    if kind == "wald":
        return HypothesisTest("Granger causality, Wald test", null, statistic, count, pvalue)
    df, statistic = (count, round(len(names) * fit.df_resid)), statistic / max(count, 1)
    pvalue = float(special.fdtrc(*df, statistic)) if count else 1.0
    return HypothesisTest("Granger causality, F test", null, statistic, df, pvalue)


def _selected(selection: Selection, names: tuple[str, ...]) -> np.ndarray:
    """Shape (d,): which series are named, or given by position."""
    chosen = np.zeros(len(names), bool)
    several = isinstance(selection, Iterable) and not isinstance(selection, str)
    for item in selection if several else [selection]:  # type: ignore[union-attr]
        if isinstance(item, str) and item in names:
            chosen[names.index(item)] = True
        elif isinstance(item, numbers.Integral) and 0 <= int(item) < len(names):
            chosen[int(item)] = True
        else:
            raise ValueError(
                f"There is no series {item!r}. Use one of {', '.join(names)}, or a position from "
                f"0 to {len(names) - 1}."
            )
    return chosen
