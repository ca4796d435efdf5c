"""Dates are found wherever a table in memory has them, and rows with dates match by date."""

import json

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr
from pandas.tseries.holiday import USFederalHolidayCalendar

from jaxvarma._data.calendar import future_index
from jaxvarma._data.tables import future_rows, line_up, series_position
from jaxvarma._output.saved.index import decode_index, encode_index

MONTHS = pd.date_range("2000-01-01", periods=43, freq="MS", name="date")
TABLE = pd.DataFrame(np.random.default_rng(0).normal(size=(43, 3)), MONTHS, ["a", "b", "price"])
DATA, PRICE = TABLE[["a", "b"]][:40], TABLE[["price"]]
DATINGS = {
    "text": lambda f: f.set_axis(f.index.strftime("%Y-%m-%d")),
    "unnamed text": lambda f: f.set_axis(list(f.index.strftime("%b %Y"))),
    "date objects": lambda f: f.set_axis(f.index.date),
    "categories": lambda f: f.set_axis(pd.CategoricalIndex(f.index)),
    "arrow": lambda f: f.set_axis(pd.Index(f.index.date, dtype="date32[pyarrow]")),
    "yyyymm": lambda f: f.set_axis((100 * f.index.year + f.index.month).rename("month")),
    "bare yyyymmdd": lambda f: f.set_axis(list(f.index.strftime("%Y%m%d").astype(int))),
    "decimal years": lambda f: f.set_axis(list(f.index.year + (f.index.month - 1) / 12)),
    "two levels": lambda f: f.set_index([f.index.year.rename("y"), f.index.month.rename("month")]),
    "one unit": lambda f: pd.concat({"north": f}),
    "periods": lambda f: f.to_period("M"),
    "month ends": lambda f: f.shift(1, "ME"),
    "zone": lambda f: f.tz_localize("Asia/Tokyo"),
    "column": lambda f: f.reset_index(),
    "parts": lambda f: f.assign(year=f.index.year, month=f.index.month).reset_index(drop=True),
    "polars": lambda f: pl.DataFrame({"day": list(f.index.date), **f.to_dict("list")}),
    "polars with a zone": lambda f: pl.from_pandas(f.tz_localize("Asia/Tokyo").reset_index()),
    "lazy polars": lambda f: pl.from_pandas(f.reset_index()).lazy(),
    "pyarrow": lambda f: pa.table(f),
    "dataset": lambda f: xr.Dataset(f).assign_coords(height=2.0),
    "array": lambda f: xr.DataArray(f),
    "array by rows": lambda f: xr.DataArray(f).T,
    "records": lambda f: f.to_records(),
}
each_dating = pytest.mark.parametrize("dating", DATINGS.values(), ids=DATINGS)


def lined(data, exog=None, **options):
    return line_up(data, exog, tidy=False, **options)


@each_dating
@pytest.mark.parametrize("direction", [1, -1])
def test_dates_are_found_in_data(dating, direction):
    frame, regressors, notes = lined(dating(DATA[::direction]), PRICE)
    assert list(frame.columns) == ["a", "b"]
    assert list(frame.index.strftime("%Y%m")) == list(DATA.index.strftime("%Y%m"))
    np.testing.assert_array_equal(np.c_[frame, regressors], TABLE[:40])
    assert any("Reversed" in note for note in notes) == (direction == -1)


@each_dating
def test_regressors_match_by_date(dating):
    regressors = lined(DATA, dating(PRICE[::-1]))[1]
    assert list(regressors.columns) == ["price"]
    np.testing.assert_array_equal(regressors, PRICE[:40])
    with pytest.raises(ValueError, match="no row for 2000-01-01"):
        lined(DATA, dating(PRICE[3:]))


@each_dating
@pytest.mark.parametrize("steps", [1, 3])
def test_future_regressors_match_by_date(dating, steps):
    index = future_index(DATA.index, steps)
    rows = future_rows(dating(PRICE[:20:-1]), ["price"], index, DATA.index)
    np.testing.assert_array_equal(rows, PRICE[40 : 40 + steps])
    with pytest.raises(ValueError, match="no row for 2003-05-01"):
        future_rows(dating(PRICE[20:40]), ["price"], index, DATA.index)


@pytest.mark.parametrize("dating", ["text", "periods", "column", "parts", "polars", "yyyymm"])
def test_one_future_row_must_have_the_right_date(dating):
    index, dating = future_index(DATA.index, 1), DATINGS[dating]
    assert future_rows(dating(PRICE[40:41]), ["price"], index, DATA.index) == PRICE.iloc[40, 0]
    with pytest.raises(ValueError, match="no row for 2003-05-01"):
        future_rows(dating(PRICE[41:42]), ["price"], index, DATA.index)


@pytest.mark.parametrize("name", ["Year", "anno", None])
@pytest.mark.parametrize("kind", [list, lambda years: years])
def test_years_keep_their_labels_and_act_as_dates(name, kind):
    yearly = TABLE.set_axis(pd.Index(kind(range(1981, 2024)), name=name))
    frame, regressors, _ = lined(yearly[["a", "b"]][39::-1], yearly.price[::-1])
    np.testing.assert_array_equal(np.c_[frame, regressors], TABLE[:40])
    ahead = future_index(frame.index, 2)
    assert list(ahead) == [2021, 2022]
    future = future_rows(yearly.price[:39:-1], ["price"], ahead, frame.index)
    np.testing.assert_array_equal(future, PRICE[40:42])
    with pytest.raises(ValueError, match="1990-01-01 is missing"):
        lined(yearly.drop(1990))
    assert lined(yearly.drop(1990), gaps=True)[0].loc[1990].isna().all()


@pytest.mark.parametrize("labels", [range(40), range(1900, 5900, 100), range(5000, 5040)])
def test_row_numbers_are_no_dates(labels):
    frame = DATA.set_axis(labels)[::-1]
    assert lined(frame)[0].equals(frame)


def test_a_counter_in_the_index_orders_data_and_regressors():
    counted = TABLE.set_axis(pd.RangeIndex(43, name="t"))
    frame, regressors, _ = lined(counted[["a", "b"]][::-1], counted.price)
    np.testing.assert_array_equal(np.c_[frame, regressors], TABLE)


def test_trends_and_years_stay_regressors():
    exog = pd.DataFrame({"t": range(40), "year": MONTHS.year[:40], "w": np.arange(40) / 12 + 2000})
    np.testing.assert_array_equal(lined(DATA, exog)[1], exog)


@pytest.mark.parametrize(
    ("data", "exog", "message"),
    [
        (pd.concat({"n": DATA, "s": DATA}), None, "2000-01-01 is repeated.*panel"),
        (pd.concat({"n": DATA, "s": DATA}).swaplevel().sort_index(), None, "panel"),
        (pd.concat({"n": DATA, "s": DATA}).reset_index(), None, "panel"),
        (pd.concat(dict.fromkeys("ns", DATA.reset_index(drop=True))), None, "panel"),
        (xr.concat([xr.Dataset(DATA)] * 2, "unit"), None, "panel"),
        (DATA.to_numpy(), PRICE[39::-1], "the data have no dates"),
        (DATA[::3].to_period("Q"), PRICE, "differ in frequency .monthly and quarterly"),
        (DATA, pd.concat([PRICE, PRICE[:1]]), "repeats the date 2000-01-01"),
    ],
)
def test_tables_that_cannot_be_lined_up(data, exog, message):
    with pytest.raises(ValueError, match=message):
        lined(data, exog)


@pytest.mark.parametrize("index_col", [None, 0])
def test_codes_are_taken_from_what_pandas_reads(tmp_path, index_col):
    (path := tmp_path / "md.csv").write_text(DATA.to_csv().replace("b\n", "b\nTransform:,5,2\n"))
    frame = lined(pd.read_csv(path, index_col=index_col))[0]
    assert frame.attrs["codes"] == {"a": 5, "b": 2} and list(frame.index) == list(DATA.index)


def test_integers_are_labels_where_the_frame_has_such_labels():
    names = tuple(lined(TABLE.set_axis([1, 2, 3], axis=1))[0].columns)
    assert [series_position(label, names) for label in (1, np.int64(2), "3")] == [0, 1, 2]
    assert series_position(1, ("a", "b")) == 1
    with pytest.raises(ValueError, match=r"no series 0. Use one of 1, 2, 3\."):
        series_position(0, names)


HOLIDAYS = {"calendar": USFederalHolidayCalendar()}


@pytest.mark.parametrize(
    "index",
    [
        *(
            pd.date_range(end="2023-12-20 10:00", periods=30, freq=freq)
            for freq in (
                pd.offsets.CustomBusinessDay(**HOLIDAYS),
                pd.offsets.CustomBusinessDay(weekmask="Sun Mon Tue", holidays=["2023-12-25"]),
                pd.offsets.CustomBusinessMonthBegin(**HOLIDAYS),
                pd.offsets.BusinessHour(start="10:00", end="14:00"),
                pd.offsets.CustomBusinessHour(holidays=["2023-12-21"]),
            )
        ),
        pd.Index(np.arange(30) / 4, name="age"),
        pd.Index(range(1990, 2020), name="Year"),
        pd.Index([f"r{j}" for j in range(30)]),
        pd.to_timedelta(np.arange(30) * 1.5, unit="s"),
        pd.MultiIndex.from_product([[1, 2, 3], range(10)], names=["run", None]),
    ],
    ids=lambda index: str(getattr(index, "freqstr", None) or index.dtype),
)
def test_a_saved_index_keeps_its_labels_and_its_calendar(index):
    loaded = decode_index(json.loads(json.dumps(encode_index(index), allow_nan=False)), 30)
    assert list(loaded) == list(index) and loaded.names == index.names
    assert list(future_index(loaded, 20)) == list(future_index(index, 20))
