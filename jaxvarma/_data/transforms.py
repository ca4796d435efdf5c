"""Logarithms and differences for each series, held as FRED-MD's codes."""

import dataclasses
import functools
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from jaxvarma._base.arguments import check_count

MAX_DIFFERENCES = 2
GROWTH_CHANGE = 7
_IN_WORDS = (
    *("", "first differences", "second differences"),
    *("logs", "first differences of logs", "second differences of logs"),
    "first differences of growth rates",
)

Logs = bool | str | Collection[str]
Differences = int | str | Collection[str] | Mapping[str, int]
Codes = bool | Mapping[str, int]


@dataclasses.dataclass(frozen=True)
class Transforms:
    """Codes 1 to 3 are 0 to 2 differences, and 4 to 6 the same of logs.

    Code 7 is the difference of the growth rate: a second difference, whose first is relative.
    """

    codes: tuple[int, ...]

    @functools.cached_property
    def logged(self) -> np.ndarray:
        """Shape (d,)."""
        return np.array([3 < code < GROWTH_CHANGE for code in self.codes])

    @functools.cached_property
    def relative(self) -> np.ndarray:
        """Shape (d,): which series have code 7."""
        return np.array(self.codes) == GROWTH_CHANGE

    @functools.cached_property
    def differences(self) -> np.ndarray:
        """Shape (d,)."""
        return np.where(self.relative, 2, (np.array(self.codes) - 1) % 3)

    @functools.cached_property
    def lost(self) -> int:
        """The number of rows that the differences use up."""
        return int(self.differences.max())

    def stages(self, levels: np.ndarray) -> list[np.ndarray]:
        """After any logarithm, and at most 0, 1, … `lost` differences; each is a row shorter.

        A value that needs a missing one, or that has no logarithm or growth rate, is NaN.
        """
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            stages, logged = [levels.copy()], levels[:, self.logged]
            stages[0][:, self.logged] = np.log(np.where(logged > 0, logged, np.nan))
            for done in range(self.lost):
                now, before = stages[-1][1:], stages[-1][:-1]
                base = np.where(self.relative & (done == 0), before, 1)
                change = (now - before) / np.where(base == 0, np.nan, base)
                stages.append(np.where(self.differences > done, change, now))
        return stages

    def impossible(self, levels: np.ndarray) -> np.ndarray:
        """The cells that have no logarithm, or no growth rate after them."""
        return (self.logged & (levels <= 0)) | (self.relative & (levels == 0))

    def cumulated(self, responses: np.ndarray) -> np.ndarray:
        """Responses of shape (horizons, d, ...), summed as often as each series was differenced."""
        responses = np.array(responses)
        for done in range(self.lost):
            summed = self.differences > done
            responses[:, summed] = responses[:, summed].cumsum(axis=0)
        return responses

    def undifferenced(self) -> "Transforms":
        """The units of `cumulated`. Summed growth rates are logs, to first order."""
        return Transforms(tuple(4 if code > 3 else 1 for code in self.codes))

    def in_words(self, names: Sequence[str]) -> str:
        """Such as "first differences of logs", or "logs (gdp, cpi) and levels (rate)"."""
        groups: dict[str, list[str]] = {}
        for name, code in zip(names, self.codes, strict=True):
            groups.setdefault(_IN_WORDS[code - 1], []).append(name)
        if len(groups) == 1:
            return next(iter(groups))
        *others, last = (f"{how or 'levels'} ({', '.join(them)})" for how, them in groups.items())
        return f"{', '.join(others)} and {last}"


def choose_transforms(
    names: Sequence[str], log: Any, diff: Any, codes: Any, in_file: Mapping[Any, int] | None
) -> Transforms:
    """From the keywords of `fit`. `in_file` holds the codes that `read` found, if any."""
    logs = _by_series(log, "log", names, _as_flag)
    differences = _by_series(
        diff, "diff", names, lambda count: check_count(count, "diff", 0, MAX_DIFFERENCES)
    )
    chosen = {name: 1 + differences.get(name, 0) + 3 * logs.get(name, 0) for name in names}
    for name, code in _codes(codes, names, in_file).items():
        if chosen[name] != 1:
            raise ValueError(
                f"{name!r} has both a code and a logarithm or difference. Use --codes (codes=), "
                "or --log and --diff (log=, diff=), but not both for one series."
            )
        chosen[name] = code
    return Transforms(tuple(chosen.values()))


def _codes(codes: Any, names: Sequence[str], in_file: Mapping[Any, int] | None) -> dict[str, int]:
    if codes is None or isinstance(codes, bool | np.bool_):
        if not codes:
            return {}
        codes = {str(name): code for name, code in (in_file or {}).items()}
        if absent := [name for name in names if name not in codes]:
            raise ValueError(
                f"The data hold no transformation code for {', '.join(absent)}. --codes "
                "(codes=True) needs a file with a row of them, as FRED-MD has, and the columns' "
                "own names. Give them as codes={name: code}, or use --log and --diff."
            )
    if not hasattr(codes, "items"):
        raise TypeError(f"codes must be True, or map names to codes from 1 to 7, not {codes!r}.")
    codes = {str(name): code for name, code in codes.items()}
    if set(names) <= set(codes):  # Such as the codes of a whole file.
        codes = {name: codes[name] for name in names}
    return _by_series(codes, "codes", names, _as_code)


def _as_code(code: Any) -> int:
    whole = isinstance(code, float) and code.is_integer()  # As a row of a frame holds them.
    return check_count(int(code) if whole else code, "A transformation code", 1, GROWTH_CHANGE)


def _as_flag(value: Any) -> int:
    return int(bool(value))


def _by_series(
    value: Any, argument: str, names: Sequence[str], check: Callable[[Any], int]
) -> dict[str, int]:
    """A number for each series named, from one for all, a name, some names or a mapping."""
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if not isinstance(value, Iterable):
        return dict.fromkeys(names, check(value))
    is_one = isinstance(value, str) or (isinstance(value, tuple) and str(value) in names)
    named = [value] if is_one else value
    pairs = list(value.items() if hasattr(value, "items") else ((name, 1) for name in named))
    for name, _ in pairs:
        if str(name) not in names:
            raise ValueError(
                f"--{argument} ({argument}=) names {name!r}, which is none of the series: "
                f"{', '.join(names)}. Regressors are never transformed."
            )
    return {str(name): check(number) for name, number in pairs}
