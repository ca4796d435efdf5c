"""Regressors put on the rows of the data, by date."""

import numpy as np
import pandas as pd

from jaxvarma._data.calendar import Calendar, date_text, dates_of, find_calendar


def on_dates(
    regressors: pd.DataFrame, index: pd.Index, *, gaps: bool = False, past: pd.Index | None = None
) -> pd.DataFrame:
    """The rows for the dates in `index`, or else for the same periods, however they are stamped.

    Args:
        regressors: Under dates, in any order.
        index: The dates wanted.
        gaps: Whether a date that is absent gets NaN, rather than an error.
        past: The dates before `index`, which show its calendar when it is short.
    """
    own = regressors.index
    _refuse_repeats(own, own)
    if type(own) is type(index) and index.isin(own).all():
        return regressors.reindex(index)
    given, wanted, history = (dates_of(v) for v in (own, index, index if past is None else past))
    assert given is not None and wanted is not None
    calendar, theirs = find_calendar(wanted if history is None else history), find_calendar(given)
    if calendar.unit and theirs.unit and len(given) > 2 and _period(theirs) != _period(calendar):
        raise ValueError(
            f"exog and the data differ in frequency ({theirs.name} and {calendar.name}). Convert "
            "them to one frequency."
        )
    if calendar.unit in (None, "microsecond") and (given.tz is None) != (wanted.tz is None):
        raise ValueError("Only one of exog and the data has a time zone. Give both one, or none.")
    keys = pd.Index(calendar.periods(given))
    _refuse_repeats(keys, own)
    rows = keys.get_indexer(calendar.periods(wanted))
    if (rows < 0).all() or ((rows < 0).any() and not gaps):
        raise ValueError(
            f"exog has no row for {date_text(index[np.argmax(rows < 0)])}. Add it, or pass an "
            "array to match the rows by position."
        )
    return regressors.reset_index(drop=True).reindex(rows).set_axis(index)


def _period(calendar: Calendar) -> Calendar:
    return Calendar("day") if calendar.unit == "trading day" else calendar


def _refuse_repeats(keys: pd.Index, dates: pd.Index) -> None:
    if keys.has_duplicates:
        repeated = date_text(dates[keys.duplicated()][0])
        raise ValueError(f"exog repeats the date {repeated}, or its period. Keep one row for each.")
