"""The test of constant volatility, for a finished fit."""

import math

from jaxvarma._estimation.volatility.constancy import WINDOWS
from jaxvarma._fitting.fitted import Fitted
from jaxvarma._inference.hypotheses import HypothesisTest


def constant_volatility(fit: Fitted) -> HypothesisTest:
    """Of the residuals as they are, before any scale is taken out."""
    statistic, pvalue = fit.constancy
    if not math.isfinite(pvalue):
        raise ValueError(f"{fit.count} residuals are too few to test their volatility. Add rows.")
    name, null = "Test of volatility clustering", "the residuals' volatility is constant"
    return HypothesisTest(name, null, statistic, len(WINDOWS), pvalue)
