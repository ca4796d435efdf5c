"""Dates as bulletins and other programs write them, and the rows and marks around them."""

import io
import zipfile

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from jaxvarma._data.observations import observe
from jaxvarma._data.reading import read

N = 120
VALUES = np.random.default_rng(0).normal(size=(N, 2)).round(3)
SERIES = {"a": VALUES[:, 0], "b": VALUES[:, 1]}
MONTHS, QUARTERS, YEARS = (pd.date_range("1990", periods=N, freq=f) for f in ("MS", "QS", "YS"))
WEEKS = pd.date_range("2019-06-03", periods=N, freq="W-MON")
SUNDAYS = pd.date_range("2013-12-29", periods=N, freq="W-SUN")
DAYS = pd.bdate_range("1995-01-02", periods=N)
ISO, WEDNESDAYS = WEEKS.isocalendar().astype(int), SUNDAYS + pd.Timedelta(days=3)
ROMAN = np.array(["I", "II", "III", "IV"])[QUARTERS.quarter - 1]


def since_1960(dates):
    return (dates - pd.Timestamp("1960")).days


DATINGS = {
    "summed twelfths": (MONTHS, {"DATES": np.cumsum(np.r_[1990, np.full(N - 1, 1 / 12)])}),
    "quarters as hundredths": (QUARTERS, {"date": QUARTERS.year + QUARTERS.quarter / 100}),
    "months as hundredths": (MONTHS, {"date": MONTHS.year + MONTHS.month / 100}),
    "roman": (QUARTERS, {"date": QUARTERS.strftime("%Y:") + ROMAN}),
    "roman first": (QUARTERS, {"period": ROMAN + QUARTERS.strftime("/%Y")}),
    "year and roman": (QUARTERS, {"year": QUARTERS.year, "quarter": ROMAN}),
    "year and week": (WEEKS, {"year": ISO.year, "week": ISO.week}),
    "coded week": (WEEKS, {"Week": ISO.week.map("W{:02}".format), "Year": ISO.year}),
    "yyyyww": (WEEKS, {"week": 100 * ISO.year + ISO.week}),
    "CDC weeks": (SUNDAYS, {"YEAR": WEDNESDAYS.year, "WEEK": (WEDNESDAYS.day_of_year + 6) // 7}),
    "fiscal": (YEARS, {"year": [f"{y}-{(y + 1) % 100:02}" for y in YEARS.year]}),
    "fiscal in full": (YEARS, {"year": [f"{y}/{y + 1}" for y in YEARS.year]}),
    "FY": (YEARS, {"fy": YEARS.strftime("FY%Y")}),
    "SAS months": (MONTHS, {"sasdate": since_1960(MONTHS)}),
    "SAS months as date": (MONTHS, {"date": since_1960(MONTHS)}),
    "SAS before 1960": (MONTHS.shift(-372), {"sasdate": since_1960(MONTHS.shift(-372))}),
    "SAS trading days": (DAYS, {"date": since_1960(DAYS)}),
    "spreadsheet under sasdate": (MONTHS, {"sasdate": since_1960(MONTHS) + 21916}),
    "old spreadsheet": (MONTHS.shift(-720).shift(-1, "D"), {"excel_date": since_1960(MONTHS)}),
}
ONCE = {
    "quarters": (
        QUARTERS,
        {
            "year": np.where(QUARTERS.quarter == 1, QUARTERS.year, None),
            "quarter": "Q" + QUARTERS.quarter.astype(str),
        },
    ),
    "months": (
        MONTHS,
        {"year": np.where(MONTHS.month == 1, MONTHS.year, None), "month": MONTHS.strftime("%b")},
    ),
    "one column": (
        MONTHS,
        {"period": np.where(MONTHS.month == 1, MONTHS.strftime("%Y %b"), MONTHS.strftime("%b"))},
    ),
}


def csv(columns, direction=1):
    table = pd.DataFrame({name: np.asarray(cells) for name, cells in (columns | SERIES).items()})
    return table[::direction].to_csv(index=False)


@pytest.fixture
def load(tmp_path):
    def read_text(text, **options):
        (path := tmp_path / "table.csv").write_text(text)
        return read(path, **options)

    return read_text


def assert_read_both_ways(load, text, dates):
    frame, data = load(text), observe(pd.read_csv(io.StringIO(text)))
    assert_array_equal(frame, VALUES)
    assert_array_equal(data.levels, VALUES)
    assert dates is None or list(frame.index) == list(data.index) == list(dates)


@pytest.mark.parametrize("direction", [1, -1])
@pytest.mark.parametrize(("dates", "columns"), DATINGS.values(), ids=DATINGS)
def test_dates(load, dates, columns, direction):
    assert_read_both_ways(load, csv(columns, direction), dates)


@pytest.mark.parametrize(("dates", "columns"), ONCE.values(), ids=ONCE)
def test_a_year_written_once(load, dates, columns):
    assert_read_both_ways(load, csv(columns), dates)


def test_fiscal_years_that_look_like_months(load):
    rows = [f"{2000 + i}-{i + 1:02},{VALUES[i, 0]}" for i in range(12)]
    assert list(load("\n".join(["year,a", *rows])).index) == list(YEARS[10:22])


@pytest.mark.parametrize("direction", [1, -1])
@pytest.mark.parametrize(
    "columns",
    [
        {"date": [f"{q.quarter}. Vierteljahr {q.year}" for q in QUARTERS]},
        {"when": [f"Season {q.quarter} of {q.year}" for q in QUARTERS]},
        {"period": ROMAN + QUARTERS.strftime(" trim. %y")},
        {"week": [f"Week {i}" for i in range(N)]},
        {"month": 360 + np.arange(N)},
    ],
)
def test_unread_dates_still_order_the_rows(load, columns, direction):
    assert_read_both_ways(load, csv(columns, direction), None)


def test_unread_dates_may_follow_the_series_and_have_a_blank(load):
    labels = [f"Season {q.quarter} of {q.year}" * (q != QUARTERS[7]) for q in QUARTERS]
    assert_array_equal(load(csv(SERIES | {"Zeit": labels}, -1)), VALUES)


def test_dates_that_show_no_order_are_refused(load):
    text = csv({"date": [f"{chr(65 + i % 26)}x{chr(97 + i % 7)}" for i in range(N)]})
    with pytest.raises(ValueError, match=r"order of the rows is unknown.*--date-column none"):
        load(text)
    assert_array_equal(load(text, date_column="none"), VALUES)


@pytest.mark.parametrize("names", [("DATE", "DATE.1"), ("date", "date"), ("date_a", "date_b")])
@pytest.mark.parametrize("rows", [(slice(0, 90), slice(24, N)), (slice(0, N), slice(80, 9, -1))])
def test_pasted_tables_join_on_their_own_dates(load, names, rows):
    whole = pd.DataFrame(SERIES, MONTHS)
    parts = [whole[s][r].rename_axis(n) for s, r, n in zip("ab", rows, names, strict=True)]
    text = pd.concat([part.reset_index() for part in parts], axis=1).to_csv(index=False)
    expected = pd.concat(parts, axis=1, join="inner").sort_index()
    assert_array_equal(load(text), expected)
    assert list(load(text).index) == list(expected.index)
    assert_array_equal(load(text, columns="b")["b"], parts[1].sort_index())
    with pytest.raises(ValueError, match="dates of their own"):
        observe(pd.read_csv(io.StringIO(text)), "b")


@pytest.mark.parametrize(
    "beside", [{"release_date": MONTHS.shift(2)}, {"end_date": MONTHS.shift(1, "ME")}]
)
def test_other_dates_of_the_same_rows_move_nothing(load, beside):
    assert_read_both_ways(load, csv({"date": MONTHS, "a": SERIES["a"]} | beside), MONTHS)


@pytest.mark.parametrize(
    ("header", "label", "last"),
    [
        ("year,period", "{},M{:02}".format, 12),
        ("year,month", "{},{}".format, 12),
        ("YYYYMM", "{}{:02}".format, 12),
        ("year,period", "{},Q{:02}".format, 4),
        ("year,quarter", lambda year, part: f"{year},{'Annual' if part > 4 else f'Q{part}'}", 4),
    ],
)
def test_annual_rows_are_a_table_of_their_own(load, header, label, last):
    lines = [header + ",a,b"]
    for row, (a, b) in enumerate(VALUES):
        lines.append(f"{label(1990 + row // last, row % last + 1)},{a},{b}")
        if row % last == last - 1:
            lines.append(f"{label(1990 + row // last, last + 1)},{b},{a}")
    frame, years = (load("\n".join(lines), table=table) for table in (1, 2))
    assert_array_equal(frame, VALUES)
    assert list(frame.index) == list(MONTHS if last == 12 else QUARTERS)
    assert_array_equal(years, VALUES[last - 1 :: last, ::-1])
    assert list(years.index) == list(YEARS[: N // last])


@pytest.mark.parametrize("columns", [{"date": MONTHS}, {"year": YEARS.year}])
@pytest.mark.parametrize(
    "footer",
    [
        ",,\nWhole sample,,\n,,\nAvg,1.5,2.5\nAvg + Std,1.1,2.1\nCount,120,120\nMax,3.1,3.2\n",
        pd.DataFrame(SERIES).describe().to_csv(header=False),
        "\nSkewness,0.1,0.2\n52-week high,1.5,2.5\n",
    ],
)
def test_statistics_under_a_table(load, columns, footer):
    assert_array_equal(load(csv(columns) + footer), VALUES)


def test_a_mistyped_last_date_is_no_footer(load):
    with pytest.raises(ValueError, match="is not a date"):
        load(csv({"date": MONTHS}) + "\n2000-0l-01,1.5,2.5\n")


@pytest.mark.parametrize("stars", ["*", "****"])
def test_stars_are_missing_values(load, stars):
    header, body = csv({"Year": YEARS.year}).split("\n", 1)
    assert_array_equal(load(f"{header}\n1989,{stars},0.1\n{body}"), VALUES)


@pytest.mark.parametrize(("code", "count"), [(123456789, 40), (9999999, 1), (55555, 5)])
def test_a_positive_code_gets_the_warning(load, code, count):
    frame = pd.DataFrame(SERIES, MONTHS)
    frame.iloc[:count, 1] = code
    with pytest.warns(UserWarning, match=f"'b' has {code} in {count} row.*missing"):
        load(frame.to_csv())


def test_a_strict_workbook(tmp_path):
    pd.DataFrame(SERIES, MONTHS).to_excel(plain := tmp_path / "plain.xlsx")
    with zipfile.ZipFile(plain) as old, zipfile.ZipFile(tmp_path / "strict.xlsx", "w") as new:
        for name in old.namelist():
            text = old.read(name)
            for part in (b"spreadsheetml/2006/main", b"officeDocument/2006/relationships"):
                strict = b"purl.oclc.org/ooxml/" + part.replace(b"2006/", b"")
                text = text.replace(b"schemas.openxmlformats.org/" + part, strict)
            new.writestr(name, text)
    pd.testing.assert_frame_equal(read(tmp_path / "strict.xlsx"), read(plain))
