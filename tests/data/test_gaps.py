"""Gaps kept as rows of NaN, and FRED-MD's row of codes."""

import numpy as np
import pandas as pd
import pytest

from jaxvarma._data.calendar import without_holes
from jaxvarma._data.reading import read
from jaxvarma._data.tables import as_numbers, line_up

MONTHS = pd.date_range("2000-01-01", periods=40, freq="MS", name="date", unit="us")
FULL = pd.DataFrame(np.random.default_rng(0).normal(size=(40, 2)), MONTHS, ["a", "b"])
SESSIONS = pd.date_range("2024-01-01 09:00", periods=200, freq="bh")


def blanked(frame, rows, columns=slice(None)):
    frame = frame.copy()
    frame.iloc[rows, columns] = np.nan
    return frame


@pytest.mark.parametrize(
    "index",
    [
        *(
            pd.date_range("2001-03-01", periods=90, freq=freq)
            for freq in ("MS", "ME", "BME", "QE", "YS", "W-FRI", "2W", "D", "h", "7min")
        ),
        pd.date_range("2021-03-01 08:00", periods=90, freq="D", tz="Europe/Paris"),
        pd.period_range("1990Q1", periods=90, freq="Q"),
        SESSIONS,
    ],
    ids=lambda index: index.freqstr,
)
def test_absent_dates_are_put_back(index):
    assert list(without_holes(index.delete([3, 27, 28, 29, 60]))) == list(index)
    assert without_holes(index) is index


def test_holidays_are_no_gaps_but_a_long_closure_is():
    days = pd.bdate_range("2020-01-06", periods=120).delete(7)
    assert list(without_holes(days.delete(slice(40, 60)))) == list(days)


def test_a_file_keeps_its_gaps_only_when_asked(tmp_path):
    holed = blanked(FULL, [0, 9], 0)
    holed.drop(MONTHS[20]).to_csv(path := tmp_path / "holed.csv")
    pd.testing.assert_frame_equal(read(path, missing="drop"), blanked(holed, 20)[1:])
    for window in ({"end": "2001-03"}, {"start": "2001-03"}):
        with pytest.raises(ValueError, match="--missing drop"):
            read(path, **window)


def test_a_date_that_one_file_lacks_keeps_the_values_of_the_other(tmp_path):
    FULL.a.drop(MONTHS[5]).to_csv(one := tmp_path / "one.csv")
    FULL.b.shift(1, "ME").drop(pd.Timestamp("2000-10-31")).to_csv(two := tmp_path / "two.csv")
    expected = blanked(blanked(FULL, 5, 0), 9, 1)
    pd.testing.assert_frame_equal(read(one, two, missing="drop"), expected)


@pytest.mark.parametrize("form", [lambda b: "b", lambda b: b, np.asarray])
@pytest.mark.parametrize("direction", [1, -1])
def test_a_frame_and_its_regressors_get_rows_for_absent_dates(form, direction):
    holed = FULL.drop(MONTHS[20])[::direction]
    exog = form(holed.b)
    data = holed if isinstance(exog, str) else holed[["a"]]
    frame, regressors, _ = line_up(data, exog, tidy=False, gaps=True)
    both = np.c_[as_numbers(frame, "The data", gaps=True), regressors]
    np.testing.assert_array_equal(both, blanked(FULL, 20))
    with pytest.raises(ValueError, match="missing='drop'"):
        as_numbers(frame, "The data")
    with pytest.raises(ValueError, match="infinite"):
        as_numbers(frame.fillna(np.inf), "The data", gaps=True)


@pytest.mark.parametrize("rows", ["Transform:,5,2\n", "factors,1,0\ntransform,5,2\n"])
def test_codes_follow_their_series(tmp_path, rows):
    header, body = FULL.to_csv(date_format="%m/%d/%Y", index_label="sasdate").split("\n", 1)
    (path := tmp_path / "coded.csv").write_text(f"{header}\n{rows}{body},,\n")
    FULL.a.rename("c").to_csv(other := tmp_path / "other.csv")
    frame = read(other, path, columns=["b", "c", "a"], start="2001")
    np.testing.assert_array_equal(frame, FULL[["b", "a", "a"]][12:])
    assert frame.attrs["codes"] == {"a": 5, "b": 2}
    assert line_up(frame[["a", "c"]][3:], "c", tidy=False)[0].attrs["codes"]["a"] == 5
    assert "codes" not in read(other).attrs


def test_fred_md(shared_data):
    names = ["INDPRO", "CPIAUCSL", "FEDFUNDS"]
    frame = read(shared_data / "fred-md.csv", columns=names)
    expected = pd.read_csv(shared_data / "fred-md.csv")[names]
    np.testing.assert_allclose(frame, expected[1:], rtol=1e-14)
    assert frame.attrs["codes"] == dict(expected.iloc[0])
