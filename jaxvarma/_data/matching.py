"""Any labelled table put on the rows of the data."""

import dataclasses
from collections.abc import Sequence
from typing import Literal, TypeAlias

import numpy as np
import pandas as pd

from jaxvarma._data.calendar import Calendar, date_text, dates_of
from jaxvarma._data.periods import (
    DAYS,
    Dating,
    Periods,
    doubt_about_weeks,
    shared_periods,
)

Cover: TypeAlias = Literal["all", "most", "some", "subset"]
_COMMON = (Calendar("month", 3), Calendar("month", 12), Calendar("microsecond", 3_600_000_000))
_LONG_RUN = 12  # So many events at equal distances are a frequency of their own.


@dataclasses.dataclass(frozen=True)
class Alignment:
    """Several tables on one calendar.

    Attributes:
        periods: What the keys count.
        keys: For each table, a number for each row, which is equal for the same period.
        doubts: For each table, a sentence if its rows might be paired otherwise.
    """

    periods: Periods
    keys: list[np.ndarray]
    doubts: list[str | None]


def align(tables: Sequence[Dating], calendar: Calendar | None = None) -> Alignment:
    """Number the rows of the tables by period, in the first one's calendar unless one is given."""
    first = tables[0]
    tables = [first, *(table.in_zone_of(first) for table in tables[1:])]
    periods = shared_periods(calendar or first.calendar, tables)
    return Alignment(
        periods,
        [periods.number(table.stamps) for table in tables],
        [doubt_about_weeks(periods, first, table) for table in tables],
    )


def on_rows(
    table: pd.DataFrame,
    index: pd.Index,
    subject: str,
    cover: Cover = "all",
    *,
    past: pd.Index | None = None,
    notes: list[str] | None = None,
) -> pd.DataFrame:
    """The table's rows for the periods in `index`, or for its labels if either has no dates.

    Args:
        table: In any order, and stamped on any day of its periods.
        index: The rows wanted.
        subject: Names the table in messages.
        cover: Which rows the table must have; the others get NaN. "all"; "most", at the same
            frequency; "some", however scattered; or a "subset", with none outside `index`.
        past: The rows before `index`, which show its calendar when it is short.
        notes: Gets a sentence if the pairing is in doubt.
    """
    own, doubt = table.index, None
    if own.nlevels == 1 and own.hasnans:
        raise ValueError(f"{subject} has a row without a date or label. Fill it in, or drop it.")
    if own.has_duplicates:
        repeated, kind = own[own.duplicated()][0], "label" if dates_of(own) is None else "date"
        raise ValueError(
            f"{subject} repeats the {kind} {date_text(repeated)}. Keep one row for each."
        )
    if own.dtype == index.dtype and own.equals(index):
        rows = np.arange(len(index))
    elif len(own) and dates_of(own) is not None and dates_of(index) is not None:
        rows, doubt = _rows_by_period(own, index, subject, cover, past)
    else:
        rows = own.get_indexer(index)
    span = f"{date_text(index[0])} to {date_text(index[-1])}"
    if cover == "subset":
        for row in np.setdiff1d(np.arange(len(own)), rows)[:1]:
            raise ValueError(
                f"{subject} has a row for {date_text(own[row])}, which is none of the periods "
                f"from {span}. Correct its date, or leave it out."
            )
    elif cover == "some" and (rows < 0).all():
        raise ValueError(
            f"{subject} ({date_text(own.min())} to {date_text(own.max())}) shares no date with the "
            f"data ({span}). Correct its dates, or pass an array to match by row."
        )
    elif (rows < 0).all() or (cover == "all" and (rows < 0).any()):
        raise ValueError(
            f"{subject} has no row for {date_text(index[np.argmax(rows < 0)])}. Add it, or pass an "
            "array to match the rows by position."
        )
    if doubt and notes is not None:
        notes.append(f"{doubt}.")
    return table.reset_index(drop=True).reindex(rows).set_axis(index)


def share_labels(own: pd.Index, index: pd.Index) -> bool:
    """Whether two tables without dates name their rows alike. Any table may count from 0."""

    def counts(labels: pd.Index) -> bool:
        return not labels.name and labels.equals(pd.RangeIndex(len(labels)))

    dated = dates_of(own) is not None or dates_of(index) is not None
    if dated or own.nlevels != index.nlevels or not (own.is_unique and index.is_unique):
        return False
    if counts(index):
        return len(own) < len(index) and not counts(own) and bool(own.isin(index).all())
    if counts(own):
        return len(own) > len(index) and bool(index.isin(own).all())
    return bool(index.isin(own).any())


def check_same_frequency(new: pd.Index, old: pd.Index) -> None:
    """Refuse rows of another frequency than those that a model was fitted to."""
    if dates_of(new) is not None and dates_of(old) is not None:
        theirs, ours = Dating.of(new).calendar, Dating.of(old).calendar
        if theirs.unit and ours.unit and theirs != ours:
            raise ValueError(
                f"The new data and those fitted differ in frequency ({theirs.name} and "
                f"{ours.name}). Convert the new data, or fit a model to them."
            )


def rows_between(old: pd.Index, new: pd.Index) -> int | None:
    """How many rows after the first of `old` the first of `new` comes, if the labels tell."""
    dated = [dates_of(index) is not None for index in (old, new)]
    if all(dated):
        ticks, next_ticks = align([Dating.of(old, new), Dating.of(new, old)]).keys
    elif not any(dated) and old.dtype.kind in "iu" and new.dtype.kind in "iu":
        ticks, next_ticks = old.to_numpy(np.int64), new.to_numpy(np.int64)
    else:
        return None
    shared, here, there = np.intersect1d(ticks, next_ticks, return_indices=True)
    if len(shared):
        return int(here[0] - there[0])
    steps = np.unique(np.diff(ticks))
    if len(steps) != 1 or steps[0] <= 0 or (next_ticks[0] - ticks[0]) % steps[0]:
        return None
    return int((next_ticks[0] - ticks[0]) // steps[0])


def _rows_by_period(
    own: pd.Index, index: pd.Index, subject: str, cover: Cover, past: pd.Index | None
) -> tuple[np.ndarray, str | None]:
    """For each period in `index`, its position in `own` or -1; and any doubt."""
    known = index if past is None or dates_of(past) is None else past.append(index)
    ours, theirs = Dating.of(known, own), Dating.of(own, index)
    scattered, zoned = (
        cover in ("some", "subset"),
        [t.stamps.tz is not None for t in (ours, theirs)],
    )
    calendar = ours.calendar if ours.calendar.unit else _telling_calendar(ours, theirs, scattered)
    if calendar.unit in (None, "microsecond") and zoned[0] != zoned[1]:
        if cover != "some" and not (ours.declared or theirs.declared):
            raise ValueError(
                f"Only one of {subject} and the data has a time zone. Give both one, or none."
            )
        ours, theirs = (
            dataclasses.replace(t, stamps=t.stamps.tz_localize(None)) for t in (ours, theirs)
        )
    aligned = align([ours, theirs], calendar)
    wanted, keys = aligned.keys[0][-len(index) :], pd.Index(aligned.keys[1])
    several = keys.duplicated()
    crowded = (
        f"several values for the period of {date_text(own[several.argmax()])}" * keys.has_duplicates
    )
    if ours.calendar.unit and (other := _other_frequency(own, theirs, ours.calendar, scattered)):
        remedy = " If its rows are single events, give it the data's dates, with NaN between them."
        raise ValueError(
            f"{subject} and the data differ in frequency ({other.name} and {ours.calendar.name})"
            f"{f', with {crowded}' * bool(crowded)}. Convert them to one frequency."
            + remedy
            * (scattered and not crowded)
        )
    if (
        type(own) is type(index)
        and zoned[0] == zoned[1]
        and (same := own.get_indexer(index)).min() >= 0
    ):
        return same, None
    if crowded:
        raise ValueError(f"{subject} has {crowded}. Sum them, or keep one row for each period.")
    return keys.get_indexer(wanted), aligned.doubts[1]


def _other_frequency(
    own: pd.Index, theirs: Dating, calendar: Calendar, scattered: bool
) -> Calendar | None:
    """The table's frequency, if it has one and that is not the calendar's."""
    found, rows = theirs.calendar, len(own)
    if theirs.declared is None and rows <= 2:  # Two dates show no frequency, unless they name it.
        freq = getattr(own, "freq", None)
        if own.dtype.kind in "iu":
            found = Calendar("month", 12)
        elif freq is not None and freq.n == 1:
            found = Dating(pd.date_range(own[0], periods=30, freq=freq)).calendar
        else:
            return None
    elif rows <= 2 and found.unit not in ("month", "week"):
        return None
    declared = theirs.declared.calendar if theirs.declared else None
    if not found.unit or _by_day(calendar) in (_by_day(found), declared if scattered else None):
        return None
    if not scattered or found == declared:
        return found
    # Events, or some of the periods, may lie at nearly even distances by chance.
    distances = np.diff(np.sort(found.ticks(theirs.stamps)))
    days = theirs.stamps.day
    at_an_edge = days.max() <= 4 or (theirs.stamps.days_in_month - days).max() <= 3
    if found.unit == "month" and not at_an_edge and days.max() - days.min() > 3:
        return None  # Such as meetings, on another day each month.
    if found.step == 1 or found in _COMMON:
        return found if distances.all() and not (distances % found.step).any() else None
    return found if rows >= _LONG_RUN and not np.ptp(distances) else None


def _telling_calendar(ours: Dating, theirs: Dating, scattered: bool) -> Calendar:
    """For irregular dates: the table's calendar or a usual one, if it tells all rows apart."""
    months = [Calendar("month", step) for step in (12, 3, 1)] * scattered
    for calendar in [theirs.calendar] if theirs.calendar.unit else [*months, DAYS]:
        periods = shared_periods(calendar, [theirs])
        if calendar.unit != "microsecond" and not any(
            periods.repeats(table.stamps) for table in (ours, theirs)
        ):
            return calendar
    return Calendar(None)


def _by_day(calendar: Calendar) -> Calendar:
    return DAYS if calendar.unit == "trading day" else calendar
