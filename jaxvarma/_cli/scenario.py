"""The file of --given. Unlike data it may be one row, a ramp, or mostly blank."""

import argparse
import os
import re
import sys
from pathlib import Path

import numpy as np
import pandas as pd

from jaxvarma._data.observations import Observations
from jaxvarma._data.reading.files import File, read_file
from jaxvarma._data.reading.options import Options
from jaxvarma._data.reading.roles import refuse_unreadable_dates

_BLANK_CELLS = re.compile(rb' *[,;|\t"][ ,;|\t"]*')


def read_given(arguments: argparse.Namespace, data: Observations) -> pd.DataFrame | None:
    """The scenario's columns, under its dates, its labels or its steps."""
    if not arguments.given:
        return None
    spelling = arguments.day_first, arguments.decimal, arguments.encoding
    options = Options(data.names, None, *spelling, None, None, tuple(arguments.na_values or ()))
    file = read_file(os.path.expanduser(arguments.given), options)
    if file.beside:
        raise ValueError(f"{file.path} has several columns of dates. Keep one for all series.")
    # Regressors may share the file, for --future.
    spelled = {name.casefold(): name for name in ("step", *data.names, *data.given_exog_names)}
    columns: dict[str, np.ndarray] = {}
    labels = None
    for column in file.columns:
        name = column.name if column.name in data.names else spelled.get(column.name.casefold())
        if column in file.roles.dated_by or name in data.given_exog_names:
            continue
        if column.values is None and not any(column.cells or ()):
            continue
        if column.position == 1 and not column.name and len(file.columns) > 1:
            labels = pd.Index(
                column.cells if column.values is None else column.values
            )  # As pandas writes them.
            continue
        if name is None or name in columns:
            raise ValueError(
                f"{file.path}, {column.label}: a scenario has a header, and one column for each of "
                f"some series ({', '.join(data.names)}), beside any dates or 'step'."
            )
        if column.values is None or column.position in file.doubts:
            remedy = f"{file.path}, {column.label}: write numbers, and leave free values blank."
            raise ValueError(file.doubts.get(column.position, remedy))
        columns[name] = column.values
    frame, steps = (
        pd.DataFrame(columns, range(len(file.lines))),
        "step" in columns.keys() - data.names,
    )
    if file.dates is not None:
        refuse_unreadable_dates(file.roles, np.arange(len(frame)), file.place)
        frame = frame.set_axis(file.dates).drop(columns=["step"] * steps)
    elif not steps:
        frame = frame.set_axis(_steps(file) if labels is None else labels)
    print(*file.notes, sep="\n", file=sys.stderr)
    return frame


def _steps(file: File) -> pd.Index:
    """Of rows without labels. The reader skips a row of blank cells, which here is a period."""
    if file.unit == "row":  # A typed table skips none.
        return pd.RangeIndex(len(file.lines))
    if len(skipped := np.setdiff1d(np.arange(2, file.lines[-1]), file.lines)):
        path = Path(file.path)
        lines = dict(enumerate(path.read_bytes().splitlines() if path.is_file() else (), 1))
        blank = [bool(_BLANK_CELLS.fullmatch(lines.get(number, b""))) for number in (1, *skipped)]
        if blank[0] or not all(blank[1:]):
            raise ValueError(
                f"{file.path} has notes or empty lines, which may or may not be periods. Add a "
                "column of dates or one called step, or write NA for a free value."
            )
    return pd.Index(file.lines - 1, name="step")
