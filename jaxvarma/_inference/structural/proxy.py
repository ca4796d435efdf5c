"""One shock, from an outside instrument that moves with it and with no other."""

import functools
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from jaxvarma._data.observations import Observations
from jaxvarma._data.reading import index_frame
from jaxvarma._data.tables import as_frame, as_numbers, dates_of, series_position
from jaxvarma._fitting.fitted import Fitted
from jaxvarma._inference.hypotheses import HypothesisTest
from jaxvarma._inference.structural.scheme import Models, Scheme

_FEWEST_ROWS = 10
_WEAK_F = 10


def proxy(fit: Fitted, instrument: Any, series: str | int) -> Scheme:
    """The impact is the residuals' covariance with the instrument, and raises `series`."""
    position = series_position(series, fit.data.names)
    name = fit.data.names[position]
    values = _on_residuals(instrument, fit.data, len(fit.residuals))[fit.live]
    known = ~np.isnan(values)
    if known.sum() < _FEWEST_ROWS or not np.ptp(values[known]):
        raise ValueError(
            f"The instrument has {known.sum()} values ({len(set(values[known]))} distinct) on the "
            f"rows of the residuals. It must vary, over at least {_FEWEST_ROWS}."
        )
    tests = _first_stage(values[known], fit.residuals[fit.live][known, position], name)
    weakest = min(test.statistic for test in tests)
    doubt = (
        f"The instrument is weak: its first-stage F for {name} is {weakest:.1f}, below {_WEAK_F}. "
        "The impact may be far off, and its bands too narrow."
    )
    repeat = functools.partial(_impact, values, position)
    text = f"One shock moves with the instrument, known on {known.sum():,} rows, and raises {name}."
    impact = repeat(Models.of(fit))[0]
    return Scheme(text, (name,), impact, repeat, tests, (doubt,) * (weakest < _WEAK_F))


def _impact(instrument: np.ndarray, position: int, models: Models) -> np.ndarray:
    drawn = np.ma.masked_invalid(instrument[models.origins])
    weights = np.ma.filled(drawn - drawn.mean(axis=1, keepdims=True), 0)
    column = models.residuals.mT @ weights[..., None]
    size = np.sqrt(column.mT @ np.linalg.solve(models.sigma, column))
    varies = np.ma.filled(drawn.max(axis=1) > drawn.min(axis=1), False)[:, None, None]
    return column * np.sign(column[:, [position]]) / np.where(varies, size, np.nan)


def _first_stage(z: np.ndarray, y: np.ndarray, name: str) -> tuple[HypothesisTest, ...]:
    """The F test of y on z and a constant: with White's (HC0) variance, and with the usual one."""
    z, y, df = z - z.mean(), y - y.mean(), (1, len(z) - 2)
    errors = y - z * (z @ y) / (z @ z)
    variances = {"robust F": (z**2) @ errors**2, "F": (z @ z) * (errors @ errors) / df[1]}
    null = f"the instrument is uncorrelated with the residuals of {name}"
    with np.errstate(divide="ignore"):
        statistics = {kind: float((z @ y) ** 2 / variance) for kind, variance in variances.items()}
    return tuple(
        HypothesisTest(f"First stage, {kind} test", null, f, df, float(special.fdtrc(*df, f)))
        for kind, f in statistics.items()
    )


def _on_residuals(instrument: Any, data: Observations, rows: int) -> np.ndarray:
    """The instrument on the last `rows` rows of the data, with NaN where it is not known."""
    frame = as_frame(instrument, "instrument", "z")
    if dates_of(frame.index) is None and (frame.shape[1] > 1 or frame.index.dtype.kind == "O"):
        frame = index_frame(frame, gaps=True)[0]
    if frame.shape[1] != 1:
        raise ValueError(f"The instrument must be one series, not {frame.shape[1]}.")
    values = pd.Series(as_numbers(frame, "The instrument's values", gaps=True)[:, 0], frame.index)
    own, dates = dates_of(frame.index), dates_of(data.index)
    if own is not None and dates is not None:
        return _by_period(values.set_axis(own), dates)[-rows:]
    labelled = not frame.index.equals(pd.RangeIndex(len(frame))) and frame.index.is_unique
    if labelled and frame.index.isin(data.index).all():
        return values.reindex(data.index).to_numpy()[-rows:]
    if len(values) not in (len(data.index), rows):
        raise ValueError(
            f"The instrument has {len(values)} rows, the data {len(data.index)} and the residuals "
            f"{rows}. Give both dates, or one value a row with NaN where it is not known."
        )
    backwards = any(note.startswith("Reversed") for note in data.notes) and len(values) > rows
    return values.to_numpy()[:: -1 if backwards else 1][-rows:]


def _by_period(values: pd.Series, dates: pd.DatetimeIndex) -> np.ndarray:
    """Match in the longest period that tells the data's rows apart, whichever day stamps it."""
    own, dates = values.index.tz_localize(None), dates.tz_localize(None)
    for period in "YQMD":
        if dates.to_period(period).is_unique:
            own, dates = own.to_period(period), dates.to_period(period)
            break
    if own.has_duplicates:
        raise ValueError(
            f"The instrument has several values for {own[own.duplicated()][0]}. Sum them, to leave "
            "one for each row of the data."
        )
    if not own.isin(dates).any():
        raise ValueError(
            f"The instrument ({own.min()} to {own.max()}) shares no date with the data "
            f"({dates[0]} to {dates[-1]}). Correct its dates, or pass an array to match by row."
        )
    return values.set_axis(own).reindex(dates).to_numpy()
