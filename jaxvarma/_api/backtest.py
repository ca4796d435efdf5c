"""Would a method have forecast these data well? From a table to a `Backtest`."""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from jaxvarma._api.backtest_results import NAIVE, Backtest
from jaxvarma._api.order_selection import select_order, without_errors
from jaxvarma._base.arguments import check_alpha, check_choice, check_count, check_keys
from jaxvarma._base.catalogue import ALL_METHODS, CRITERIA, OPTIONS
from jaxvarma._base.limits import MAX_ROWS
from jaxvarma._data.calendar import date_text
from jaxvarma._data.cointegration import choose_long_run
from jaxvarma._data.exclusion import choose_spans, rows_in
from jaxvarma._data.observations import DATA_OPTIONS, Observations, observe
from jaxvarma._data.transforms import Codes, Differences, Logs
from jaxvarma._inference.doubts import FitWarning
from jaxvarma._inference.forecast import FEWEST_PATHS, check_steps

if TYPE_CHECKING:
    from jaxvarma._inference.replay import Entrant, Record, Schedule

_MOST_FORECASTS = 20_000_000
_FEWEST_TAIL_PATHS = 5
_MOST_CELLS_NAMED = 10


def backtest(
    data: Any,
    order: int | tuple[int, int] | str,
    methods: str | Sequence[str] | Mapping[str, Any] = ("qmle", "auto"),
    *,
    steps: int = 1,
    start: Any = None,
    window: int | None = None,
    refit: int = 1,
    alpha: float = 0.1,
    log: Logs = False,
    diff: Differences = 0,
    codes: Codes = False,
    trend: bool | str = False,
    seasonal: bool | int = False,
    missing: str = "raise",
    exclude: Any = None,
    intercept: bool | str = True,
    exog: Any = None,
    mask: Any = None,
    cointegration: int | None = None,
    seed: int = 0,
    progress: bool = True,
) -> Backtest:
    """Forecast every row from `start` on, by each method, from the rows before it alone.

    `log` to `cointegration` are as in `fit`. Regressors are taken as known in advance, and excluded
    dates are not scored. A regressor that does not vary in a window is left out of that fit.

    Args:
        data: As in `fit`.
        order: (p, q), or p; or "aic", "bic" or "hqic", to select it once, in the first window.
        methods: Names that `fit` takes, or "vdw-paper" and the like; the first is the yardstick.
            Or a mapping from labels to a name, or to `{"method": name, **keywords}` with keywords
            of `fit` that choose the estimator, `order`, `mask` or `cointegration`.
        steps: Forecast 1 to this many periods ahead.
        start: The first date forecast, or without dates that row's label. By default the row
            after the first `window`, or the middle row.
        window: The rows in each fit; None takes all that came before.
        refit: Fit at every so many origins. In between, the estimates are applied to the new rows.
        alpha: Each interval leaves alpha / 2 on either side.
        seed: Of the simulation behind the intervals.
        progress: Show a progress bar on standard error, once the wait is long.

    Warns:
        FitWarning: If a fit or a forecast failed, a fit did not converge, or a value was corrected.
    """
    given = dict(locals())
    observations = observe(data, exog, **{name: given[name] for name in DATA_OPTIONS})
    if check_alpha(alpha) < (least := 2 * _FEWEST_TAIL_PATHS / FEWEST_PATHS):
        raise ValueError(
            f"A backtest simulates {FEWEST_PATHS:,} paths a forecast, so alpha must be at least "
            f"{least:g}, not {alpha}."
        )
    window = None if window is None else check_count(window, "window", 2, MAX_ROWS)
    refit, d = check_count(refit, "refit", 1, MAX_ROWS), len(observations.names)
    first = _first_origin(observations, start, window)
    origins = len(observations.levels) - first
    if check_steps(steps, d, 0) > (most := min(origins, _MOST_FORECASTS // (origins * d))):
        raise ValueError(
            f"With {origins:,} rows to forecast, steps can be at most {most:,}, not {steps}."
        )
    from jaxvarma._fitting.request import by_label
    from jaxvarma._inference.replay import Schedule, record

    seed = check_count(seed, "seed", 0, 2**63)
    schedule = Schedule(observations, first, int(steps), window, refit, seed, bool(progress))
    model, terms = (
        {"order": order, "mask": mask, "cointegration": cointegration},
        (intercept, trend),
    )
    entrants = [
        _entrant(label, method, model, schedule, terms, progress)
        for label, method in by_label(methods).items()
    ]
    records = [record(schedule, entrant, alpha) for entrant in entrants]
    result = Backtest(schedule, entrants, records, float(alpha))
    result.warnings += (*_corrections(entrants, records),)
    for message in result.warnings:
        warnings.warn(message, FitWarning, stacklevel=2)
    return result


def _corrections(entrants: list["Entrant"], records: list["Record"]) -> Iterator[str]:
    for entrant, found in zip(entrants, records, strict=True):
        if cells := found.corrected:
            rest = len(cells) - _MOST_CELLS_NAMED
            yield (
                f"At some origins {entrant.label} took for recording errors, and corrected, "
                f"{', '.join(cells[:_MOST_CELLS_NAMED])}{f' and {rest} more' * (rest > 0)}. "
                "Outcomes are scored as recorded. To fit them so too, give it outliers='keep'."
            )


def _first_origin(data: Observations, start: Any, window: int | None) -> int:
    rows, span = len(data.index), f"{date_text(data.index[0])} to {date_text(data.index[-1])}"
    if start is None:
        if window and window >= rows:
            raise ValueError(f"A window of {window} rows leaves none of the {rows} to forecast.")
        return window or rows // 2
    try:
        first = int(rows_in(choose_spans((start, None), data.index), data.index).argmax())
    except ValueError:
        first = 0
    if first == 0:
        raise ValueError(
            f"--start (start=) must be a date or label inside the data, which run from {span}, "
            f"with rows before it to fit; not {start!r}."
        )
    if window and window > first:
        raise ValueError(
            f"A window of {window} rows does not fit before {date_text(data.index[first])}, which "
            f"has {first}. Shorten the window, or start later."
        )
    return first


def _entrant(
    label: str,
    method: Any,
    model: dict[str, Any],
    schedule: "Schedule",
    terms: tuple[bool | str, bool | str],
    progress: bool,
) -> "Entrant":
    """Check a method on the first window, so that bad input is refused before any fit."""
    from jaxvarma._fitting.problem import pose
    from jaxvarma._fitting.request import Request, name_and_options
    from jaxvarma._inference.replay import Entrant
    from jaxvarma._process.model import as_order

    if label == NAIVE:
        raise ValueError(f"Every backtest holds the {NAIVE!r} forecast. Use another label.")
    name, given = name_and_options(label, method)
    options = model | given
    check_keys(options, ["method", *model, *OPTIONS], f"method {label!r}")
    order, mask = options.pop("order"), options.pop("mask")
    long_run = choose_long_run(options.pop("cointegration"), *terms, len(schedule.data.names))
    intercept = bool(terms[0])
    request, known = Request(name, options), schedule.known(schedule.first, schedule.first)
    if isinstance(order, str):
        check_choice(order, "order", CRITERIA)
        data = schedule.estimable(known, (0, 0), intercept)
        if request.treatment.outliers == "correct":
            data = without_errors(data, intercept)[0]
        table = select_order(data, intercept=intercept, progress=progress).table
        fits_ma = long_run is None and all(ALL_METHODS[step].fits_ma for step in request.steps)
        p, q = (table.index.get_level_values(name) for name in "pq")
        eligible = (table["status"] == "ok") & (fits_ma | (q == 0)) & (p >= (long_run is not None))
        order = tuple(map(int, table.loc[eligible, order].idxmin()))
    try:
        data = schedule.estimable(known, as_order(order), intercept)
        problem = pose(data, order, intercept, mask, long_run)
    except ValueError as error:
        raise ValueError(
            f"In the first window, up to {date_text(known.index[-1])}: {error}"
        ) from None
    request.plan(problem)
    return Entrant(label, request, problem)
