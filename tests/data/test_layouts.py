"""The layouts of agencies and vendors. All numbers are made up, in `downloads` too."""

import re
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from jaxvarma._data.reading import read
from jaxvarma._data.reading.sentinels import suspected_codes

DOWNLOADS = Path(__file__).parent / "downloads"
MONTHS = pd.date_range("2001-01-01", periods=36, freq="MS", name="date")
DATA = pd.DataFrame(np.random.default_rng(0).normal(size=(36, 2)).round(2), MONTHS, ["a", "b"])
YEARLY = DATA.set_axis(pd.date_range("1981", periods=36, freq="YS", name="date"))
HEADER, BODY = DATA.to_csv().split("\n", 1)
LONG = DATA.melt(var_name="unit", ignore_index=False).reset_index()


@pytest.fixture
def load(tmp_path):
    def load(text, **options):
        (path := tmp_path / "data.csv").write_text(text, "utf-8")
        return read(path, **options)

    return load


def notes(frame):
    return "\n".join(frame.attrs["notes"])


def assert_same(frame, expected=DATA, names=None):
    assert list(frame.columns) == list(names or expected.columns)
    assert list(frame.index) == list(expected.index)
    np.testing.assert_array_equal(frame, expected)


def rows(frame, date_format=None):
    return frame.to_csv(header=False, date_format=date_format)


@pytest.mark.parametrize(
    ("name", "shape", "first", "start", "value", "note"),
    [
        ("sentinel_declared.csv", (39, 2), "P1", "2015-10", 7.99, "took -99.99 for a missing"),
        ("code_row_monthly.csv", (48, 3), "OUT", "2015-01", 50.0, "skipped line 2"),
        ("ons_metadata.csv", (40, 1), "ZZ99", "2010-01", 100.01, "quarterly"),
        ("bundesbank_name.csv", (48, 1), "BBX1.M.AA", "2015-01", 1.95, "below the data"),
        ("annual_block.csv", (48, 3), "F1", "2015-01", -0.06, "another table, from line 54"),
        ("stacked_frequencies.csv", (48, 1), "x", "2015-01", None, "kept the months"),
        ("legend_footer.xlsx", (48, 2), "Northland", "2015-01", 6.9, "lines 57, 58"),
        ("structure_sheet.xlsx", (48, 2), "Northland", "2015-01", 7.2, "'Sheet 1'"),
        ("long_blocks.csv", (48, 2), "North", "2015-01", 3.31, "spread the long table"),
        ("two_headers_by_field.csv", (40, 4), "Close_AAA", "2024-01-02", 102.270886, "lines 1, 2"),
        ("stacked_header_shiller.csv", (48, 7), "P", "2015-01", 49.35, "P, D, Real_Price"),
        ("dotted_time.csv", (60, 2), "gas", "2021-03-13 18:00", 11.1, "hourly"),
        ("year_month_day_hour.csv", (72, 2), "load", "2021-05-13", 51.04, "hourly"),
        ("weekend_rows_bundesbank.csv", (50, 1), "BBX1.D.AA", "2021-03", 1.2003, "trading days"),
        ("wide_years.csv", (30, 3), "Northland", "1990", 1.43, "turned the table"),
        ("missing_NE.csv", (43, 2), "a", "2015-06", 0.84, "trimmed 5 rows"),
        ("csv_in.zip", (48, 2), "a", "2015-01", None, "csv_in.zip/packed"),
    ],
)
def test_downloads(name, shape, first, start, value, note):
    frame = read(DOWNLOADS / name)
    assert (frame.shape, frame.columns[0], frame.index[0]) == (shape, first, pd.Timestamp(start))
    assert value in (None, frame.iloc[0, 0]) and note in notes(frame)


ABOVE = {
    "identifier last": "Title,One,Two\nUnits,%,%\nPublished,01-Feb-2020,01-Feb-2020\nSeries ID,a,b",
    "time last": "Description,One,Two\nUnit:,%,%\nMultiplier:,1,0.001\nTime Period,a,b",
    "many properties": "date,a,b\n"
    + "Scale,0.5,1.5\nSource,Us,Them\nBase,2010,2015\n" * 3
    + "x,1,1",
    "codes first": ",a,b\n,One,Two\nDecimals,2,2\nlast update,2020-02-01 10:00:00,2020-02-01",
    "another language": ",a,b\nEenheid,%,%\nBijgewerkt,01.02.2020 10 uur,01.02.2020 10 uur",
    "one field": "Price,Close,Close\nTicker,a,b\nDate,,",
    "one ticker": "Price,a,b\nTicker,AAA,AAA\nDate,,",
}


@pytest.mark.parametrize("name", ABOVE)
@pytest.mark.parametrize("date_format", ["%Y-%m-%d", "%Y%m", "%b-%y"])
def test_metadata_above_the_data(load, name, date_format):
    assert_same(load(f"{ABOVE[name]}\n{rows(DATA, date_format)}"))


@pytest.mark.parametrize(
    ("header", "names"),
    [
        (",Low,,High,\ndate,x,y,x,y", ["Low_x", "Low_y", "High_x", "High_y"]),
        ("Ticker,A,A,B,B\nPrice,x,y,x,y\nDate,,,,", ["A_x", "A_y", "B_x", "B_y"]),
        (
            ",,,,Real\n,Stock,,Long,Long\nDate,P,D,Rate,Rate",
            ["P", "D", "Long_Rate", "Real_Long_Rate"],
        ),
    ],
)
def test_headers_over_several_rows(load, header, names):
    both = pd.concat([DATA, DATA * 2], axis=1)
    assert_same(load(f"{header}\n{rows(both)}"), both, names)


@pytest.mark.parametrize(
    "text", [f"{HEADER}\nsoon,0.5,1.5\n{BODY}", "x,y\n#DIV/0!,1\n2710,4\n2778,2\n2791,9\n2855,3\n"]
)
def test_a_faulty_first_row_is_not_taken_for_metadata(load, text):
    with pytest.raises(ValueError, match="line 2, column"):
        load(text)


def test_a_series_answers_to_its_other_names():
    assert read(DOWNLOADS / "wide_years.csv", columns=["SOU", "Northland"]).iloc[0, 0] == 2.5
    assert read(DOWNLOADS / "ons_metadata.csv", columns="Made-up index").shape == (40, 1)
    assert read(DOWNLOADS / "two_headers_by_field.csv", columns="Close BBB").iloc[0, 0] == 99.174696


@pytest.mark.parametrize("date_format", ["%Y%m", "%Y-%m-%d", "%b %Y"])
@pytest.mark.parametrize("direction", [1, -1])
def test_blocks_below_the_first(load, date_format, direction):
    second = (DATA * 2).assign(c=DATA.b)
    text = (
        f"Weighted\n{HEADER}\n{rows(DATA[::direction], date_format)}\n"
        f"Equal\n{HEADER},c\n{rows(second[::direction], date_format)}\n"
        f"Annual\n{HEADER}\n{rows(YEARLY[-5:], '%Y')}\nCopyright 2020\n"
    )
    assert_same(first := load(text))
    assert "--table 2" in notes(first)
    assert_same(load(text, table=2), second)
    assert_same(load(text, table=3), YEARLY[-5:])
    with pytest.raises(ValueError, match="has 3 tables"):
        load(text, table=4)


def test_text_among_dates_that_go_on_loses_no_row(load):
    assert_same(load(f"{HEADER}\n{rows(DATA[:20])}{HEADER}\n{rows(DATA[20:])}"))
    with pytest.raises(ValueError, match=r"line 22.*'revised'"):
        load(f"{HEADER}\n{rows(DATA[:20])}revised,no,no\n{rows(DATA[20:])}")


@pytest.mark.parametrize(
    "legend", ["Flags\np,provisional\n:,not available", "1,A break in 2002", ",Remark: made up,"]
)
def test_legends(load, legend):
    assert_same(load(f"{HEADER}\n{BODY}\n{legend}\n"))


def test_frequencies_in_any_order(load):
    quarters, years = DATA[::3] + 1, DATA[::12] + 2
    text = rows(DATA, "%YM%m") + rows(quarters.to_period("Q")) + rows(years, "%Y")
    for lines in (text.splitlines(), sorted(text.splitlines())):
        for block, expected in enumerate([DATA, quarters, years], 1):
            assert_same(load("\n".join([HEADER, *lines]), table=block), expected)
    assert_same(load(f"{HEADER}\n{rows(DATA[:20], '%Y-%m')}{rows(DATA[20:])}"))


LONG_FORMS = {
    "interleaved": LONG.sort_values("date"),
    "newest first": LONG[::-1].sort_values("unit", kind="stable"),
    "key first": LONG[["unit", "value", "date"]],
    "day first": LONG.assign(date=LONG.date.dt.strftime("%d/%m/%Y")),
    "parts": LONG.assign(year=LONG.date.dt.year, date=LONG.date.dt.strftime("M%m")),
    "attributes": LONG.assign(
        freq="M", name=LONG.unit * 3, power=0, id=LONG.unit.map(ord), flag=["", "p", "e"] * 24
    ).rename(columns={"value": "rate", "date": "TIME_PERIOD"}),
}


@pytest.mark.parametrize("name", LONG_FORMS)
def test_long_tables(load, name):
    assert_same(load(LONG_FORMS[name].to_csv(index=False)))


@pytest.mark.parametrize("name", ["TIME", "year", "jaar"])
@pytest.mark.parametrize("order", ["unit", "date"])
def test_long_tables_of_years(load, name, order):
    long = YEARLY.melt(var_name="unit", ignore_index=False).reset_index()
    long = long.sort_values(order, kind="stable").rename(columns={"date": name})
    assert_same(load(long.to_csv(index=False, date_format="%Y")), YEARLY)


def test_long_tables_with_two_keys_numbered_units_or_two_measures(load):
    both = pd.concat([DATA, DATA * 2], axis=1)
    keyed = pd.concat([LONG.assign(kind="x"), LONG.assign(kind="y", value=2 * LONG.value)])
    assert_same(load(keyed.to_csv(index=False)), both, ["a_x", "b_x", "a_y", "b_y"])
    numbered = LONG.assign(unit=LONG.unit.map({"a": 10107, "b": 14593}))
    assert_same(load(numbered.to_csv(index=False)), names=["10107", "14593"])
    panel = LONG.assign(y=2 * LONG.value, status=np.arange(72) % 5 // 3 * 40)
    assert_same(load(panel.to_csv(index=False)), both, ["a_value", "b_value", "a_y", "b_y"])


def test_faults_in_long_tables_name_their_own_line(load):
    for faulty, message in [
        (pd.concat([LONG, LONG[40:41]]), "line 74: the date 2001-05-01 is repeated for 'b'"),
        (LONG.assign(value=LONG.value.astype(str).mask(LONG.index == 40, "x")), "line 42.*'b'"),
        (LONG.drop(40), "column 'b': the value for 2001-05-01 is missing"),
        (LONG.drop(columns="unit"), "names each row's series"),
    ]:
        with pytest.raises(ValueError, match=message):
            load(faulty.to_csv(index=False))
    mixed = LONG[(LONG.unit == "a") | (LONG.date.dt.month % 3 == 1)]
    assert_same(load(mixed.to_csv(index=False), columns="b"), DATA[["b"]][::3])


def wide(frame, date_format, **options):
    return frame.set_axis(frame.index.strftime(date_format)).T.to_csv(**options)


@pytest.mark.parametrize("date_format", ["%Y", "X%Y", "%Y [YR%Y]", "%Y-%m-%d", "%d/%m/%Y"])
@pytest.mark.parametrize("direction", [1, -1])
def test_dates_along_a_row(load, date_format, direction):
    text = wide(YEARLY[::direction], date_format).replace("\n", ",\n")
    assert_same(load(f'"Source","Made up",\n\nUpdated,2020-01-01\n{text}\nA note\n'), YEARLY)


def test_wide_tables_with_flags_labels_and_faults(load):
    lines = wide(DATA, "%Y-%m", sep="\t").splitlines()
    flagged = [lines[0], *(re.sub(r"(\d)\t", r"\1 p\t", line) for line in lines[1:]), "c\t:\t: c"]
    assert_same(load("\n".join(flagged)))
    labelled = [f"{label}\t{line}" for label, line in zip(["id", 7, 9], lines, strict=True)]
    assert_same(load("\n".join(labelled)))
    assert_same(load("\n".join("\t".join(line.split("\t")[::-1]) for line in lines)))
    assert_same(load(wide(DATA, "%YM%m", sep=" ", index_label=False).removeprefix("date ")))
    with pytest.raises(ValueError, match="line 3, column 'b': the value for 2001-05-01"):
        load(wide(DATA.mask(DATA.b.iloc[4] == DATA).fillna({"a": 0}), "%Y-%m"))


@pytest.mark.parametrize("merged", [True, False])
def test_years_above_their_months(load, merged):
    years = [str(date.year) * (date.month == 1 or not merged) for date in MONTHS]
    text = ";".join(["Line", *years]) + "\n" + wide(DATA.add_prefix("M,EUR,"), "%b", sep=";")
    assert_same(load(text))


@pytest.mark.parametrize("order", ["unit", "date"])
def test_a_long_table_without_dates_is_not_stacked(load, order):
    counted = LONG.assign(date=list(range(36)) * 2).sort_values(order, kind="stable")
    with pytest.raises(ValueError, match="'t' counts once for each label in column 'unit'"):
        load(counted.rename(columns={"date": "t"}).to_csv(index=False))


def test_series_named_like_years_are_not_turned(load):
    values = np.random.default_rng(1).normal(size=(36, 9)).round(2)
    vintages = pd.DataFrame(values, MONTHS, [f"V{year}" for year in range(2004, 2013)])
    assert_same(load(vintages.assign(note="x").to_csv()), vintages)


@settings(derandomize=True, deadline=None, max_examples=20)
@given(
    freq=st.sampled_from(["D", "B", "W-FRI", "ME", "QS", "YS"]),
    width=st.integers(2, 5),
    separator=st.sampled_from(",;\t"),
    seed=st.integers(0, 99),
)
def test_a_table_reads_the_same_long_or_wide(tmp_path_factory, freq, width, separator, seed):
    dates = pd.date_range("1990-01-01", periods=30, freq=freq, name="date")
    frame = pd.DataFrame(np.random.default_rng(seed).normal(size=(30, width)), dates)
    frame, path = frame.add_prefix("s"), tmp_path_factory.getbasetemp() / "shape.csv"
    for form in (frame.T, frame.melt(ignore_index=False).sample(frac=1, random_state=seed)):
        form.to_csv(path, sep=separator)
        assert_same(read(path).sort_index(axis=1), frame)


@pytest.mark.parametrize(
    ("names", "stamp"),
    [
        ("Date;Time", "%d/%m/%Y;%H.%M.%S"),
        ("when", "%d.%m.%Y %H.%M.%S"),
        ("Date;Heure", "%d/%m/%Y;%Hh%M"),
        ("date;time", "%Y%m%d;%H:%M"),
        ("date;time", "%Y%m%d;%H%M"),
        ("Datum;Uhrzeit", "%d.%m.%Y;%H.%M"),
        ("date;hour;minute", "%Y-%m-%d;%H;%M"),
        ("YY;MM;DD;hh;min", "%Y;%m;%d;%H;%M"),
        ("year;month;day;time", "%Y;%m;%d;%H:%M"),
    ],
)
def test_times_in_columns_of_their_own(load, names, stamp):
    frame = DATA.set_axis(pd.date_range("2021-03-13 18:00", periods=36, freq="30min"))
    body = [f"{t:{stamp}};{a};{b}" for t, a, b in frame.itertuples()]
    assert_same(load("\n".join([f"{names};a;b", *body])), frame)


def test_hours_are_a_series_when_the_dates_need_no_time(load):
    frame = DATA.assign(hours=np.random.default_rng(2).integers(5, 20, 36))
    assert_same(load(frame.to_csv()), frame)


def test_empty_weekends_do_not_stop_a_join(tmp_path):
    frame = DATA.set_axis(pd.bdate_range("2021-03-01", periods=36, name="date"))
    frame.a.asfreq("D").to_csv(one := tmp_path / "one.csv")
    frame.b.to_csv(two := tmp_path / "two.csv")
    assert_same(read(one, two), frame)


@pytest.mark.parametrize(
    ("mark", "text"),
    [
        ("-999.00", "# missing_value = -999\n{}"),
        ("9999", "Sample from 1999. No data: 9999\n{}"),
        ("-1", "{}\nA missing value is coded as -1."),
        ("x", "{}\nx,not available"),
        ("(D)", "(D) suppressed\n{}"),
    ],
)
def test_declared_marks_are_missing(load, mark, text):
    table = DATA.assign(b=DATA.b.where(DATA.index >= MONTHS[3])).to_csv(na_rep=mark)
    assert_same(load(text.format(table)), DATA[3:])
    assert_same(load(table, na_values=[mark]), DATA[3:])


@pytest.mark.parametrize(("code", "count"), [(-99.99, 1), (9999, 2), (-200, 3), (1e30, 1)])
def test_undeclared_codes_get_a_warning(load, code, count):
    text = DATA.assign(b=DATA.b.where(DATA.index >= MONTHS[count], code)).to_csv()
    with pytest.warns(UserWarning, match=f"'b' has {re.escape(f'{code:g}')} in {count} row"):
        assert len(load(text)) == 36
    with warnings.catch_warnings(action="error"):
        assert_same(load(text, na_values=code), DATA[count:])


def test_heavy_tails_dummies_and_counts_are_not_suspected():
    rng = np.random.default_rng(0)
    columns = [rng.standard_cauchy((500, 200)).round(2), rng.poisson(6, (500, 50))]
    values = np.hstack([*columns, rng.random((500, 5)) < 0.1])
    assert not list(suspected_codes(values, range(255)))
