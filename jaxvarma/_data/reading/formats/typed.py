"""Parquet and Stata files, whose columns have names and types, by way of pandas."""

import datetime
import importlib
import io
import re
import warnings
from types import ModuleType

import numpy as np
import pandas as pd

from jaxvarma._base.limits import check_file_size, check_rows
from jaxvarma._data.calendar import FIRST_YEAR
from jaxvarma._data.reading.formats.packed import damage_explained
from jaxvarma._data.reading.layout.cells import NoTableError, Table
from jaxvarma._data.reading.numbers import StoredNumber

_STATA = re.compile(rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01\x00")


def engine(module: str, extra: str, source: str) -> ModuleType:
    """The optional library that reads a format, or a message that says how to get it."""
    try:
        return importlib.import_module(module)
    except ImportError:
        raise ValueError(
            f"Reading {source} needs {module.split('.')[0]}. Install it with "
            f"pip install 'jaxvarma[{extra}]', or save the table as CSV."
        ) from None


def cell_text(value: object) -> str:
    """A stored value as the text that the rest of the reader works on."""
    if isinstance(value, int | float) and not isinstance(value, bool):
        return StoredNumber(value)
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    return "" if value is None else str(value).strip()


def read_typed(data: bytes, source: str) -> tuple[Table, str] | None:
    """The table and the name of its format; None if the file is in neither."""
    if data.startswith(b"PAR1") and b"\x00" in data[:1000]:
        return _table(_parquet(data, source), source), "Parquet"
    if _STATA.match(data):
        with damage_explained(source, "Stata file"), warnings.catch_warnings(action="ignore"):
            frame = pd.read_stata(io.BytesIO(data))
        check_rows(len(frame), source)
        return _table(frame, source), "Stata"
    return None


def _parquet(data: bytes, source: str) -> pd.DataFrame:
    parquet = engine("pyarrow.parquet", "parquet", source)
    with damage_explained(source, "Parquet file"):
        about = parquet.read_metadata(io.BytesIO(data))
        stored = sum(about.row_group(i).total_byte_size for i in range(about.num_row_groups))
    check_rows(about.num_rows, source)
    check_file_size(max(stored, 8 * about.num_rows * about.num_columns), f"{source}, unpacked,")
    with damage_explained(source, "Parquet file"):  # Repeated text stays one copy.
        return pd.read_parquet(io.BytesIO(data), "pyarrow", read_dictionary=about.schema.names)


def _table(frame: pd.DataFrame, source: str) -> Table:
    if frame.empty:
        raise NoTableError(f"{source} is empty. It needs a column of numbers for each series.")
    index = frame.index
    levels = [index.get_level_values(j).to_series(name=n or "") for j, n in enumerate(index.names)]
    counts_rows = not index.name and index.dtype.kind in "iu" and index.min() < FIRST_YEAR
    columns = levels * (not counts_rows) + [column for _, column in frame.items()]
    labels = [c.name if isinstance(c.name, tuple) else (c.name,) for c in columns]
    names = ["_".join(filter(None, map(str, parts))) for parts in labels]
    codes = frame.attrs.get("codes")
    about = (
        {"transform": tuple(str(codes.get(n)) for n in names)} if isinstance(codes, dict) else {}
    )
    cells = np.column_stack([_cells(column) for column in columns])
    return Table(names, cells, np.arange(1, len(frame) + 1), [], about)


def _cells(column: pd.Series) -> np.ndarray:
    if isinstance(column.dtype, pd.PeriodDtype):
        column = column.dt.to_timestamp()
    if isinstance(column.dtype, pd.CategoricalDtype):
        return np.append(_cells(column.cat.categories.to_series()), "")[column.cat.codes]
    cells = np.fromiter(map(cell_text, column.tolist()), object, len(column))
    cells[column.isna().to_numpy()] = ""
    return cells
