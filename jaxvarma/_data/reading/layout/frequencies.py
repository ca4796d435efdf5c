"""Tables that hold the same series by year, by quarter and by month."""

import dataclasses
import re

import numpy as np

from jaxvarma._data.reading.columns import Column
from jaxvarma._data.reading.layout.cells import Table
from jaxvarma._data.reading.spellings import month_number, readings, spell

# From the finest, with the fields that a date has when it is written so.
_GRAINS = {
    "days": {"day", "first"},
    "weeks": {"week"},
    "months": {"month", "name", "part"},
    "quarters": {"quarter"},
    "half-years": {"half"},
    "years": {"year"},
}
_PART = re.compile(r"(\d{4}[-/: ]?)?([MQ]?)(\d\d?)")
_WHOLE_YEAR = re.compile(r"A01|annual.*|year|total|average|avg\.?", re.IGNORECASE)


def by_frequency(table: Table, number: int) -> list[Table]:
    """One table for each frequency, from the finest, which is the file's table `number`."""
    rows = len(table.cells)
    sampled = np.unique(np.r_[:14, rows - 14 : rows, np.linspace(0, rows, 30)].clip(0, rows - 1))
    for j, cells in enumerate(table.cells.T[:12]):
        if split := _with_annual_rows(table.names[j], cells):
            finest, years = _tables(table, split, number)
            years.cells[:, j] = [
                cell[:4] if cell[:4].isdecimal() else "" for cell in years.cells[:, j]
            ]
            return [finest, years]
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
        return _tables(table, parts, number)
    return [table]


def _tables(table: Table, parts: dict[str, np.ndarray], number: int) -> list[Table]:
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


def _with_annual_rows(name: str, cells: np.ndarray) -> dict[str, np.ndarray] | None:
    """The months or quarters, and the rows that give the year as month 13, quarter 5 or a word."""
    called = Column(name, 0).is_called("month", "quarter")

    def part(cell: str) -> int:
        if coded := _PART.fullmatch(cell):
            return int(coded[3]) if called or coded[1] or coded[2] else -1
        return 0 if _WHOLE_YEAR.fullmatch(cell) else month_number(cell) or -1

    if any(part(cell) < 0 for cell in cells[:14]):
        return None
    parts = np.array([part(cell) for cell in cells])
    quarterly = "Q" in "".join(cells[:2]) or Column(name, 0).is_called("quarter")
    last, grain = (4, "quarters") if quarterly and parts.max() <= 5 else (12, "months")
    annual = (parts == 0) | (parts == last + 1)
    # A single month 13 is a mistake, and stays to be refused.
    if parts.max() > last + 1 or annual.sum() < max(2, (parts == last).sum() / 2):
        return None
    return {grain: ~annual, "years": annual} if (parts == last).any() else None


def _grain(cell: str) -> str | None:
    spelled = spell(cell)
    return spelled and next(name for name, keys in _GRAINS.items() if keys & spelled.fields.keys())
