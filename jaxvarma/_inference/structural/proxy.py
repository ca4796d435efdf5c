"""One shock, from an outside instrument that moves with it and with no other."""

import functools
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from jaxvarma._data.matching import on_rows, share_labels
from jaxvarma._data.observations import Observations
from jaxvarma._data.reading import index_frame
from jaxvarma._data.reading.frames import REVERSED
from jaxvarma._data.tables import (
    ADDED,
    as_frame,
    as_numbers,
    dates_of,
    labelled_frame,
    series_position,
)
from jaxvarma._fitting.fitted import Fitted
from jaxvarma._inference.hypotheses import HypothesisTest
from jaxvarma._inference.structural.scheme import Models, Scheme

_FEWEST_ROWS = 10
_WEAK_F = 10


def proxy(fit: Fitted, instrument: Any, series: str | int) -> Scheme:
    """The impact is the residuals' covariance with the instrument, and raises `series`."""
    position = series_position(series, fit.data.names)
    name = fit.data.names[position]
    doubts: list[str] = []
    values, fit = _on_sample(instrument, fit, doubts), fit.estimated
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
    return Scheme(text, (name,), impact, repeat, tests, (*doubts, *[doubt] * (weakest < _WEAK_F)))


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


def _on_sample(instrument: Any, fit: Fitted, doubts: list[str]) -> np.ndarray:
    """The instrument for each residual that counts in the estimation sample.

    After `apply` it may go with the new data, as far as those share rows with that sample.
    """

    def on_residuals(one: Fitted) -> np.ndarray:
        rows = np.arange(len(one.data.index))[-len(one.residuals) :]
        return _on_data(instrument, one.data, rows, rows[one.live], doubts)[rows]

    if (source := fit.source) is None:
        return on_residuals(fit)[fit.live]
    labels, subject = (
        labelled_frame(instrument, "instrument").index,
        "Shocks are identified on the rows that were fitted",
    )
    counts = labels.equals(pd.RangeIndex(len(labels)))
    if counts or (dates_of(labels) is not None and dates_of(source.data.index) is None):
        try:
            new = on_residuals(fit)
        except ValueError:
            pass  # It does not go with the new data.
        else:
            if not fit.in_sample.any():
                raise ValueError(
                    f"{subject}, but the instrument goes with the new rows. Give it the dates or "
                    "labels of those fitted, or fit the model to the new rows."
                )
            values = np.full(len(source.live), np.nan)
            values[fit.places[fit.in_sample]] = new[fit.in_sample]
            return values[source.live]
    try:
        return on_residuals(source)[source.live]
    except ValueError as error:
        raise ValueError(f"{subject}. {error}") from None


def _on_data(
    instrument: Any, data: Observations, rows: np.ndarray, live: np.ndarray, doubts: list[str]
) -> np.ndarray:
    """The instrument on each row of the data, with NaN where it is not known.

    The residuals lie on `rows`, and those that count on `live`.
    """
    frame = as_frame(instrument, "instrument", "z")
    if dates_of(frame.index) is None and (frame.shape[1] > 1 or frame.index.dtype.kind == "O"):
        dated = labelled_frame(frame, "instrument")  # Events follow no calendar.
        if dated.shape[1] == 1 and dates_of(dated.index) is not None:
            frame = dated
        else:
            frame = index_frame(frame, gaps=True)[0]
    if frame.shape[1] != 1:
        raise ValueError(f"The instrument must be one series, not {frame.shape[1]}.")
    table = pd.DataFrame(as_numbers(frame, "The instrument's values", gaps=True), frame.index)
    both_dated = dates_of(frame.index) is not None and dates_of(data.index) is not None
    labelled = isinstance(instrument, pd.Series | pd.DataFrame)
    numbered = not frame.index.equals(pd.RangeIndex(len(frame))) and frame.index.is_unique
    if (
        both_dated
        or (labelled and share_labels(frame.index, data.index))
        or (numbered and frame.index.isin(data.index).all())
    ):
        return on_rows(table, data.index, "The instrument", "some", notes=doubts).to_numpy()[:, 0]
    if dates_of(frame.index) is not None and not frame.index.is_monotonic_increasing:
        raise ValueError(
            "The instrument does not run from its oldest date to its newest, and the data have no "
            "dates to match it by. Give the data their dates, or sort both with the oldest first."
        )
    values = np.full(len(data.index), np.nan)
    values[_positions(len(table), data, rows, live)] = table.to_numpy()[:, 0]
    return values


def _positions(count: int, data: Observations, rows: np.ndarray, live: np.ndarray) -> np.ndarray:
    """The rows that so many values without labels stand for: those given, or the residuals'."""
    every, order = np.arange(len(data.index)), -1 if REVERSED in data.notes else 1
    layouts = [every[::order], live, rows]
    if note := next((note for note in data.notes if note.startswith(ADDED)), None):
        given = np.flatnonzero(~np.isnan(data.levels).all(axis=1))
        was_cut = any("The sample ends" in note for note in data.notes)
        is_known = note == f"{ADDED}{len(every) - len(given):,}." and not was_cut
        # Where the rows given cannot be told from those added, a count of them proves nothing.
        layouts = [given[::order], *layouts] if is_known else [live]
    for layout in layouts:
        if len(layout) == count:
            return layout
    remedy = "" if note else ", or one value a row with NaN where it is not known"
    raise ValueError(
        f"The instrument has {count} rows, the data {len(every)} and the residuals {len(live)}. "
        f"Give it the data's dates or labels{remedy}."
    )
