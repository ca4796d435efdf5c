"""The file of --given. Unlike data it may be one row, a ramp, or mostly blank."""

import argparse
import os
import sys

import numpy as np
import pandas as pd

from jaxvarma._data.observations import Observations
from jaxvarma._data.reading.files import read_file
from jaxvarma._data.reading.options import Options
from jaxvarma._data.reading.roles import refuse_unreadable_dates


def read_given(arguments: argparse.Namespace, data: Observations) -> pd.DataFrame | None:
    """The scenario's columns, under its dates, its steps, or a count of its rows from 0."""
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
    for column in file.columns:
        name = column.name if column.name in data.names else spelled.get(column.name.casefold())
        if column in file.roles.dated_by or name in data.given_exog_names:
            continue
        if column.values is None and not any(column.cells or ()):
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
    frame = pd.DataFrame(columns, range(len(file.lines)))
    if file.dates is not None:
        refuse_unreadable_dates(file.roles, np.arange(len(frame)), file.place)
        frame = frame.set_axis(file.dates).drop(
            columns=list({"step"} - set(data.names)), errors="ignore"
        )
    elif "step" not in frame and (np.diff(file.lines) > 1).any():
        raise ValueError(
            f"{file.path} has empty lines, which may or may not be periods. Add a column of dates "
            "or one called step, or write NA for a free value."
        )
    print(*file.notes, sep="\n", file=sys.stderr)
    return frame
