"""A table's column, and what its name and a sample of its cells say of it."""

import dataclasses
import re
from collections.abc import Callable

import numpy as np
import pandas as pd

from jaxvarma._data.reading.numbers import is_missing, is_number
from jaxvarma._data.reading.spellings import spell

_NAMES = {
    role: re.compile(pattern, re.IGNORECASE)
    for role, pattern in {
        "date": r"(.*[ _.])?(dates?|datum|fecha)|sasdate|datetime|timestamp|time[ _]period"
        r"|yyyymm(dd)?",
        "year": r"(iso|epi|mmwr|fiscal)?[ _]?years?|yr|yyyy|jahr|année|año",
        "month": r"months?|mon|mo|mm|monat|mois|mes",
        "quarter": r"quarters?|qtr|quartal|trimestre",
        "week": r"(iso|epi|mmwr)?[ _]?(weeks?|wk)([ _]?(no|num|number))?|kw|woche|semaine|semana",
        "day": r"day|dd|tag|jour|día",
        "hour": r"hours?|hr|hh|hhmm|time|stunde|uhrzeit|heure|hora",
        "minute": r"minutes?|min|minuto",
        "second": r"seconds?|sec|sekunde",
        "step": r"t|time|period|obs|observation|week",
        "value": r"values?|val|obs(ervation)?_value",
        "label": r"|unnamed: \d+|index|id|row|rownames|no\.?|nr\.?|#",
    }.items()
}

Place = Callable[[int], str]


@dataclasses.dataclass(frozen=True, eq=False)
class Column:
    """One column, in whichever of three forms it has.

    Attributes:
        name: From the header; may be empty.
        position: From 1; 0 for the index of a frame.
        cells: The text as written.
        values: The numbers: NaN if missing, infinite if not a number.
        dates: Dates that need no parsing.
        code: FRED-MD's code for the transformation that makes the series stationary.
        aliases: Other names that the file gives it.
        lines: Where each cell is, if not on the line of its row; 0 if the file has no such cell.
    """

    name: str
    position: int
    cells: np.ndarray | None = None
    values: np.ndarray | None = None
    dates: pd.DatetimeIndex | None = None
    code: int | None = None
    aliases: tuple[str, ...] = ()
    lines: np.ndarray | None = None

    @property
    def label(self) -> str:
        """The column as a message names it."""
        if not self.position:
            return f"the index {self.name!r}" if self.name else "the index"
        return f"column {self.name!r}" if self.name else f"column {self.position}"

    def is_called(self, *roles: str) -> bool:
        """Whether the name is a usual one for any of these roles."""
        return any(_NAMES[role].fullmatch(self.name) for role in roles)

    def shown(self, row: int) -> str:
        """A cell as a message quotes it."""
        if self.cells is not None:
            return repr(str(self.cells[row])[:60])
        return "NaT" if self.values is None else f"{self.values[row]:.12g}"


def names_time(name: str) -> bool:
    """Whether a name is a usual one for a date, a part of one, or a counter."""
    roles = _NAMES.keys() - {"hour", "minute", "second", "value"}  # Series are called so too.
    return any(_NAMES[role].fullmatch(name) for role in roles)


def holds_date_text(cells: np.ndarray) -> bool:
    """Whether most of a column is dates that could not be taken for numbers."""
    sample = sample_of(cells)
    spelled = [cell for cell in sample if spell(cell)]
    worded = any(not is_number(cell) or re.fullmatch(r"0\d\.\d{4}", cell) for cell in spelled)
    return worded and 2 * len(spelled) > len(sample)


def sample_of(cells: np.ndarray) -> list[str]:
    spread = cells[np.unique(np.linspace(0, len(cells) - 1, 24).astype(int))]
    return [cell for cell in spread if not is_missing(cell)]
