"""Long tables, which have a row for each date and series."""

import dataclasses

import numpy as np

from jaxvarma._base.limits import MAX_ROWS, MAX_SERIES
from jaxvarma._data.calendar import date_text
from jaxvarma._data.reading.columns import Column, Place
from jaxvarma._data.reading.layout.keys import choose_keys, combined, name_groups
from jaxvarma._data.reading.roles import Roles, refuse_unreadable_dates


def spread(
    columns: list[Column], roles: Roles, lines: np.ndarray, place: Place
) -> tuple[list[Column], Roles, np.ndarray, str] | None:
    """Give each series of a long table its own column; None if the table is not long.

    Returns:
        The new columns, their roles, the first line of each date, and a note.
    """
    if roles.dates is None or roles.dates.dropna().duplicated().sum() < 3:
        return None
    _, firsts, when = np.unique(roles.dates.asi8, return_index=True, return_inverse=True)
    others = [column for column in columns if column not in roles.dated_by]
    words = [c for c in others if c.values is None and c not in roles.not_series]
    for candidates in (words, words + [c for c in others if _may_number_units(c, when)]):
        candidates = [c for c in candidates if 3 * len(set(_cells(c))) <= len(when)]
        labels = [_cells(column) for column in candidates]
        keys = choose_keys(labels, when)
        groups = combined(np.zeros(len(when)), *(labels[key] for key in keys))
        slots = combined(groups, when)
        if keys and len(when) - slots.max() - 1 <= 0.1 * (len(when) - len(firsts)):
            break
    else:
        return None

    refuse_unreadable_dates(roles, np.arange(len(when)), place)
    names, aliases = name_groups(labels, keys, groups)
    if slots.max() + 1 < len(when):
        row = int(np.argmax(slots != np.arange(len(when))))
        raise ValueError(
            f"{place(row)}: the date {date_text(roles.dates[row])} is repeated for "
            f"{names[groups[row]]!r}. Keep one row for each date and series."
        )
    numeric = [c for c in others if c.values is not None and c not in roles.not_series]
    measures = [c for c in numeric if combined(groups, _cells(c)).max() > groups.max()]
    if any(column.is_called("value") for column in measures):  # Whole numbers beside it are codes.
        measures = [c for c in measures if c.is_called("value") or _has_fractions(c)]
    if len(names) * len(measures) * len(firsts) > MAX_ROWS * MAX_SERIES // 5:
        raise ValueError(
            f"{place(0)}: {len(names):,} series over {len(firsts):,} dates start here, too many "
            "to lay side by side. Save only the rows that you need."
        )

    def grid(entries: np.ndarray | None, absent: object) -> np.ndarray:
        assert entries is not None
        result = np.full((len(names), len(firsts)), absent, entries.dtype)
        result[groups, when] = entries
        return result

    series, places = [], grid(lines, 0)
    for measure in measures:
        cells, values = grid(measure.cells, ""), grid(measure.values, np.nan)
        suffix = f"_{measure.name}" * (len(measures) > 1)
        series += [
            dataclasses.replace(
                measure,
                name=name + suffix,
                cells=cells[g],
                values=None if np.isnan(values[g]).all() else values[g],
                aliases=tuple(alias + suffix for alias in aliases[g]),
                lines=places[g],
            )
            for g, name in enumerate(names)
        ]
    by = " and ".join(candidates[key].label for key in keys)
    note = f"spread the long table into {len(series):,} series, named by {by}"
    used = [*measures, *(candidates[key] for key in keys)]
    if unused := [column.label for column in numeric if column not in used]:
        note += f"; left out {', '.join(unused)}"
    return series, Roles(roles.dates[firsts], roles.dated_by, {}, False), lines[firsts], note


def _cells(column: Column) -> np.ndarray:
    assert column.cells is not None
    return column.cells


def _has_fractions(column: Column) -> bool:
    return column.values is not None and bool((column.values[np.isfinite(column.values)] % 1).any())


def _may_number_units(column: Column, when: np.ndarray) -> bool:
    """Whether a column holds whole numbers, each of which is there on most dates."""
    if column.values is None or not np.isfinite(column.values).all() or (column.values % 1).any():
        return False
    return bool(len(set(column.values)) * (when.max() + 1) <= 2 * len(when))
