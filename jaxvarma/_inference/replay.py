"""The forecasts that a method would have made at each past origin, from the rows before it."""

import dataclasses
import functools
import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from jaxvarma._data.degeneracy import dependent_columns
from jaxvarma._data.observations import Observations
from jaxvarma._fitting.fit_once import carry
from jaxvarma._fitting.fitted import Fitted
from jaxvarma._fitting.problem import Problem
from jaxvarma._fitting.refits import refit
from jaxvarma._fitting.request import Request
from jaxvarma._inference.dice import FEWEST_PATHS, ReusedDice
from jaxvarma._inference.forecast import simulate_paths
from jaxvarma._inference.recording_errors import row_text

_QUIET_SECONDS = 2.0
_COUPLED_DRAWS = 500
_LANES_AT_ONCE = 256


@dataclasses.dataclass(frozen=True, eq=False)
class Schedule:
    """When to fit and to forecast. An origin is the number of rows that are known.

    Attributes:
        first: The first origin; every later row is one too.
        window: The rows in a fit, or None for all so far.
        refit: The origins from one fit to the next.
    """

    data: Observations
    first: int
    steps: int
    window: int | None
    refit: int
    seed: int
    progress: bool

    @property
    def origins(self) -> range:
        return range(self.first, len(self.data.levels))

    def known(self, fitted_at: int, origin: int) -> Observations:
        """The rows of the fit made at one origin, and those that came in up to another."""
        return self.data.window(fitted_at - (self.window or fitted_at), origin)

    def estimable(
        self, known: Observations, order: tuple[int, int], constant: bool
    ) -> Observations:
        """A window without the regressors that it cannot tell apart, such as a later event's dummy.

        Those that the whole data cannot tell apart are a mistake, and stay to be refused.
        """
        idle = _idle_regressors(known, order, constant)
        if idle.any():
            idle &= ~_idle_regressors(self.data, order, constant)
        return _with_regressors(known, ~idle)

    def ahead(self, table: np.ndarray) -> np.ndarray:
        """Shape (origins, steps, columns): the rows that follow each origin; NaN past the end."""
        padded = np.vstack([table, np.full((self.steps, table.shape[1]), np.nan)])
        return padded[np.add.outer(self.origins, np.arange(self.steps))]

    @functools.cached_property
    def actual(self) -> np.ndarray:
        """Shape (origins, steps, d): the outcomes, with NaN on excluded dates."""
        return self.ahead(np.where(self.data.excluded[:, None], np.nan, self.data.levels))


class Entrant(NamedTuple):
    """A method, and its checked problem at the first origin."""

    label: str
    request: Request
    problem: Problem


class Record(NamedTuple):
    """An entrant's forecasts, each of shape (origins, steps, d), with NaN where there is none.

    Attributes:
        failures: For the position of each origin whose fit or forecast failed, the reason.
        unconverged: The number of fits that were used though their status was not OK.
        corrected: The cells that were corrected at any origin, in words.
    """

    values: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    failures: dict[int, str]
    unconverged: int
    corrected: list[str]


@dataclasses.dataclass
class _Log:
    failures: dict[int, str] = dataclasses.field(default_factory=dict)
    unconverged: int = 0
    corrected: set[tuple[int, int]] = dataclasses.field(default_factory=set)


def record(schedule: Schedule, entrant: Entrant, alpha: float) -> Record:
    """Point forecasts, and intervals that leave out alpha."""
    values, lower, upper = np.full((3, *schedule.actual.shape), np.nan)
    # Stratified draws stand for the middles of their strata.
    below = min(round(alpha / 2 * FEWEST_PATHS - 0.5 + 1e-9), FEWEST_PATHS // 2 - 1)
    log, data = _Log(), schedule.data
    for i, center, paths in _replay(schedule, entrant, log):
        paths.sort()
        steps = len(center)
        values[i, :steps] = center
        lower[i, :steps], upper[i, :steps] = paths[..., below], paths[..., -1 - below]
    cells = [f"{data.names[j]} {row_text(data, row)}" for row, j in sorted(log.corrected)]
    return Record(values, lower, upper, log.failures, log.unconverged, cells)


def joint_ranks(schedule: Schedule, entrant: Entrant) -> np.ndarray:
    """Shape (origins, steps): each outcome's rank in its joint forecast. It refits."""
    from jaxvarma._inference.regions import radii_in_lanes, share_within

    ranks = np.full(schedule.actual.shape[:2], np.nan)
    waiting: dict[tuple[int, int], np.ndarray] = {}

    def settle() -> None:
        tables = list(waiting.values())
        found = radii_in_lanes(
            lambda n: (tables[n][:_COUPLED_DRAWS], tables[n]), len(tables), False
        )
        for place, radii in zip(waiting, found, strict=True):
            ranks[place] = share_within(radii[:-1], radii[-1])
        waiting.clear()

    for i, _, paths in _replay(schedule, entrant, _Log()):
        for step, draws in enumerate(paths):
            waiting[i, step] = np.vstack([draws.T, schedule.actual[i, step]])
        if len(waiting) >= _LANES_AT_ONCE:
            settle()
    if waiting:
        settle()
    return ranks


def _idle_regressors(data: Observations, order: tuple[int, int], constant: bool) -> np.ndarray:
    """Shape (e,): those that the constant, the terms and earlier regressors explain."""
    e, own = len(data.exog_names), len(data.given_exog_names)
    idle = np.zeros(e, bool)
    if not e or (live := data.live(order)).sum() <= e + 1:
        return idle
    columns = np.roll(np.arange(e), e - own)
    table = data.u[order[0] :][live][:, columns]
    if constant:  # Taking off one row leaves a constant column exactly zero.
        table = table - table[0]
    # Past its first dependent column, a triangular factor no longer tells.
    while table.size and len(found := dependent_columns(table)[0]):
        idle[columns[found[0]]] = True
        table, columns = np.delete(table, found[0], axis=1), np.delete(columns, found[0])
    return idle


def _with_regressors(data: Observations, kept: np.ndarray) -> Observations:
    if kept.all():
        return data
    names = tuple(itertools.compress(data.exog_names, kept))
    return dataclasses.replace(data, exog=data.exog[:, kept], exog_names=names)


def _replay(
    schedule: Schedule, entrant: Entrant, log: _Log
) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
    """Each origin's position, forecasts and paths. It fills in the `log`."""
    from tqdm import tqdm

    origins, first = schedule.origins, entrant.problem
    fitted_at, regressors = origins[:: schedule.refit], schedule.ahead(schedule.data.exog)
    # A forecast goes as far as the data, and as the regressors are known.
    unknown = np.isnan(schedule.ahead(np.c_[schedule.data.exog, schedule.data.excluded]))
    reach = (~unknown.any(axis=2)).cumprod(axis=1).sum(axis=1)
    regressors = np.nan_to_num(regressors)

    @functools.lru_cache(maxsize=4)
    def dice(rows: int) -> ReusedDice:
        return ReusedDice(schedule.seed, rows, len(first.data.names))

    def problem(number: int) -> Problem:
        data = schedule.known(fitted_at[number], fitted_at[number])
        return dataclasses.replace(
            first, data=schedule.estimable(data, first.order, first.intercept)
        )

    def forecast(fit: Fitted, i: int) -> tuple[np.ndarray, np.ndarray]:
        kept = np.isin(schedule.data.exog_names, fit.data.exog_names)
        if age := i % schedule.refit:
            fit = carry(fit, _with_regressors(schedule.known(origins[i] - age, origins[i]), kept))
        if (cells := fit.corrections) is not None:
            rows = cells.rows + fit.data.first - schedule.data.first
            log.corrected |= set(zip(rows, cells.columns, strict=True))
        found = simulate_paths(fit, regressors[i][:, kept], dice)
        center, paths = found.values[: reach[i]], found.paths[: reach[i]]
        if not (np.isfinite(center).all() and np.isfinite(paths).all()):
            raise ValueError("The forecasts overflow.")
        return center, paths

    hidden, fits = not schedule.progress, refit(entrant.request, problem, len(fitted_at))
    for i in tqdm(
        range(len(origins)), entrant.label, unit=" origins", delay=_QUIET_SECONDS, disable=hidden
    ):
        if i % schedule.refit == 0:
            fit = next(fits)
            if isinstance(fit, str):
                log.failures[i] = fit
            else:
                log.unconverged += fit.procedure.status != "ok"
        if not isinstance(fit, str):
            try:
                made = forecast(fit, i)
            except ValueError as error:
                log.failures[i] = str(error)
            else:
                yield i, *made
