"""Dates written as text, in their common spellings."""

import datetime
import re
from typing import NamedTuple

import numpy as np
import pandas as pd

# English, German, French and Spanish, in lower case. A word may be cut short after three letters.
_MONTH_NAMES = (
    "january januar janvier enero",
    "february februar février febrero",
    "march märz mrz mars marzo",
    "april avril abril",
    "may mai mayo",
    "june juni juin junio",
    "july juli juillet julio",
    "august août agosto",
    "september septembre septiembre",
    "october oktober octobre octubre",
    "november novembre noviembre",
    "december dezember décembre diciembre",
)
_MONTHS = {
    name[:length]: month
    for month, names in enumerate(_MONTH_NAMES, 1)
    for name in names.split()
    for length in range(3, len(name) + 1)
    if name[:length] != "jui"
}

ROMAN = {"i": 1, "ii": 2, "iii": 3, "iv": 4}

_YEAR, _ANY_YEAR = r"(?P<year>[12]\d{3})", r"(?P<year>[12]\d{3}|\d\d)"
_MONTH, _DAY = r"(?P<month>\d\d?)", r"(?P<day>\d\d?)(?:st|nd|rd|th)?"
_NAME, _GAP = r"(?P<name>[^\W\d_]{3,10})", r"[-/.,:' ]{0,2}"
_SPELLINGS = [
    re.compile(pattern)
    for pattern in (
        rf"{_YEAR}[-/.年] ?{_MONTH}[-/.月] ?{_DAY}[.日]?",
        rf"(?P<first>\d\d?)[-/.](?P<second>\d\d?)[-/.]{_ANY_YEAR}",
        rf"{_YEAR}(?:[-/年]|{_GAP}m){_MONTH}月?",
        rf"{_YEAR}:(?P<part>\d\d?)",
        rf"{_MONTH}[-/.]{_YEAR}",
        rf"{_ANY_YEAR}{_GAP}[qt](?P<quarter>\d)",
        rf"[qt](?P<quarter>\d){_GAP}{_ANY_YEAR}",
        rf"(?P<quarter>\d)q{_GAP}{_ANY_YEAR}",
        rf"{_YEAR}{_GAP}q?(?P<quarter>i{{1,3}}|iv)",
        rf"q?(?P<quarter>i{{1,3}}|iv){_GAP}{_YEAR}",
        rf"(?:fy ?)?{_YEAR}[-–/](?P<until>[12]\d{{3}}|\d\d)",
        rf"fy ?{_YEAR}",
        rf"{_YEAR}{_GAP}[hs](?P<half>\d)",
        rf"{_YEAR}{_GAP}w(?P<week>\d\d?)",
        rf"{_YEAR}{_GAP}{_NAME}(?:{_GAP}{_DAY})?",
        rf"{_NAME}{_GAP}{_ANY_YEAR}",
        rf"{_DAY}{_GAP}{_NAME}{_GAP}{_ANY_YEAR}",
        rf"{_NAME}{_GAP}{_DAY}[-/., ]+{_ANY_YEAR}",
        rf"{_YEAR}(?:(?P<month>\d\d)(?P<day>\d\d)?)?",
    )
]
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_CLOCK = re.compile(r"(?:^|[ t])(\d\d?)[:h](\d\d)(?::(\d\d(?:\.\d+)?))? ?([ap]m)?$")
_DOTTED_CLOCK = re.compile(r"(?<!\S)(\d\d?)\.(\d\d)\.(\d\d)$")
_ISO = re.compile(r"\d{4}-\d\d-\d\d")
_OFFSET = re.compile(r"(?<=:\d\d)((?:\.\d+)?) ?(?:Z|UTC|[+-]\d\d(?::?\d\d)?)$")


class Spelled(NamedTuple):
    """A date as written: its fields by name, and the seconds since midnight."""

    fields: dict[str, str]
    seconds: float


def month_number(word: str) -> int | None:
    """The month that a name or its abbreviation stands for."""
    return _MONTHS.get(word.lower().rstrip("."))


def clock_seconds(cell: str) -> float:
    """The seconds since midnight, if a cell is a time of day alone; else NaN."""
    clock = _CLOCK.match(_DOTTED_CLOCK.sub(r"\1:\2:\3", cell).lower())
    return _seconds(clock) if clock else np.nan


def spell(cell: str) -> Spelled | None:
    """Split a cell that has the form of a date. The date itself may be impossible."""
    text, seconds = _WEEKDAY.sub("", _OFFSET.sub(r"\1", cell).lower()), 0.0
    if " " in text:  # Alone, 18.01.02 is a date.
        text = _DOTTED_CLOCK.sub(r"\1:\2:\3", text)
    if clock := _CLOCK.search(text):
        text, seconds = text[: clock.start()].rstrip(", "), _seconds(clock)
    for spelling in _SPELLINGS:
        if match := spelling.fullmatch(text):
            fields = {key: value for key, value in match.groupdict().items() if value}
            if fields.get("quarter") in ROMAN:
                fields["quarter"] = str(ROMAN[fields["quarter"]])
            if "until" in fields and (int(fields.pop("until")) - int(fields["year"])) % 100 != 1:
                return None
            if "name" not in fields or fields["name"] in _MONTHS:
                return Spelled(fields, seconds)
    return None


def readings(cells: np.ndarray, day_first: bool | None) -> list[pd.DatetimeIndex]:
    """The dates in a column of text, NaT where there is none.

    If the order of day and month is open, there are two readings, the day-first one first.
    """
    if (dates := _read_iso(cells)) is not None:
        return [dates]
    spelled = [spell(cell) or Spelled({}, 0.0) for cell in cells]
    table = pd.DataFrame([entry.fields for entry in spelled])
    seconds = np.array([entry.seconds for entry in spelled])

    def field(name: str) -> np.ndarray:
        return table[name].to_numpy(float) if name in table else np.full(len(cells), np.nan)

    def first_given(*values: np.ndarray | float) -> np.ndarray:
        merged = np.full(len(cells), np.nan)
        for value in values:
            merged = np.where(np.isnan(merged), value, merged)
        return merged

    if "name" in table:
        table["name"] = table["name"].map(_MONTHS)
    year, part = _with_century(field("year")), field("part")
    if not (part > 4).any():  # 1989:2 is a quarter, unless the column goes on to 1989:5.
        part = 3 * part - 2
    month = first_given(
        field("month"), field("name"), 3 * field("quarter") - 2, 6 * field("half") - 5, part
    )
    if "week" in table:
        return [week_starts(year, field("week"))]
    fiscal = (field("month") == (year + 1) % 100) & np.isnan(field("day"))
    if fiscal.mean() > 0.8 and len(set(year)) > 1:  # 2001-02 is a year if 2002-03 follows.
        month = np.where(fiscal, 1, month)
    orders = [("first", "second"), ("second", "first")]
    if day_first is not None or "first" not in table:
        orders = [orders[day_first is False]]
    return [
        assemble(year, first_given(month, field(m), 1), first_given(field("day"), field(d), 1))
        + pd.to_timedelta(np.rint(seconds * 1e6).astype(np.int64), unit="us")
        for d, m in orders
    ]


def with_years(cells: np.ndarray) -> np.ndarray:
    """Labels such as 2001 Q1, Q2, Q3, with the year that is written once put before each."""
    bare = [cell[:1].isalpha() and bool(spell(f"2000 {cell}")) for cell in cells[:24]]
    if not (len(cells) > 3 and 2 * sum(bare) >= len(bare) and spell(cells[0])):
        return cells
    year, filled = "", cells.copy()
    for row, cell in enumerate(cells):
        if spelled := spell(cell):
            year = spelled.fields["year"]
        elif cell:
            filled[row] = f"{year} {cell}"
    return filled


def assemble(year: np.ndarray, month: np.ndarray, day: np.ndarray | int = 1) -> pd.DatetimeIndex:
    """Dates from their parts, NaT where the parts are missing or impossible."""
    parts = np.array(np.broadcast_arrays(year, month, day), float)
    valid = ((parts == np.floor(parts)) & (parts >= 1) & (parts <= [[9999], [12], [31]])).all(0)
    year, month, day = np.where(valid, parts, 1).astype(np.int64)
    months = (12 * (year - 1970) + month - 1).astype("datetime64[M]")
    days = months.astype("datetime64[D]") + (day - 1).astype("timedelta64[D]")
    days[~valid | (days.astype("datetime64[M]") != months)] = np.datetime64("NaT", "D")
    return pd.DatetimeIndex(days.astype("datetime64[us]"))


def named_period(text: str) -> tuple[pd.Timestamp, pd.Timestamp] | None:
    """The first instant of the year, quarter, month or day named, and the first after it."""
    spelled = spell(text)
    if spelled is None or len(spelled.fields["year"]) < 4 or "part" in spelled.fields:
        return None
    possible = {dates[0] for dates in readings(np.array([text], object), None) if not dates.hasnans}
    if len(possible) != 1:
        return None
    first, given = possible.pop().tz_localize(None), spelled.fields.keys()
    if ":" in text and given & {"day", "first"}:
        return first, first + pd.Timedelta(microseconds=1)
    if given & {"day", "first", "week"}:
        return first, first + pd.Timedelta(days=7 if "week" in given else 1)
    months = {"month": 1, "name": 1, "quarter": 3, "half": 6, "year": 12}
    return first, first + pd.DateOffset(months=min(months[key] for key in given))


def _seconds(clock: re.Match[str]) -> float:
    hour = int(clock[1]) % 12 + 12 * (clock[4] == "pm") if clock[4] else int(clock[1])
    return 3600 * hour + 60 * int(clock[2]) + float(clock[3] or 0)


def _read_iso(cells: np.ndarray) -> pd.DatetimeIndex | None:
    """Read a column of ISO dates at once; None if it holds anything else."""
    sample = next((cell for cell in cells if cell), "")
    if not _ISO.match(sample):
        return None
    zoned = bool(_OFFSET.search(sample))
    local = [_OFFSET.sub(r"\1", cell) for cell in cells] if zoned else cells
    try:
        dates = pd.to_datetime(local, format="ISO8601", errors="coerce").as_unit("us")
    except ValueError:
        return None
    if zoned and len(set(dates.dropna().time)) > 1:  # Offsets matter only within a day.
        return pd.to_datetime(cells, format="ISO8601", errors="coerce", utc=True).as_unit("us")
    return None if dates.hasnans else dates


def _with_century(year: np.ndarray) -> np.ndarray:
    """Complete two-digit years so that they run on without a jump, and end by next year."""
    short = year < 100
    if not short.any():
        return year
    running = np.rint(np.unwrap(year[short], period=100))
    latest = datetime.date.today().year + 1
    year = year.copy()
    year[short] = running + 100 * ((latest - running.max()) // 100)
    return year


def week_starts(year: np.ndarray, week: np.ndarray) -> pd.DatetimeIndex:
    """The Mondays of ISO weeks; or Sundays, if week 53 comes where the CDC's count has it."""
    fourth = assemble(year, np.ones(len(year)), 4)  # 4 January is always in week 1.
    week = np.where((week >= 1) & (week <= 53), week, np.nan)
    counts = [
        fourth
        + pd.to_timedelta(7 * (week - 1) - (fourth.day_of_week + back) % 7, unit="D").as_unit("us")
        for back in (0, 1)
    ]
    weeks = np.unique(100 * year + week)
    for dates in counts:
        if (
            not dates.hasnans
            and dates.nunique() == len(weeks) == (dates.max() - dates.min()).days / 7 + 1
        ):
            return dates
    return counts[0]
