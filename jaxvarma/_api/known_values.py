"""What is known or supposed of the periods forecast: regressors, a ragged end and a scenario."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxvarma._data.calendar import date_text, dates_of
from jaxvarma._data.matching import on_rows
from jaxvarma._data.observations import Observations
from jaxvarma._data.reading.foreign import to_pandas
from jaxvarma._data.tables import as_frame, as_numbers, labelled_frame, series_position
from jaxvarma._inference.conditioning.origin import usable_levels
from jaxvarma._inference.forecast import most_steps

# A scenario may repeat a published value, as another program would print it.
_SAME = 1e-9


class Ahead(NamedTuple):
    """The periods forecast. The arrays go on to the end of a longer ragged end.

    Attributes:
        u: The regressors.
        published: The levels that are known, and NaN elsewhere.
        given: Those of the scenario; None if it adds nothing.
    """

    index: pd.Index
    u: np.ndarray
    published: np.ndarray
    given: np.ndarray | None


def look_ahead(
    data: Observations, order: tuple[int, int], steps: int, exog: Any, given: Any
) -> Ahead:
    """From the keywords of `Results.forecast`."""
    index, d = data.future_index(steps, exog), len(data.names)
    u, known = data.future_regressors(exog, index), np.empty((0, d))
    if data.ragged is not None:
        most = most_steps(d, d * data.regressors(order, True))
        u, known = np.vstack([u, data.ragged.exog[steps:most]]), usable_levels(data.ragged, order)
    published, scenario = np.full((2, len(u), d), np.nan)
    published[: len(known)] = known[: len(u)]
    for name, values in _on_steps(given, data, index):
        column = scenario[:steps, series_position(name, data.names)]
        if not np.isnan(column).all():
            raise ValueError(f"given names the series {name!r} twice. Keep one.")
        column[:] = values
    _check_values(scenario, published, data, index)
    scenario[~np.isnan(published)] = np.nan
    return Ahead(index, u, published, None if np.isnan(scenario).all() else scenario)


def _on_steps(given: Any, data: Observations, index: pd.Index) -> list[tuple[Any, np.ndarray]]:
    """Each series named, with a value or NaN for each step."""
    if given is None:
        return []
    if isinstance(given, pd.Series) and set(map(str, given.index)) <= set(data.names):
        given = given.to_dict()  # One row.
    if not isinstance(given, Mapping):
        return list(_placed(_table(given, data.names), data, index).items())
    pairs: list[tuple[Any, np.ndarray]] = []
    for key, values in given.items():
        name = data.names[series_position(key, data.names)]
        if not isinstance(values, Mapping | pd.Series):
            values = np.atleast_1d(np.array(values, object))
            if values.ndim > 1:
                raise ValueError(f"given must hold one value a step for {name}, not a table.")
        table = pd.Series(values).infer_objects().to_frame(name)
        pairs += _placed(table, data, index).items()
    return pairs


def _table(given: Any, names: tuple[str, ...]) -> pd.DataFrame:
    """Columns without names must be all the series, in their order."""
    table = as_frame(to_pandas(given), "given", "unnamed")
    if list(table.columns) != [f"unnamed{j + 1}" for j in range(table.shape[1])]:
        return table
    if table.shape[1] != len(names):
        raise ValueError(
            f"given must name its series, as in {{{names[0]!r}: [1.0, None, 2.0]}}, or have a "
            f"column for each of {', '.join(names)}."
        )
    return table.set_axis(names, axis=1)


def _placed(table: pd.DataFrame, data: Observations, index: pd.Index) -> dict[str, np.ndarray]:
    """By date, label or step number; by position if the rows only count from 0."""
    if "step" in table.columns and "step" not in data.names:
        table = table.set_index("step")
    if table.index.name != "step":
        table = labelled_frame(table, "given", data.names)
    for name in table.columns:
        series_position(name, data.names)
    values = as_numbers(table, "The values in given", gaps=True)
    if not len(filled := np.flatnonzero(~np.isnan(values).all(axis=1))):
        return {}
    labels, wanted = table.index, index
    if not labels.name and labels.equals(pd.RangeIndex(len(labels))):
        labels = pd.RangeIndex(1, len(labels) + 1, name="step")
    rows = slice(filled[0], filled[-1] + 1)
    if labels.name == "step":
        wanted = pd.RangeIndex(1, len(index) + 1)
        if labels.dtype.kind in "iuf" and (last := labels[rows].max()) > len(index):
            raise ValueError(
                f"given has a value for step {last:g}, but the forecast ends at step {len(index)}. "
                "Ask for more steps."
            )
    elif dates_of(labels) is not None and dates_of(data.index) is None:
        raise ValueError("given has dates, but the data have none. Give a list for each series.")
    frame = pd.DataFrame(values[rows], labels[rows], table.columns)
    found = on_rows(frame, wanted, "given", "subset", past=data.index)
    return {name: found[name].to_numpy() for name in found}


def _check_values(
    scenario: np.ndarray, published: np.ndarray, data: Observations, index: pd.Index
) -> None:
    def cell(step: int, j: int) -> str:
        when = f" ({date_text(index[step])})" * (index.name != "step")
        return f"given has {scenario[step, j]:g} for {data.names[j]} at step {step + 1}{when}"

    transforms = data.form.transforms
    for step, j in np.argwhere(transforms.impossible(scenario))[:1]:
        form = "logarithms" if transforms.logged[j] else "growth rates"
        raise ValueError(
            f"{cell(step, j)}, which is impossible for a series fitted in {form}. Give its level, "
            "in the units of the data."
        )
    for step, j in np.argwhere(np.abs(scenario - published) > _SAME * np.abs(published))[:1]:
        raise ValueError(
            f"{cell(step, j)}, but the data already hold {published[step, j]:.10g} there: a "
            "forecast starts after the last whole row. Leave that value free, or change the data."
        )
