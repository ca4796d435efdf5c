"""The dates that a fit leaves out."""

import dataclasses
import datetime
import numbers
import re
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from jaxvarma._data.calendar import date_text, dates_of
from jaxvarma._data.matching import align
from jaxvarma._data.periods import Dating
from jaxvarma._data.reading.spellings import named_period

_TICK = pd.Timedelta(microseconds=1)


@dataclasses.dataclass(frozen=True)
class Span:
    """From `first` to `last`, both included: ISO times, or whole labels. None is an open end."""

    first: str | int | None
    last: str | int | None

    def holds(self, index: pd.Index) -> np.ndarray:
        """Which rows lie in it."""
        dated, labels = isinstance(self.first, str) or isinstance(self.last, str), _labels(index)
        if dated != (labels.dtype.kind == "M"):
            raise ValueError(
                f"This model excludes rows by their {'dates' if dated else 'numbers'}: give data "
                "whose rows are labelled in the same way."
            )
        first, last = (np.array(end, labels.dtype) for end in self._ends(labels))
        return (first <= labels) & (labels <= last)

    def earlier(self, by: pd.DateOffset) -> "Span":
        """For rows that are dated so much earlier in the same periods."""
        first, last = self.first, self.last
        if isinstance(first, str):
            first = (pd.Timestamp(first) - by).isoformat()
        if isinstance(last, str):
            last = (pd.Timestamp(last) + _TICK - by - _TICK).isoformat()
        return Span(first, last)

    def _ends(self, labels: np.ndarray) -> tuple[Any, Any]:
        first = labels.min() if self.first is None else self.first
        return first, labels.max() if self.last is None else self.last


def choose_spans(exclude: Any, index: pd.Index) -> tuple[Span, ...]:
    """From `exclude` of `fit`: a date, a range (a tuple, or first..last), or a list of them."""
    if exclude is None:
        return ()
    spans = []
    for item in exclude if _is_many(exclude) and not _is_range(exclude) else [exclude]:
        if isinstance(item, str) and ".." in item:
            item = tuple(end.strip() or None for end in item.split(".."))
        ends = tuple(item) if _is_many(item) else (item, item)
        if len(ends) != 2 or all(end is None for end in ends):
            raise ValueError(f"A range in exclude is (first, last), not {item!r}.")
        first, last = (
            None if end is None else _bounds(end, index)[side] for side, end in enumerate(ends)
        )
        spans.append(Span(first, last))
        if not spans[-1].holds(index).any():
            raise ValueError(
                f"--exclude (exclude=) {' to '.join(dict.fromkeys(map(str, ends)))} holds no row "
                f"of the data, which run from {date_text(index[0])} to {date_text(index[-1])}. "
                "Correct it, with the earlier date first."
            )
    return tuple(spans)


def rows_in(spans: Iterable[Span], index: pd.Index) -> np.ndarray:
    """Which rows lie in any of the spans."""
    return np.any([np.zeros(len(index), bool), *(span.holds(index) for span in spans)], axis=0)


def _is_many(value: Any) -> bool:
    return isinstance(value, Iterable) and not isinstance(value, str)


def _is_range(value: Any) -> bool:
    is_pair = isinstance(value, tuple) and len(value) == 2
    return is_pair and not any(_is_many(end) or ".." in str(end) for end in value)


def _labels(index: pd.Index) -> np.ndarray:
    if (dates := dates_of(index)) is not None:
        return dates.tz_localize(None).to_numpy().astype("datetime64[us]")
    if index.dtype.kind not in "iu":
        raise ValueError("--exclude (exclude=) needs rows labelled by dates or by whole numbers.")
    return index.to_numpy(np.int64)


def _bounds(end: Any, index: pd.Index) -> tuple[str, str] | tuple[int, int]:
    """The first and the last instant of the rows named, or twice the label of a row."""
    whole = isinstance(end, numbers.Integral) and not isinstance(end, bool)
    if (dates := dates_of(index)) is None:
        if not (whole or (isinstance(end, str) and end.isdecimal())) or abs(int(end)) >= 2**63:
            raise ValueError(
                f"The data have no dates, so --exclude (exclude=) takes the labels of rows, from "
                f"{index[0]} to {index[-1]}, and not {end!r}."
            )
        return int(end), int(end)
    if isinstance(index, pd.PeriodIndex) and (whole or isinstance(end, str)):
        end = _as_label(str(end), index) or end
    if isinstance(end, pd.Period):
        first, last = end.start_time, end.end_time.floor("us")
    elif isinstance(end, datetime.datetime | np.datetime64) and not pd.isna(end):
        first = pd.Timestamp(end)
        first = last = first.tz_convert(dates.tz) if first.tz and dates.tz else first
    elif (whole or isinstance(end, str | datetime.date)) and (period := named_period(str(end))):
        first, last = period[0], period[1] - _TICK
    else:
        raise ValueError(
            f"--exclude (exclude=) cannot read {end!r} as a date. Write it as 2020, 2020Q2, "
            "2020-03 or 2020-03-16, and a range as 2020-03..2020-12, or ('2020-03', '2020-12')."
        )
    first, last = _whole_rows(first.tz_localize(None), last.tz_localize(None), index)
    return first.isoformat(), last.isoformat()


def _as_label(text: str, index: pd.PeriodIndex) -> pd.Period | None:
    """The period that carries this label, where a fiscal year or a week gives it its meaning."""
    if isinstance(index.freq, pd.offsets.Week) and re.fullmatch(r"[\d-]{10}/[\d-]{10}", text):
        return pd.Period(text[:10], index.freq) if named_period(text[:10]) else None
    if (named := named_period(text)) is None:
        return None
    first, after = named
    if isinstance(index.freq, pd.offsets.YearEnd) and after == first + pd.DateOffset(years=1):
        return pd.Period(ordinal=first.year - 1970, freq=index.freq.base)
    if isinstance(index.freq, pd.offsets.QuarterEnd) and after == first + pd.DateOffset(months=3):
        return pd.Period(f"{first.year}Q{first.quarter}", index.freq.base)
    return None


def _whole_rows(
    first: pd.Timestamp, last: pd.Timestamp, index: pd.Index
) -> tuple[pd.Timestamp, pd.Timestamp]:
    """Move the ends to those of the row that holds both, or else of the rows dated between them."""
    local = index.tz_localize(None) if isinstance(index, pd.DatetimeIndex) else index
    aligned = align([Dating.of(local)])
    periods, keys = aligned.periods, aligned.keys[0]
    low, high = periods.number(pd.DatetimeIndex([first, last])).tolist()
    if low == high:
        return periods.opening(low), periods.opening(high + 1) - _TICK
    dated = local.end_time.floor("us") if isinstance(local, pd.PeriodIndex) else dates_of(local)
    assert dated is not None
    if (edge := dated[keys == low]).size:
        first = periods.opening(low + int(edge[0] < first))
    if (edge := dated[keys == high]).size:
        last = periods.opening(high + int(edge[-1] <= last)) - _TICK
    return first, last
