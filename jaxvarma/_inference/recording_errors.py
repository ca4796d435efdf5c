"""What is said of recording errors: those corrected, those kept, and a wild last value."""

import numpy as np
import pandas as pd

from jaxvarma._data.calendar import date_text
from jaxvarma._data.corrections import Corrections
from jaxvarma._data.observations import Observations
from jaxvarma._data.tables import has_dates
from jaxvarma._fitting.fitted import Fitted

# In ordinary shocks. Even under t₃ shocks, only some three values in a thousand lie so far out.
_WILD = 8
_MOST_NAMED = 10


def correction_table(data: Observations, found: Corrections | None) -> pd.DataFrame:
    """A row for each corrected cell, with the labels of the data's rows."""
    if found is None:
        found = Corrections(*np.zeros((2, 0), int), *np.zeros((4, 0)))
    columns = {
        "series": np.array(data.names, object)[found.columns],
        "recorded": found.recorded,
        "corrected": data.levels[found.rows, found.columns],
        "probability": found.probability,
    }
    return pd.DataFrame(columns, index=data.index[found.rows])


def correction_warnings(data: Observations, found: Corrections | None) -> list[str]:
    """One for the cells that were corrected, and one for a last row that cannot be judged."""
    if found is None:
        return []
    messages, count = [], len(found.rows)
    if count:
        what = "a value that looks" if count == 1 else f"{count} values that look"
        messages.append(
            f"Corrected {what} like a recording error, and not like a shock: "
            f"{_cells(data, found, np.arange(count))}. To fit the data as recorded, use "
            "--outliers keep (outliers='keep')."
        )
    if len(wild := np.flatnonzero(np.abs(found.last_surprise) > _WILD)):
        last = np.flatnonzero(data.observed)[-1] + data.lost
        cells = ", ".join(f"{data.names[j]} ({data.levels[last, j]:.7g})" for j in wild)
        messages.append(
            f"The last value of {cells} {row_text(data, last)} is "
            f"{np.abs(found.last_surprise).max():,.0f} ordinary shocks from its forecast. Nothing "
            "follows it to tell a recording error from a shock, so it is kept, and forecasts start "
            "from it. Check it, or end the sample earlier with --to."
        )
    return messages


def uncorrected_errors(fit: Fitted) -> str | None:
    """A hint that names the gross errors of a fit that did not look for any."""
    declined = fit.method.cautious and fit.procedure.options.get("outliers") == "keep"
    if fit.corrections is not None or declined:
        return None
    from jaxvarma._fitting.outliers import corrected  # It imports JAX.
    from jaxvarma._fitting.problem import Problem

    problem = corrected(Problem.of(fit))
    found = problem.corrections
    assert found is not None
    if not len(gross := np.flatnonzero(np.abs(found.sizes) > _WILD)):
        return None
    what = "A value looks" if len(gross) == 1 else f"{len(gross)} values look"
    recipe = " and the default recipe" * (fit.procedure.options.get("recipe") == "paper")
    return (
        f"{what} like a recording error, and not like a shock. With --outliers correct "
        f"(outliers='correct'){recipe} the fit would move {_cells(problem.data, found, gross)}."
    )


def row_text(data: Observations, row: int) -> str:
    """Such as "at 1980-04-01" or "in row 17"."""
    return f"{'at' if has_dates(data.index) else 'in row'} {date_text(data.index[row])}"


def _cells(data: Observations, found: Corrections, chosen: np.ndarray) -> str:
    """The largest of these cells, in the order of their rows."""
    largest = np.sort(chosen[np.argsort(-np.abs(found.sizes[chosen]), kind="stable")][:_MOST_NAMED])
    cells = [
        f"{data.names[j]} {row_text(data, row)} from {value:.7g} to {data.levels[row, j]:.7g}"
        for row, j, value in zip(*(part[largest] for part in found[:3]), strict=True)
    ]
    rest = len(chosen) - len(largest)
    return "; ".join(cells) + f"; and {rest} smaller ones" * (rest > 0)
