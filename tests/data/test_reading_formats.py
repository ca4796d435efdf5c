"""However a table is saved, it reads as the same series or is refused by name."""

import datetime
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from jaxvarma._base import limits
from jaxvarma._data.reading import read

MONTHS = pd.date_range("1959-01-01", periods=30, freq="MS")
VALUES = np.random.default_rng(0).normal(0, 3000, (30, 2)).round(2)


def table(separator=",", date="{:%Y-%m-%d}".format, number=str, names=("date", "a", "b")):
    rows = [[date(day), *map(number, row)] for day, row in zip(MONTHS, VALUES, strict=True)]
    return "".join(separator.join(row) + "\n" for row in [names, *rows] if row)


def european(value, group="."):
    return f"{value:,.2f}".translate(str.maketrans({",": group, ".": ","}))


def edit(line, text):
    lines = table().splitlines()
    lines[line - 1] = text
    return "\n".join(lines)


@pytest.fixture
def load(tmp_path):
    def load(content, **options):
        path = tmp_path / "data.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read(path, **options)

    return load


def assert_clean(frame, names=("a", "b")):
    assert tuple(frame.columns) == names
    assert list(frame.index) == list(MONTHS)
    assert frame.index.freqstr == "MS"
    np.testing.assert_array_equal(frame.to_numpy(), VALUES)


HEADER, BODY = table().split("\n", 1)
LAYOUTS = {
    "byte-order mark": table().encode("utf-8-sig"),
    "utf-16": table("\t").encode("utf-16"),
    "utf-16 without a mark": table().encode("utf-16-be"),
    "utf-32": table().encode("utf-32"),
    "crlf": table().replace("\n", "\r\n"),
    "cr": table().replace("\n", "\r"),
    "bars": table("|"),
    "spaces": table("   "),
    "spaces and tabs": table(" ").replace("-01 ", "-01\t"),
    "space after comma": table(", "),
    "declared separator": "sep=;\n" + table(";"),
    "decimal commas": table(";", number=lambda x: european(x, "")),
    "decimal commas between spaces": table(" ", number=lambda x: european(x, "")),
    "thousands points": table(";", number=european),
    "thousands spaces": table("\t", number=lambda x: european(x, "\xa0")),
    "thousands commas": table(number='"{:,.2f}"'.format),
    "accountants": table(number=lambda x: f"(${-x})" if x < 0 else f"${x}"),
    "typographic minus": table(number=lambda x: str(x).replace("-", "−")),
    "title": 'Housing, "US", monthly\nExported,2024-01-01\nRows,30\n\n' + table(),
    "comments": '# from 1959, 2 "series\n' + table().replace("\n1960-01", "\n# 1960\n1960-01"),
    "commented header": "# " + table(" "),
    "units": f"{HEADER}\n,(%),(USD)\n{BODY}",
    "groups": ",prices,\n" + table(),
    "footer": table() + "Total,12.5,3\n\nSource: a survey of 1959\n",
    "empty rows": table().replace("\n1960", "\n\n,,\n1960") + ",,\n",
    "trailing separator": table().replace("\n", ",\n"),
    "newest first": "\n".join([HEADER, *BODY.splitlines()[::-1]]),
    "unnamed dates": table(names=("", "a", "b")),
    "row names of R": table(" ", names=('"a"', '"b"')),
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_layouts(load, name):
    assert_clean(load(LAYOUTS[name]))


@pytest.mark.parametrize(
    "spelling",
    [
        *["%Y-%m", "%Y/%m/%d", "%Y%m%d", "%Y%m", "%YM%m", "%Y:%m", "%Y.%m", "%m/%Y", "%m.%Y"],
        *["%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%m/%d/%y", "%b-%y", "%B %Y", "%Y %b", "%d%b%Y"],
        *["%b %d, %Y", "%a %d %b %Y", "%Y-%m-%dT00:00:00Z", "%m/%d/%Y 12:00 AM"],
    ],
)
def test_date_spellings(load, spelling):
    assert_clean(load(table(";", date=lambda day: day.strftime(spelling))))


@pytest.mark.parametrize(
    ("names", "date"),
    [
        (("date",), lambda day: str((day - pd.Timestamp("1899-12-30")).days)),
        (("when",), lambda day: f"{day.year + (day.month - 1) / 12:.3f}"),
        (("year", "month"), lambda day: f"{day.year},{day.month}"),
        (("Month", "Year"), lambda day: f"{day:%b},{day.year}"),
        (("Year", "Period"), lambda day: f"{day.year},M{day:%m}"),
        (("year", "month", "day"), lambda day: f"{day.year},{day.month},1"),
        ((), lambda day: f"{day.year},{day.month}"),
    ],
)
def test_dates_as_numbers_and_in_parts(load, names, date):
    frame = load(table(date=date, names=names and (*names, "a", "b")))
    assert_clean(frame, ("a", "b") if names else ("y1", "y2"))


@pytest.mark.parametrize(
    "form", ["{0}Q{1}", "{0}-q{1}", "Q{1} {0}", "{0}:{1}", "{0}.{1}", "{0}{1}"]
)
def test_quarters(load, form):
    quarters = pd.date_range("1990", periods=30, freq="QS")
    rows = [
        f"{form.format(q.year, q.quarter)},{x}" for q, (x, _) in zip(quarters, VALUES, strict=True)
    ]
    assert list(load("\n".join(["obs,a", *rows])).index) == list(quarters)


@pytest.mark.parametrize("stamp", ["{:%Y-%m-%d %H:%M}", "{0:%d/%m/%Y},{0:%H:%M}"])
def test_times_of_day(load, stamp):
    hours = pd.date_range("2020-01-20", periods=30, freq="h")
    rows = [f"{stamp.format(hour)},{x}" for hour, (x, _) in zip(hours, VALUES, strict=True)]
    assert list(load("\n".join(rows)).index) == list(hours)


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("cp1252", ("café", "größe")),
        ("cp1251", ("строительство жилья", "процентная ставка")),
        ("cp932", ("住宅の着工件数", "住宅ローンの金利")),
    ],
)
def test_code_pages(load, encoding, names):
    content = table(names=("date", *names)).encode(encoding)
    assert_clean(load(content), names)
    assert "guessed the encoding" in " ".join(load(content).attrs["notes"])
    assert_clean(load(content, encoding=encoding), names)


@pytest.mark.parametrize("index", [True, False])
def test_an_array_saved_by_pandas(load, index):
    np.testing.assert_array_equal(load(pd.DataFrame(VALUES).to_csv(index=index)), VALUES)


@settings(derandomize=True, deadline=None, max_examples=25)
@given(
    scale=st.integers(-12, 12),
    width=st.integers(1, 3),
    separator=st.sampled_from(",;\t "),
    header=st.booleans(),
    comma=st.booleans(),
)
def test_numbers_survive_to_the_last_bit(tmp_path_factory, scale, width, separator, header, comma):
    values = np.random.default_rng(scale + 12).normal(size=(12, width)) * 10.0**scale
    decimal = "," if comma and separator != "," and width > 1 else "."
    path = tmp_path_factory.getbasetemp() / "numbers.txt"
    frame = pd.DataFrame(values, columns=list("abc")[:width])
    frame.to_csv(path, sep=separator, decimal=decimal, header=header, index=False)
    np.testing.assert_array_equal(read(path), values)


def test_ambiguous_dates_ask_for_the_order(load):
    content = "date,a\n01/02/2020,1.5\n01/03/2020,0.5\n01/04/2020,2.25\n"
    with pytest.raises(ValueError, match=r"line 2.*'01/02/2020'.*--day-first.*day_first="):
        load(content)
    assert list(load(content, day_first=True).index.month) == [2, 3, 4]
    assert list(load(content, day_first=False).index.day) == [2, 3, 4]


def test_ambiguous_numbers_ask_for_the_mark(load):
    content = "a;b\n1.234;5\n2.500;7\n1.100;4\n"
    with pytest.raises(ValueError, match=r"line 2, column 'a'.*'1.234'.*--decimal.*decimal="):
        load(content)
    assert list(load(content, decimal=",").a) == [1234, 2500, 1100]
    assert list(load(content, decimal=".").a) == [1.234, 2.5, 1.1]
    assert list(load(content.replace(";5", ";5,5")).a) == [1234, 2500, 1100]


def test_one_column_with_decimal_commas_is_not_cut_in_two(load):
    with pytest.raises(ValueError, match="--decimal"):
        load("a\n1,5\n7,25\n3,1\n")
    assert list(load("a\n1,5\n7,25\n3,1\n", decimal=",").a) == [1.5, 7.25, 3.1]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (edit(5, "1959-04-01,oops,1"), "line 5, column 'a': 'oops' is not a finite number"),
        (edit(2, "1959-01-01,oops,no"), "line 2, column 'a': 'oops'"),
        (edit(31, "1961-06-01,1,inf"), "line 31, column 'b': 'inf'"),
        (edit(5, "1959-04-01,12²,1"), "line 5, column 'a': '12²'"),
        (edit(5, "1959-04-01,1,."), "line 5, column 'b': the value for 1959-04-01 is missing"),
        (edit(5, "1959-04-31,1,2"), "line 5, column 'date': '1959-04-31' is not a date"),
        (edit(5, ",1,2"), "line 5, column 'date': '' is not a date"),
        (edit(5, "1959-03-01,1,2"), "line 5: the date 1959-03-01 is repeated"),
        (edit(5, ""), "line 6: .*1959-04-01 is missing"),
        (edit(5, "1959-04-01,1,234.5,2"), "line 5: found 4 fields"),
        (edit(5, '1959-04-01,"1,2'), "line 5: .*quote"),
        (edit(1, "date,a,a"), "Two series are called 'a'"),
        (table(number=lambda x: european(x, "")), "line 2: found 5 fields where 3"),
        (table(number="{} kg".format), "line 2, column 'a': .*kg"),
        (table(" ").replace(f" {VALUES[3, 0]}", ""), "line 5: found 2 fields"),
        (table(" ", names=("date", "real gdp", "b")), "quotes around a name"),
        ("x,y\nabc,1\n4,7\n2,3\n9,1\n", "line 2, column 'x': 'abc'"),
        ("t,y\n1,1\n2,7\n4,3\n5,1\n6,2\n", "line 4, column 't': the count goes from '2' to '4'"),
        (pd.DataFrame(VALUES, MONTHS.strftime("%Y%m%d")).sort_values(0).to_csv(), "out of order"),
        ("date,a\n", "no rows of numbers"),
        ("", "is empty"),
        (b"\x1f\x8b\x08\x00\x00\x01", "compressed"),
        (b"\xd0\xcf\x11\xe0\x00", "not a readable xls workbook"),
        (b"PK\x03\x04 cut short", "not a readable xlsx"),
    ],
    ids=lambda value: "file" if isinstance(value, bytes) or "\n" in value else value,
)
def test_faults_are_named(load, content, message):
    with pytest.raises(ValueError, match=message):
        load(content)


def test_a_workbook_with_a_cover_and_a_title(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Version", 2])
    sheet = book.create_sheet("Data")
    for row in (["Housing"], [], [None, "date", "a", "b"]):
        sheet.append(row)
    for day, row in zip(MONTHS, VALUES, strict=True):
        sheet.append([None, datetime.date(day.year, day.month, 1), *row])
    book.save(path := tmp_path / "book.xlsx")
    assert_clean(read(path))
    assert_clean(read(path, sheet="Data", decimal=","))  # Stored numbers have no decimal mark.
    with pytest.raises(ValueError, match="one of: Sheet, Data"):
        read(path, sheet="Prices")


def test_oversized_input_is_refused(load, tmp_path):
    with pytest.raises(ValueError, match="1,000,001 rows; the limit is 1,000,000"):
        load("a\n" + "1\n" * (limits.MAX_ROWS + 1))
    wide = pd.DataFrame(np.random.default_rng(1).normal(size=(9, 51))).add_prefix("s")
    with pytest.raises(ValueError, match="51 series; the limit is 50"):
        load(wide.to_csv(index=False))
    np.testing.assert_array_equal(load(wide.to_csv(index=False), columns="s7").s7, wide.s7)
    with open(path := tmp_path / "sparse.csv", "wb") as stream:
        stream.truncate(limits.MAX_FILE_BYTES + 1)
    with pytest.raises(ValueError, match="larger than the limit"):
        read(path)
    with zipfile.ZipFile(path := tmp_path / "long.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet1.xml", "<row></row>" * (limits.MAX_ROWS + 2))
    with pytest.raises(ValueError, match="1,000,001 rows"):
        read(path)
    limits.check_parameters(limits.MAX_PARAMETERS)
    with pytest.raises(ValueError, match=f"{limits.MAX_PARAMETERS + 1:,} parameters"):
        limits.check_parameters(limits.MAX_PARAMETERS + 1)
