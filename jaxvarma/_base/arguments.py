"""Checks of the front door's arguments."""

import numbers
import statistics
from collections.abc import Collection, Mapping, Sequence
from typing import Any


def check_count(value: object, name: str, minimum: int, maximum: int) -> int:
    """A whole number from `minimum` to `maximum`."""
    if not isinstance(value, numbers.Integral):
        raise TypeError(f"{name} must be a whole number, not {value!r}.")
    if not minimum <= int(value) <= maximum:
        raise ValueError(f"{name} must be from {minimum} to {maximum:,}, not {value}.")
    return int(value)


def check_alpha(alpha: float) -> float:
    """The probability that an interval leaves out."""
    if not (isinstance(alpha, numbers.Real) and 0 < alpha < 1):
        raise ValueError(
            f"alpha must lie between 0 and 1, not {alpha!r}: 0.1 gives a 90% interval."
        )
    return float(alpha)


def check_choice(value: object, name: str, choices: Collection[str]) -> None:
    """One of a few words."""
    if not (isinstance(value, str) and value in choices):
        raise ValueError(f"Unknown {name} {value!r}. Choose from {', '.join(choices)}.")


def normal_quantile(alpha: float) -> float:
    """The half-width of a 1 - alpha interval, in standard errors."""
    return -statistics.NormalDist().inv_cdf(check_alpha(alpha) / 2)


def check_keys(given: Mapping[str, Any], known: Sequence[str], where: str) -> None:
    """Refuse a key that is not known, and list those that are."""
    for key in given:
        if key not in known:
            raise ValueError(f"Unknown key {key!r} in {where}. Use: {', '.join(known)}.")
