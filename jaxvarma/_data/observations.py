"""The user's series with their names and dates, checked, and the form in which to fit them."""

import dataclasses
import functools
from typing import Any

import numpy as np
import pandas as pd

from jaxvarma._base.arguments import check_choice
from jaxvarma._data.calendar import date_text, dates_of
from jaxvarma._data.degeneracy import check_independence, check_variation
from jaxvarma._data.exclusion import Span, choose_spans, rows_in
from jaxvarma._data.matching import check_same_frequency, rows_between
from jaxvarma._data.periods import Dating, lead
from jaxvarma._data.reading.foreign import to_pandas
from jaxvarma._data.reading.ragged import trimmed_rows
from jaxvarma._data.tables import as_numbers, future_labels, future_rows, line_up, place
from jaxvarma._data.terms import Terms, choose_terms
from jaxvarma._data.transforms import Transforms, choose_transforms

# The keywords of `fit` that `observe` takes, after `data` and `exog`.
DATA_OPTIONS = ("log", "diff", "codes", "trend", "seasonal", "missing", "exclude", "intercept")
MISSING = ("raise", "drop")
# A constant or a trend that lies within the cointegrating relations.
RESTRICTED = "restricted"
_MOST_RUNS_NAMED = 4


@dataclasses.dataclass(frozen=True)
class Form:
    """How a table becomes the series and regressors of a model, on these rows or on others."""

    transforms: Transforms
    terms: Terms = dataclasses.field(default_factory=Terms)
    exclude: tuple[Span, ...] = ()
    missing: str = "raise"

    def restamped(self, old: pd.Index, new: pd.Index) -> "Form":
        """The same seasons and exclusions, for rows that may be dated on other days."""
        by_date = isinstance(self.terms.cycle, str)
        if not (by_date or self.exclude) or dates_of(old) is None or dates_of(new) is None:
            return self
        offset = lead(old, new)
        terms = dataclasses.replace(self.terms, lead=self.terms.lead + sum(offset.kwds.values()))
        exclude = tuple(span.earlier(offset) for span in self.exclude)
        return dataclasses.replace(self, terms=terms if by_date else self.terms, exclude=exclude)


@dataclasses.dataclass(frozen=True, eq=False)
class Observations:
    """Float64 data, oldest row first.

    Attributes:
        levels: Shape (n, d), as given; NaN where a value is missing.
        exog: Shape (n, e): the user's regressors, never transformed, and then the form's terms.
        excluded: Shape (n,).
        first: The number of the first row, in the count that the terms follow.
        notes: What was done to the table, in sentences.
        ragged: The rows after the last whole one, if some of their values are known.
    """

    levels: np.ndarray
    names: tuple[str, ...]
    index: pd.Index
    exog: np.ndarray
    exog_names: tuple[str, ...]
    form: Form
    excluded: np.ndarray
    first: int = 0
    notes: tuple[str, ...] = ()
    ragged: "Observations | None" = None

    @property
    def lost(self) -> int:
        """The number of rows that the differences use up."""
        return self.form.transforms.lost

    @functools.cached_property
    def x(self) -> np.ndarray:
        """The series that the model describes, shape (n - lost, d), with means in any gaps."""
        return _filled(self._gapped)

    @functools.cached_property
    def u(self) -> np.ndarray:
        """The rows of `exog` that go with `x`, with means in any gaps."""
        return _filled(self.exog[self.lost :])

    @functools.cached_property
    def observed(self) -> np.ndarray:
        """Shape (len(x),): the rows of `x` that need no missing or excluded value."""
        return ~np.isnan(self._gapped).any(axis=1)

    @functools.cached_property
    def complete(self) -> np.ndarray:
        """Shape (len(x),): the observed rows whose regressors are there too."""
        return self.observed & ~np.isnan(self.exog[self.lost :]).any(axis=1)

    @property
    def given_exog_names(self) -> tuple[str, ...]:
        """The user's own regressors, which open `exog_names`."""
        return self.exog_names[: len(self.exog_names) - len(self.form.terms.names)]

    @property
    def transformation(self) -> str:
        """Such as "first differences of logs"; empty for levels."""
        return self.form.transforms.in_words(self.names)

    @property
    def undifferenced(self) -> str:
        """The units of `cumulated`, such as "logs"; empty for levels."""
        return self.form.transforms.undifferenced().in_words(self.names)

    def live(self, order: tuple[int, int]) -> np.ndarray:
        """Shape (len(x) - p,): which residuals of a model of this order count.

        A VAR needs the p rows before each. A VARMA needs them once, and then filters over gaps.
        """
        if self._is_whole:
            return np.ones(max(len(self.x) - order[0], 0), bool)
        (p, q), gaps = order, np.append(0, np.cumsum(~self.observed))
        has_lags = gaps[p:-1] == gaps[: max(len(self.x) - p, 0)]
        return self.complete[p:] & (np.logical_or.accumulate(has_lags) if q else has_lags)

    def regressors(self, order: tuple[int, int], intercept: bool) -> int:
        """The number of coefficients in one equation, restricted ones included."""
        return sum(order) * len(self.names) + len(self.exog_names) + intercept

    def cumulated(self, responses: np.ndarray) -> np.ndarray:
        """Responses of `x`, shape (horizons, d, ...), as those of each level or its logarithm."""
        return self.form.transforms.cumulated(responses)

    def future_index(self, steps: int, exog: Any = None) -> pd.Index:
        """The labels of the next rows. Dated future regressors show which days are holidays."""
        index = future_labels(self.index, steps, exog, self.given_exog_names)
        if self.ragged is None or not isinstance(index, pd.DatetimeIndex):
            return index
        known = self.ragged.index[:steps]
        if known.equals(index[: len(known)]):
            return index
        if len(known) == steps:
            return known
        past = self.index.append(known)
        return known.append(future_labels(past, steps - len(known), exog, self.given_exog_names))

    def future_regressors(self, exog: Any, index: pd.Index) -> np.ndarray:
        """The continuation of `u` over the next periods, `index`, from the user's `exog`.

        That may leave out the first periods, if a ragged end holds their regressors.
        """
        names, terms = self.given_exog_names, self.form.terms
        later = self.exog[:0] if self.ragged is None else self.ragged.exog[: len(index)]
        held = int(np.cumprod(~np.isnan(later).any(axis=1)).sum())
        try:
            own = future_rows(exog, names, index, self.index)
        except ValueError:
            if not (held and names) or (held == len(index) and exog is not None):
                raise
            own = later[:held, : len(names)]
            if held < len(index):
                past = self.index.append(index[:held])
                own = np.vstack([own, future_rows(exog, names, index[held:], past)])
        return np.hstack([own, terms.columns(index, self.first + len(self.levels), self.lost)])

    def window(self, start: int | None, stop: int | None) -> "Observations":
        """The observations on those rows of `levels`. The terms keep their values."""
        rows = slice(start, stop)
        cut = {name: getattr(self, name)[rows] for name in ("levels", "index", "exog", "excluded")}
        first = self.first + rows.indices(len(self.levels))[0]
        return dataclasses.replace(self, **cut, first=first, ragged=None)

    def like(self, data: Any, exog: Any = None) -> "Observations":
        """Other rows of the same series and regressors, in the same form."""
        data = to_pandas(data)
        own, columns = self.given_exog_names, list(map(str, getattr(data, "columns", ())))
        if exog is None and own and set(own) <= set(columns):
            exog = list(own)
        frame, regressors, notes = line_up(data, exog, tidy=False, gaps=self.form.missing == "drop")
        frame = _in_order(frame, self.names, "y", "series")
        regressors = _in_order(regressors, own, "x", "regressors (exog=)")
        check_same_frequency(frame.index, self.index)
        if getattr(frame.index, "tz", None) and getattr(self.index, "tz", None):
            # Seasons and exclusions follow the clock of the rows fitted.
            stamps = Dating(frame.index).in_zone_of(Dating(self.index)).stamps
            frame, regressors = frame.set_axis(stamps), regressors.set_axis(stamps)
        shift = self._shift_to(frame) if self.form.terms.counts_rows else 0
        form = self.form.restamped(self.index, frame.index)
        rows = _assemble(frame, regressors, form, self.first + shift, notes)
        return _with_trimmed(rows, trimmed_rows(data, frame))

    def check_columns(self, intercept: bool) -> None:
        """Refuse constant and collinear columns."""
        x, u = self.x[self.complete], self.u[self.complete]
        levels = self.levels[~self.excluded]
        check_variation(levels[~np.isnan(levels).any(axis=1)], self.names)
        # The differences of a straight line are constant only up to the rounding of its levels.
        sizes = np.nanmax(np.abs(self.form.transforms.stages(levels)[0]), axis=0)
        rounding = 1e-13 * np.where(self.form.transforms.relative, 1, sizes)
        check_variation(
            x * (np.ptp(x, axis=0) > rounding), self.names, f" in {self.transformation or 'levels'}"
        )
        if intercept:
            check_variation(u, self.exog_names, ", like the intercept")
        check_independence(np.hstack([u, x]), self.exog_names + self.names, centre=intercept)

    def _shift_to(self, frame: pd.DataFrame) -> int:
        """How many rows after our first the frame's first comes."""
        shift = rows_between(self.index, frame.index)
        if frame.index.equals(pd.RangeIndex(len(frame))):
            # Any table may count from 0, so its values must confirm its place.
            row = -(shift or 0)
            same = as_numbers(frame.iloc[row : row + 1], "The data", gaps=True)
            shift = -row if np.array_equal(same, self.levels[:1], equal_nan=True) else None
        if shift is None:
            raise ValueError(
                "The trend and the seasons cannot be continued, since nothing places the new rows "
                "among the old. Give them dates or row numbers like those of the rows fitted, or "
                "begin with the same first row."
            )
        return shift

    @functools.cached_property
    def _is_whole(self) -> bool:
        return bool(self.complete.all())

    @functools.cached_property
    def _gapped(self) -> np.ndarray:
        levels = np.where(self.excluded[:, None], np.nan, self.levels)
        return self.form.transforms.stages(levels)[-1]


def observe(
    data: Any,
    exog: Any = None,
    *,
    log: Any = False,
    diff: Any = 0,
    codes: Any = False,
    trend: bool | str = False,
    seasonal: bool | int = False,
    missing: str = "raise",
    exclude: Any = None,
    intercept: bool | str = True,
    tidy: bool = False,
) -> Observations:
    """Check a table and the keywords of `fit`. A `tidy` frame has only series, oldest row first.

    Without an `intercept`, the first season has a dummy too.
    """
    if isinstance(data, Observations):
        return data
    check_choice(missing, "missing", MISSING)
    frame, regressors, notes = line_up(data, exog, tidy=tidy, gaps=missing == "drop")
    later = trimmed_rows(data, frame)
    form = Form(
        choose_transforms(tuple(frame.columns), log, diff, codes, frame.attrs.get("codes")),
        choose_terms(frame.index, trend == RESTRICTED or trend, seasonal, bool(intercept)),
        choose_spans(exclude, frame.index if later is None else frame.index.append(later.index)),
        missing,
    )
    if codes is True and regressors.shape[1]:
        notes.append("The codes apply to the series alone: regressors are never transformed.")
    return _with_trimmed(_assemble(frame, regressors, form, 0, notes), later)


def _assemble(
    frame: pd.DataFrame, regressors: pd.DataFrame, form: Form, first: int, notes: list[str]
) -> Observations:
    names, index = tuple(frame.columns), frame.index
    if taken := [name for name in form.terms.names if name in (*names, *regressors.columns)]:
        raise ValueError(
            f"A column is called {taken[0]!r}, like a term that --trend or --seasonal (trend=, "
            "seasonal=) adds. Rename it, or leave one of the two out."
        )
    excluded = rows_in(form.exclude, index)
    levels = _numbers(frame, "The data", form.missing, excluded)
    exog = _numbers(regressors, "The exogenous regressors", form.missing, excluded)
    _check_domain(levels, frame, form.transforms, excluded)
    whole = ~np.isnan(levels).any(axis=1)
    if not (whole & ~excluded).any():
        raise ValueError("Every row is excluded or lacks a value. Exclude less, or drop a series.")
    stop = int(np.flatnonzero(whole)[-1]) + 1
    lacking = (~whole | np.isnan(exog).any(axis=1)) & ~excluded
    if excluded.any():
        notes = [*notes, f"Excluded {_runs(excluded, index)}."]
    if lacking.any():
        ending = f" The sample ends at {date_text(index[stop - 1])}." * (stop < len(index))
        notes = [*notes, f"Values are missing in {_runs(lacking, index)}.{ending}"]
    exog = np.hstack([exog, form.terms.columns(index, first, form.transforms.lost)])
    exog_names = (*regressors.columns, *form.terms.names)
    data = Observations(levels, names, index, exog, exog_names, form, excluded, first, (*notes,))
    if stop == len(index):
        return data
    return _with_ragged(data.window(0, stop), data.window(stop, None))


def _with_ragged(data: Observations, later: Observations) -> Observations:
    if not len(filled := np.flatnonzero(~np.isnan(later.levels).all(axis=1))):
        return data
    later = dataclasses.replace(later.window(0, filled[-1] + 1), notes=())
    return dataclasses.replace(data, ragged=later)


def _with_trimmed(data: Observations, later: pd.DataFrame | None) -> Observations:
    """With the ragged end that `read` took off the table, if it took one."""
    if later is None:
        return data
    levels, index, first = (
        later[list(data.names)].to_numpy(),
        later.index,
        data.first + len(data.index),
    )
    own = later.reindex(columns=data.given_exog_names).to_numpy(float)
    exog = np.hstack([own, data.form.terms.columns(index, first, data.lost)])
    levels = np.where(data.form.transforms.impossible(levels), np.nan, levels)
    rows = {"index": index, "excluded": rows_in(data.form.exclude, index), "first": first}
    return _with_ragged(data, dataclasses.replace(data, levels=levels, exog=exog, **rows))


def _numbers(frame: pd.DataFrame, subject: str, missing: str, excluded: np.ndarray) -> np.ndarray:
    """A value may be missing on an excluded date, whatever `missing` says."""
    if missing == "raise" and excluded.any():
        values = as_numbers(frame, subject, gaps=True)
        kept = np.where(excluded[:, None], 0, values)
        as_numbers(pd.DataFrame(kept, frame.index, frame.columns), subject)
        return values
    return as_numbers(frame, subject, gaps=missing == "drop")


def _check_domain(
    levels: np.ndarray, frame: pd.DataFrame, transforms: Transforms, excluded: np.ndarray
) -> None:
    is_base = (np.arange(len(levels)) < len(levels) - 1)[:, None]
    faulty = (transforms.logged & (levels <= 0)) | (transforms.relative & is_base & (levels == 0))
    for row, column in np.argwhere(faulty & ~excluded[:, None])[:1]:
        lacks = "logarithm" if transforms.logged[column] else "growth rate after it"
        raise ValueError(
            f"The data have {levels[row, column]:g} in {place(frame, row, column)}, which has no "
            f"{lacks}. Name only the other series in --log (log=), change its code, or exclude "
            "that row."
        )


def _in_order(frame: pd.DataFrame, names: tuple[str, ...], prefix: str, kind: str) -> pd.DataFrame:
    """The columns of those names; unnamed columns are taken in their order."""
    given = tuple(frame.columns)
    if set(names) <= set(given) and (names or not given):
        return frame[list(names)]
    if given == tuple(f"{prefix}{j + 1}" for j in range(len(names))):
        return frame.set_axis(names, axis=1)
    raise ValueError(
        f"The model's {kind} are {', '.join(names) or 'none'}, but the new ones are "
        f"{', '.join(given) or 'none'}. Give the same, by name or as an array in that order."
    )


def _filled(table: np.ndarray) -> np.ndarray:
    gaps = np.isnan(table)
    if not gaps.any():
        return table
    return np.where(gaps, np.nansum(table, axis=0) / np.maximum((~gaps).sum(axis=0), 1), table)


def _runs(rows: np.ndarray, index: pd.Index) -> str:
    """Such as "11 rows: 2008-10-01, 2020-03-01 to 2020-12-01"."""
    edges = np.flatnonzero(np.diff(rows, prepend=False, append=False)).reshape(-1, 2)
    runs = [
        " to ".join(dict.fromkeys([date_text(index[start]), date_text(index[stop - 1])]))
        for start, stop in edges[:_MOST_RUNS_NAMED]
    ]
    more = " and others" * (len(edges) > _MOST_RUNS_NAMED)
    return f"{rows.sum():,} row{'s' * int(rows.sum() > 1)}: {', '.join(runs)}{more}"
