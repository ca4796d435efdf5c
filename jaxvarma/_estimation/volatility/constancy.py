"""The test that volatility is constant."""

from typing import Any

from jaxvarma._engine import namespace
from jaxvarma._estimation.rows import EVERY_ROW, Rows

WINDOWS = (2, 12)
# Robust errors cost nothing if they are not needed. A model of volatility costs a learned score
# its gain from skewness, so it takes more evidence.
LEVEL_FOR_ERRORS, LEVEL_FOR_MODEL = 0.05, 0.01


def constancy_test(z: Any, rows: Rows = EVERY_ROW) -> tuple[Any, Any]:
    """Whether a residual's size follows the last few of its series: χ² and its p-value.

    Sizes are logarithmic, so that the test needs no moment of the shocks.
    """
    xp, u = namespace(z), rows.centred(z)
    sizes = rows.centred(xp.log1p((u / rows.mean(abs(u))) ** 2 / 4))
    spread, totals = rows.covariance(sizes), xp.pad(sizes, [(WINDOWS[-1] + 1, 0), (0, 0)]).cumsum(0)
    before = [totals[WINDOWS[-1] - back :][: len(z)] for back in (0, *WINDOWS)]
    near, far = (rows.keep(before[j] - before[j + 1]) for j in range(2))
    # Centring leaves each lag a small negative correlation, which is added back.
    lags = WINDOWS[0], WINDOWS[1] - WINDOWS[0]
    statistic = sum(
        ((past * sizes).sum() + count * xp.trace(spread)) ** 2 / (past @ spread * past).sum()
        for past, count in zip((near, far), lags, strict=True)
    )
    return statistic, xp.exp(-statistic / 2)
