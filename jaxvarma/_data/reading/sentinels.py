"""Numbers and marks that stand for a missing value: those declared, and those that look it."""

import re
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from jaxvarma._data.reading.numbers import is_number

_MEANS_MISSING = re.compile(
    r"missing|(not |un)available|no[ _]?data|fill[ _]?value|suppressed|confidential"
    r"|fehlend|manquant|faltante|no disponible",
    re.IGNORECASE,
)
# Years and counts in the same sentence are neither negative nor all nines.
_CODE = re.compile(r"(?<![\w.])(-\d+(?:[.,]\d+)?(?:e[+-]?\d+)?|99+[.,]9+|999+(?:\.0+)?)(?![\w%])")
_LEGEND = re.compile(r"[\"']?([^\s=\"']{1,4}?)[\"']?\s*[=:\s]\s*(?:data |value )?(.*)")
_NINES = re.compile(r"-?(99+(\.9+)?|888+|777+|9998|1234567(89?)?)")


def declared_marks(remarks: Iterable[str]) -> list[str]:
    """The marks that the text around a table explains as missing values."""
    marks = []
    for remark in remarks:
        if _MEANS_MISSING.search(remark):
            marks += [code.replace(",", ".") for code in _CODE.findall(remark.replace("−", "-"))]
            legend = _LEGEND.fullmatch(remark.strip("# "))
            if legend and _MEANS_MISSING.match(legend[2]) and not is_number(legend[1]):
                marks += [legend[1], legend[1].strip("()")]
    return marks


def suspected_codes(values: np.ndarray, names: Sequence[str]) -> Iterator[str]:
    """A warning for each column with a value far outside the rest, if it looks like a code."""
    ordered = np.sort(values.T)  # NaN comes last.
    for name, column in zip(names, ordered, strict=True):
        low, high = column[0], column[-1] if np.isfinite(column[-1]) else np.fmax.reduce(column)
        if low > -99 and high < 99 and not (low < 0 and (column[1:12] == column[:-1][:11]).any()):
            continue  # No code is so small, unless it is repeated.
        distinct, counts = np.unique(column[np.isfinite(column)], return_counts=True)
        if len(distinct) < 10:
            continue
        spread = distinct[3 * len(distinct) // 4] - distinct[len(distinct) // 4]
        for side in (slice(None), slice(None, None, -1)):
            ends, repeats = distinct[side][:4], counts[side][:4]
            far = np.flatnonzero(np.abs(np.diff(ends)) > 3 * spread)
            for value, count in zip(ends[: far.max(initial=-1) + 1], repeats, strict=False):
                is_remote = value < 0 or abs(value - np.median(distinct)) > 1000 * spread
                is_fill = abs(value) >= 1e20 > 1e6 * spread or (is_remote and count > 2)
                shown = f"{value:.12g}" if 1e6 <= abs(value) < 1e12 else f"{value:g}"
                if is_fill or _NINES.fullmatch(shown):
                    yield (
                        f"{name!r} has {shown} in {count:,} row{'s' * int(count > 1)}, far from "
                        "its other values. If that is a code for a missing value, make it NaN, or "
                        f"read the file with --na-values={value:.12g} (na_values=[{value:.12g}])."
                    )
