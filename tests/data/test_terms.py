"""Trends and seasons keep their meaning on every later, earlier or shorter span of rows."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from jaxvarma._data.calendar import future_index
from jaxvarma._data.observations import observe

CALENDARS = {
    "months": (pd.date_range("2000-05-31", periods=160, freq="ME"), True, 12),
    "quarters": (pd.period_range("1970Q3", periods=160, freq="Q"), True, 4),
    "weeks": (pd.date_range("2000-05-05", periods=160, freq="W-FRI"), True, 52),
    "days": (pd.date_range("2000-05-05", periods=160, freq="D", tz="Europe/Paris"), True, 7),
    "trading days": (pd.bdate_range("2000-05-05", periods=162).delete([17, 50]), True, 5),
    "hours": (pd.date_range("2000-05-05", periods=160, freq="h"), True, 24),
    "months in threes": (pd.date_range("2000-05", periods=160, freq="MS"), 3, 3),
    "rows": (pd.RangeIndex(160), 12, 12),
}


def frame_on(index):
    return pd.DataFrame(np.random.default_rng(0).normal(size=(len(index), 2)), index, ["a", "b"])


@pytest.mark.parametrize("calendar", CALENDARS)
def test_terms_continue(calendar):
    index, seasonal, seasons = CALENDARS[calendar]
    frame, options = frame_on(index), {"trend": True, "seasonal": seasonal, "diff": ["a"]}
    whole, early = observe(frame, **options), observe(frame[:120], **options)
    assert whole.u.shape[1] == seasons
    for part in (early, whole.window(30, 120), early.like(frame[30:120])):
        future = part.future_regressors(None, future_index(part.index, 40))
        assert_array_equal(future, whole.u[-40:])
    assert_array_equal(early.like(frame[["b", "a"]][100:]).u, whole.u[100:])
    assert_array_equal(whole.window(60, None).like(frame).u, whole.u)
    if calendar == "trading days":  # The holidays in between are unknown.
        with pytest.raises(ValueError, match="cannot be continued"):
            early.like(frame[130:])
    else:
        assert_array_equal(early.like(frame[130:]).u, whole.u[130:])


def test_seasons_follow_the_dates_across_holidays():
    index = CALENDARS["trading days"][0]
    data = observe(frame_on(index), seasonal=True, intercept=False)
    assert_array_equal(data.u, pd.get_dummies(index.day_name())[index[1:6].day_name()])


def test_an_array_is_placed_by_its_first_row():
    x = frame_on(range(50)).to_numpy()
    early = observe(x[:40], trend=True)
    assert_array_equal(early.like(x).u[:, 0], np.arange(1, 51))
    with pytest.raises(ValueError, match="cannot be continued"):
        early.like(x[5:])


def test_new_rows_need_the_same_columns():
    frame = frame_on(range(50))
    data = observe(frame, "b")
    assert_array_equal(data.like(frame).u, data.u)
    assert_array_equal(data.like(frame["a"].to_numpy(), frame["b"].to_numpy()).x, data.x)
    with pytest.raises(ValueError, match=r"regressors .* are b, but the new ones are none"):
        data.like(frame[["a"]])


@pytest.mark.parametrize(
    ("index", "options", "words"),
    [
        (range(50), {"seasonal": True}, "no dates.*seasonal=12"),
        (pd.period_range("1950", periods=50, freq="Y"), {"seasonal": True}, "yearly.* no seasons"),
        (pd.period_range("1950-01", periods=9, freq="M"), {"seasonal": True}, "every season"),
        (range(50), {"seasonal": 1}, "from 2 to"),
        (range(50), {"trend": "ct"}, "True, False"),
        (range(50), {"trend": True, "exog": pd.Series(range(50), name="trend")}, "called 'trend'"),
    ],
)
def test_refusals(index, options, words):
    with pytest.raises((ValueError, TypeError), match=words):
        observe(frame_on(index), **options)
