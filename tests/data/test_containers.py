"""Packed and binary files."""

import bz2
import gzip
import io
import lzma
import sys
import zipfile

import numpy as np
import pandas as pd
import pytest
import xlwt

from jaxvarma._base.limits import MAX_FILE_BYTES
from jaxvarma._data.reading import read

MONTHS = pd.date_range("2001-01-01", periods=36, freq="MS", name="date")
DATA = pd.DataFrame(np.random.default_rng(0).normal(size=(36, 2)).round(3), MONTHS, ["a", "b"])
CSV = DATA.to_csv().encode()
LONG = DATA.melt(ignore_index=False).astype({"variable": "category"})


def written(write, **options):
    write(stream := io.BytesIO(), **options)
    return stream.getvalue()


def zipped(files):
    with zipfile.ZipFile(stream := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return stream.getvalue()


def old_workbook():
    book, day = xlwt.Workbook(), xlwt.easyxf(num_format_str="YYYY-MM-DD")
    book.add_sheet("Cover").write(0, 0, "Made up")
    sheet = book.add_sheet("Data")
    for j, name in enumerate(["date", "a", "b"]):
        sheet.write(2, j, name)
    for row, (date, *values) in enumerate(DATA.itertuples(), 3):
        sheet.write(row, 0, date.to_pydatetime(), day)
        for j, value in enumerate(values, 1):
            sheet.write(row, j, value)
    return written(book.save)


FILES = {
    "gzip": lambda: gzip.compress(CSV),
    "bzip2": lambda: bz2.compress(CSV),
    "xz": lambda: lzma.compress(CSV),
    "zip with company": lambda: zipped(
        {
            "Metadata.csv": "code,note\nA,since 1990\n",
            "__MACOSX/._data.csv": b"\0\5",
            "paper.pdf": b"%PDF\0",
            "in/data.csv": CSV,
        }
    ),
    "xlsx in zip": lambda: zipped({"book.xlsx": written(DATA.to_excel)}),
    "xls": old_workbook,
    "parquet": DATA.to_parquet,
    "parquet of periods": DATA.to_period("M").to_parquet,
    "parquet with a zone": DATA.tz_localize("Asia/Tokyo").to_parquet,
    "parquet of columns": DATA.reset_index()[::-1].to_parquet,
    "long parquet": LONG.to_parquet,
    "stata 114": lambda: written(DATA.to_stata, convert_dates={"date": "tm"}),
    "stata 118 in gzip": lambda: gzip.compress(written(DATA.reset_index().to_stata, version=118)),
    "long stata": lambda: written(LONG.to_stata, convert_dates={"date": "td"}),
}


@pytest.fixture
def load(tmp_path):
    def load(data, **options):
        (path := tmp_path / "data").write_bytes(data)
        return read(path, **options)

    return load


@pytest.mark.parametrize("name", FILES)
def test_formats_are_known_by_their_contents(load, name):
    frame = load(FILES[name]())
    assert list(frame.columns) == ["a", "b"] and list(frame.index) == list(MONTHS)
    np.testing.assert_array_equal(frame, DATA)


@pytest.mark.parametrize("name", ["gzip", "xz", "xlsx in zip", "xls", "parquet", "stata 114"])
def test_a_file_cut_short_is_refused(load, name):
    data = FILES[name]()
    with pytest.raises(ValueError, match="is not a readable"):
        load(data[: len(data) // 2])


@pytest.mark.parametrize(
    ("name", "module"), [("parquet", "pyarrow.parquet"), ("xls", "xlrd")], ids=["parquet", "xls"]
)
def test_an_absent_engine_is_named(load, monkeypatch, name, module):
    data = FILES[name]()
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ValueError, match=rf"pip install 'jaxvarma\[{name}\]'"):
        load(data)


def test_two_tables_in_an_archive_need_a_choice(load):
    data = zipped({"one.csv": CSV, "in/two.csv": (DATA * 2).to_csv()})
    with pytest.raises(ValueError, match=r"--sheet \(sheet=\): one.csv, in/two.csv"):
        load(data)
    np.testing.assert_array_equal(load(data, sheet="two.csv"), DATA * 2)
    with pytest.raises(ValueError, match="archive within an archive"):
        load(zipped({"inner.zip": data}))


def test_parquet_keeps_codes_and_names_the_row_of_a_gap(load):
    frame = DATA.mask(DATA.b.iloc[4] == DATA)
    frame.attrs["codes"] = {"b": 5}
    assert load(frame.to_parquet(), missing="drop").attrs["codes"] == {"b": 5}
    with pytest.raises(ValueError, match="row 5, column 'b'"):
        load(frame.to_parquet())


def test_what_unfolds_past_the_limit_is_refused(load):
    count = MAX_FILE_BYTES // 10**6 + 1
    false_size = bytearray(zipped({"a.csv": CSV}))
    at = false_size.index(b"PK\x01\x02") + 24
    false_size[at : at + 4] = (MAX_FILE_BYTES + 1).to_bytes(4, "little")
    column = pd.Series(np.zeros(900_000, np.int8))
    flat = pd.DataFrame(dict.fromkeys(map(str, range(30)), column)).to_parquet()
    for data in (gzip.compress(b"1" * 10**6) * count, bytes(false_size), flat):
        with pytest.raises(ValueError, match="unpacked, is larger than the limit"):
            load(data)
