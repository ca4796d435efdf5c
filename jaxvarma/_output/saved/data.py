"""The observations in a saved fit."""

import dataclasses
from typing import Any

import numpy as np

from jaxvarma._base.arguments import check_choice, check_count
from jaxvarma._data.corrections import Corrections
from jaxvarma._data.exclusion import Span, rows_in
from jaxvarma._data.observations import MISSING, Form, Observations
from jaxvarma._data.terms import MAX_SEASONS, SEASONS_BY_DATE, Terms
from jaxvarma._data.transforms import choose_transforms
from jaxvarma._output.saved.index import decode_index, encode_index

_FARTHEST_ROW = 2**53


def encode_data(data: Observations) -> dict[str, Any]:
    """Plain values, for JSON. A missing value is null."""
    form = data.form
    return {
        **{name: getattr(data, name) for name in ("names", "exog_names", "notes", "first")},
        "codes": form.transforms.codes,
        "terms": dataclasses.asdict(form.terms),
        "missing": form.missing,
        "exclude": [dataclasses.astuple(span) for span in form.exclude],
        **_encode_rows(data),
    } | ({} if data.ragged is None else {"ragged": _encode_rows(data.ragged)})


def decode_data(stored: dict[str, Any]) -> Observations:
    """Read and check what `encode_data` gave, in any version of the format."""
    names, exog_names, notes = (
        tuple(map(str, stored[key])) for key in ("names", "exog_names", "notes")
    )
    form = _decode_form(stored, names)
    if exog_names[len(exog_names) - len(form.terms.names) :] != form.terms.names:
        raise ValueError("exog_names does not end with the trend and the seasons")
    first = check_count(stored.get("first", 0), "first", -_FARTHEST_ROW, _FARTHEST_ROW)

    def rows(part: dict[str, Any], first: int, gaps: bool) -> Observations:
        n = len(part["levels"])
        excluded = rows_in(form.exclude, index := decode_index(part["index"], n))
        levels = stored_array(part, "levels", (n, len(names)), excluded[:, None] | gaps)
        exog = stored_array(part, "exog", (n, len(exog_names)), excluded[:, None] | gaps)
        return Observations(levels, names, index, exog, exog_names, form, excluded, first)

    data, ragged = rows(stored, first, form.missing == "drop"), stored.get("ragged")
    later = None if ragged is None else rows(ragged, first + len(data.index), gaps=True)
    return dataclasses.replace(data, notes=notes, ragged=later)


def encode_corrections(found: Corrections | None) -> dict[str, Any] | None:
    """The recorded values, beside the corrected ones that the data hold."""
    return found and {name: part.tolist() for name, part in found._asdict().items()}


def decode_corrections(stored: dict[str, Any] | None, data: Observations) -> Corrections | None:
    """Read and check what `encode_corrections` gave."""
    if stored is None:
        return None
    (n, d), count = data.levels.shape, len(stored["rows"])
    *cells, surprise = (
        stored_array(stored, name, (d if name == "last_surprise" else count,))
        for name in Corrections._fields
    )
    if not (np.isin(cells[0], np.arange(n)).all() and np.isin(cells[1], np.arange(d)).all()):
        raise ValueError("a corrected cell lies outside the data")
    rows, columns, recorded, probability, sizes = cells
    return Corrections(
        rows.astype(int), columns.astype(int), recorded, probability, sizes, surprise
    )


def stored_array(
    document: dict[str, Any], name: str, shape: tuple[int, ...], may_lack: Any = False
) -> np.ndarray:
    """The entry of that name, of this shape, and finite but for nulls where it `may_lack`."""
    array = np.array(document[name], np.float64)
    if array.size == 0 and 0 in shape:
        return array.reshape(shape)
    if array.shape != shape or not (np.isfinite(array) | (np.isnan(array) & may_lack)).all():
        raise ValueError(f"{name} is not a finite array of shape {shape}")
    return array


def _encode_rows(data: Observations) -> dict[str, Any]:
    tables = {"levels": _with_nulls(data.levels), "exog": _with_nulls(data.exog)}
    return {"index": encode_index(data.index), **tables}


def _decode_form(stored: dict[str, Any], names: tuple[str, ...]) -> Form:
    if "codes" not in stored:  # Version 1 transformed every series alike.
        return Form(choose_transforms(names, stored["log"], stored["diff"], False, None))
    codes = dict(zip(names, stored["codes"], strict=True))
    trend, seasons, cycle = (stored["terms"][key] for key in ("trend", "seasons", "cycle"))
    if cycle not in SEASONS_BY_DATE:
        check_count(cycle, "cycle", 1, MAX_SEASONS)
    seasons = tuple(check_count(season, "a season", 1, MAX_SEASONS) for season in seasons)
    lead = check_count(stored["terms"].get("lead", 0), "lead", -MAX_SEASONS, MAX_SEASONS)
    check_choice(stored["missing"], "missing", MISSING)
    return Form(
        choose_transforms(names, False, 0, codes, None),
        Terms(bool(trend), seasons, cycle, lead),
        tuple(Span(*ends) for ends in stored["exclude"]),
        stored["missing"],
    )


def _with_nulls(table: np.ndarray) -> list[list[float | None]]:
    cells = table.astype(object)
    cells[np.isnan(table)] = None
    return cells.tolist()
