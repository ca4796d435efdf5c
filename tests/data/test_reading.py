"""Real files, joins, windows, the choice of series, and frames already in memory."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from jaxvarma._data.reading import index_frame, read

MACRO = Path(__file__).parents[2] / "examples/data/macro.csv"
MONTHS = pd.date_range("2000-01-01", periods=40, freq="MS", name="date")
A, B = np.random.default_rng(0).normal(size=(2, 40))


@pytest.fixture
def save(tmp_path):
    def save(name="data", index=MONTHS, **columns):
        path = tmp_path / f"{name}.csv"
        pd.DataFrame(columns, index=index).to_csv(path, index=index is not None, na_rep=".")
        return path

    return save


def notes(frame):
    return "\n".join(frame.attrs["notes"])


def test_the_fred_files_join_into_the_housing_data(shared_data, housing):
    files = shared_data / "HOUST.csv", shared_data / "MORTG.csv"
    joined = read(*files, start="1989-01", end="2016-01")
    assert list(joined.columns) == ["HOUST", "MORTG"]
    assert joined.shape == (325, 2) and (joined.dtypes == np.float64).all()
    assert list(joined.index) == list(housing.index)
    np.testing.assert_allclose(joined / [1000, 1], housing, rtol=1e-15)
    for fact in ("utf-8", "commas", "'realtime_start'", "monthly, 1989-01-01 to 2016-01-01"):
        assert fact in notes(joined)
    assert len(read(*files)) == 546


def test_the_textbook_files_need_no_option(shared_data):
    gdp = read(path := shared_data / "q-gdp-ukcaus.txt")
    assert list(gdp.columns) == ["uk", "ca", "us"]
    assert gdp.index.to_period("Q").equals(pd.period_range("1980Q1", "2011Q2", freq="Q"))
    np.testing.assert_array_equal(gdp, np.loadtxt(path, skiprows=1)[:, 2:])
    returns = read(path := shared_data / "m-dec15678-6111.dat", columns=["y5", "y2"])
    np.testing.assert_array_equal(returns, np.loadtxt(path)[:, [5, 2]])
    np.testing.assert_array_equal(returns.index.strftime("%Y%m%d"), np.loadtxt(path, str)[:, 0])


def test_a_clean_csv_needs_no_heavy_import():
    code = (
        f"import sys; from jaxvarma._data.reading import read; read({str(MACRO)!r}); "
        "print(sorted({'jax', 'openpyxl', 'charset_normalizer'} & set(sys.modules)))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"


@pytest.mark.parametrize(
    ("bound", "first", "last"),
    [
        (2001, "2001-01-31", "2001-12-31"),
        ("2001Q2", "2001-04-30", "2001-06-30"),
        ("2001-02", "2001-02-28", "2001-02-28"),
        ("2001-03-31", "2001-03-31", "2001-03-31"),
        (pd.Timestamp("2001-03-31"), "2001-03-31", "2001-03-31"),
        (pd.Period("2001Q2"), "2001-04-30", "2001-06-30"),
    ],
)
def test_a_window_includes_the_whole_period(save, bound, first, last):
    frame = read(save(index=MONTHS + pd.offsets.MonthEnd(), a=A), start=bound, end=bound)
    assert list(frame.index) == list(pd.date_range(first, last, freq="ME"))


def test_faults_outside_the_window_do_not_matter(save):
    path = save(index=MONTHS.delete(5), a=["oops", 1, np.nan, *A[4:]])
    np.testing.assert_array_equal(read(path, start="2001").a, A[12:])


def test_missing_edges_are_trimmed_with_a_note(save):
    frame = read(save(a=[np.nan, np.nan, *A[2:]], b=[*B[:-1], np.nan]))
    assert list(frame.index) == list(MONTHS[2:-1])
    assert "2 rows at the start, missing a" in notes(frame)
    assert "1 row at the end, missing b" in notes(frame)


@pytest.mark.parametrize(("starts", "ends"), [("MS", "ME"), ("QS", "QE"), ("W-MON", "W-FRI")])
def test_period_starts_join_period_ends(save, starts, ends):
    first, last = (pd.date_range("2001-01-01", periods=40, freq=freq) for freq in (starts, ends))
    frame = read(save("one", first[:30], x=A[:30]), save("two", last[:4:-1], x=B[:4:-1]))
    assert list(frame.columns) == ["one_x", "two_x"]
    assert list(frame.index) == list(first[5:30])
    np.testing.assert_array_equal(frame, np.c_[A, B][5:30])


def test_markets_join_on_the_days_that_both_were_open(save):
    days = pd.bdate_range("2020-01-06", periods=40)
    closed = save("one", days, a=np.where(np.arange(40) == 10, np.nan, A))
    frame = read(closed, save("two", days.delete(22), b=np.delete(B, 22)))
    np.testing.assert_array_equal(frame, np.delete(np.c_[A, B], [10, 22], axis=0))
    assert "holidays, the first on 2020-01-20" in notes(frame)
    assert "another file lacks, the first on 2020-02-05" in notes(frame)


@pytest.mark.parametrize(
    ("index", "message"),
    [
        (pd.date_range("2000", periods=40, freq="QS"), "one.csv: monthly; .*two.csv: quarterly"),
        (pd.date_range("2010", periods=40, freq="MS"), "no date in common"),
        (pd.date_range("2000", periods=41, freq="MS").delete(7), "two.csv, line 9: .*2000-08-01"),
        (None, "two.csv has no dates"),
    ],
)
def test_files_that_cannot_be_joined(save, index, message):
    with pytest.raises(ValueError, match=message):
        read(save("one", a=A), save("two", index, b=B))


def test_counters_go_with_a_note_and_integer_series_stay(save):
    counts = np.random.default_rng(1).integers(1, 13, (2, 40))
    series = {
        "counts": counts[0],
        "near_years": 1950 + counts[1].cumsum(),
        "near_serial_days": 36_000 + counts[0].cumsum(),
        "near_yyyymmdd": 19_890_101 + 3_777 * counts[1].cumsum(),
        "Index": 100 + counts[0].cumsum(),
    }
    path = save(index=None, trend=np.arange(40), **series)
    frame = read(path)
    np.testing.assert_array_equal(frame, pd.DataFrame(series))
    assert frame.index.equals(pd.RangeIndex(40))
    assert "left out column 'trend': it counts the rows" in notes(frame)
    np.testing.assert_array_equal(read(path, columns="trend").trend, np.arange(40))


def test_unselected_columns_may_hold_anything(save):
    path = save(a=A, junk=["1", "x"] * 20, place="Paris", b=B)
    np.testing.assert_array_equal(read(path, columns=["b", "a"]), np.c_[B, A])
    with pytest.raises(ValueError, match="line 3, column 'junk': 'x'"):
        read(path)


def test_two_date_columns_need_a_choice(save):
    path = save(index=None, opened=MONTHS, closed=MONTHS + pd.offsets.MonthEnd(), a=A)
    with pytest.raises(ValueError, match=r"'opened'.*'closed'.*--date-column \(date_column=\)"):
        read(path)
    assert read(path, date_column="closed").index.freqstr == "ME"
    assert read(path, date_column=1).index.freqstr == "MS"
    assert read(path, date_column="none").equals(pd.DataFrame({"a": A}))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"columns": ["gpd"]}, "Did you mean 'gdp'.*takes: gdp, consumption"),
        ({"columns": ["date"]}, "holds the dates"),
        ({"columns": ["gdp", "gdp"]}, "only once"),
        ({"start": "soon"}, "--from.*'soon'"),
        ({"end": "01/02/2001"}, "--to.*not a clear date"),
        ({"start": "2001", "end": "2000"}, "later than"),
        ({"start": "2030"}, "runs from 1959-01-01 to 2009-07-01"),
        ({"date_column": "gdp"}, "'2710.349' is not a date"),
        ({"date_column": "when"}, "no column 'when'"),
        ({"decimal": ";"}, "--decimal"),
        ({"encoding": "morse"}, "--encoding"),
        ({"encoding": "utf-32"}, "--encoding"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ValueError, match=message):
        read(MACRO, **options)


def test_bad_paths(tmp_path):
    with pytest.raises(FileNotFoundError, match=r"no file .*absent\.csv"):
        read(tmp_path / "absent.csv")
    with pytest.raises(OSError, match="is a folder"):
        read(tmp_path)
    with pytest.raises(ValueError, match="one or more paths"):
        read([MACRO, MACRO])


@pytest.mark.parametrize(
    "dates",
    [
        {"when": MONTHS},
        {"when": MONTHS.date},
        {"when": MONTHS.to_period("M")},
        {"when": MONTHS.strftime("%d/%m/%Y")},
        {"when": MONTHS.strftime("%Y%m%d").astype(int)},
        {"year": MONTHS.year, "month": MONTHS.month},
    ],
)
@pytest.mark.parametrize("direction", [1, -1])
def test_a_frame_gets_its_dates_as_an_index(dates, direction):
    frame = pd.DataFrame({"t": np.arange(40), **dates, "a": A, 7: B}).iloc[::direction]
    before = frame.copy()
    indexed, said = index_frame(frame)
    assert list(indexed.index) == list(MONTHS) and list(indexed.columns) == ["a", 7]
    np.testing.assert_array_equal(indexed, np.c_[A, B])
    assert "Left out column 't': it counts the rows." in said
    assert any("Reversed" in note for note in said) == (direction == -1)
    assert frame.equals(before)


def test_a_frames_own_index_is_kept_parsed_or_refused():
    clean = pd.DataFrame({"a": A, "b": [np.nan, *B[1:]]}, index=MONTHS)
    for frame in (clean, clean.to_period("M"), clean.reset_index(drop=True)):
        indexed, said = index_frame(frame)
        assert indexed.equals(frame) and not said
    assert index_frame(clean[::-1])[0].equals(clean)
    assert index_frame(clean.set_axis(MONTHS.strftime("%Y-%m")))[0].equals(clean)
    with pytest.raises(ValueError, match=r"Row 4: .*2000-04-01 is missing"):
        index_frame(clean.drop(MONTHS[3]))
    with pytest.raises(ValueError, match="Give the frame a DatetimeIndex"):
        index_frame(pd.DataFrame({"date": ["1/2/2020", "1/3/2020", "1/4/2020"], "a": A[:3]}))
