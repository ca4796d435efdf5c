"""What an estimator decided. The front door reads this without importing JAX."""

import enum
from typing import Any, NamedTuple


class Choice(enum.IntEnum):
    """The score that "auto" took: the learned one, or why it kept to least squares."""

    LEARNED = 0
    TIES = 1
    NO_GAIN = 2
    UNTRUSTED = 3


class Details(NamedTuple):
    """What the front door needs of a fit with volatility, robust errors, shrinkage or "auto".

    Attributes:
        garch: The model of the scale, if one was asked for.
        robust: Whether the covariance is the robust one.
        pooled: The covariance for i.i.d. shocks, after any scaling.
        tightness: Of the prior on own lags and on the others, if there is one.
        parameters: The effective number of coefficients.
        choice: A `Choice`, for "auto".
    """

    garch: Any
    robust: Any
    pooled: Any
    tightness: Any
    parameters: Any
    choice: Any
