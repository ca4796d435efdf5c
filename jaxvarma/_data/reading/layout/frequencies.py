"""Tables that hold the same series by year, by quarter and by month."""

import dataclasses

import numpy as np

from jaxvarma._data.reading.layout.cells import Table
from jaxvarma._data.reading.spellings import readings, spell

# From the finest, with the fields that a date has when it is written so.
_GRAINS = {
    "days": {"day", "first"},
    "weeks": {"week"},
    "months": {"month", "name", "part"},
    "quarters": {"quarter"},
    "half-years": {"half"},
    "years": {"year"},
}


def by_frequency(table: Table, number: int) -> list[Table]:
    """One table for each frequency, from the finest, which is the file's table `number`."""
    rows = len(table.cells)
    sampled = np.unique(np.r_[:14, rows - 14 : rows, np.linspace(0, rows, 30)].clip(0, rows - 1))
    for cells in table.cells.T[:12]:
        seen = {_grain(cells[int(row)]) for row in sampled}
        if None in seen or len(seen) < 2:
            continue
        grains = np.array([_grain(cell) for cell in cells], object)
        dates = readings(cells, None)[0]
        parts = {name: grains == name for name in _GRAINS if name in grains}
        finest = next(iter(parts.values()))
        # A change of spelling, or a mistyped date, gives no second date to any period.
        years = dates.year.to_numpy()
        overlap = np.isin(years[~finest], years[finest]).any()
        in_order = dates.is_monotonic_increasing or dates.is_monotonic_decreasing
        if dates.hasnans or finest.sum() < 3 or not overlap or (in_order and dates.is_unique):
            continue
        listed = ", ".join(f"{number + i} for {name}" for i, name in enumerate(parts))
        return [
            dataclasses.replace(
                table,
                cells=table.cells[kept],
                lines=table.lines[kept],
                notes=[*table.notes, f"kept the {name} alone; --table (table=) takes {listed}"],
            )
            for name, kept in parts.items()
        ]
    return [table]


def _grain(cell: str) -> str | None:
    spelled = spell(cell)
    return spelled and next(name for name, keys in _GRAINS.items() if keys & spelled.fields.keys())
