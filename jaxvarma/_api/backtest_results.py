"""What `backtest` returns."""

import functools
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from jaxvarma._api.forecast import check_levels
from jaxvarma._base.arguments import check_count
from jaxvarma._base.canvas import percent
from jaxvarma._data.calendar import date_text
from jaxvarma._fitting.fitted import model_name
from jaxvarma._inference.accuracy import diebold_mariano, interval_score, loss_ratio, mean_loss
from jaxvarma._output import html
from jaxvarma._output.plotting import backtest_plots
from jaxvarma._output.text import aligned, wrapped

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from jaxvarma._inference.replay import Entrant, Record, Schedule

NAIVE = "naive"
_SHOWN = {
    "rmse": ("RMSE", ".4g"),
    "rmse_ratio": ("ratio", ".3f"),
    "dm_pvalue": ("DM p", ".3f"),
    "mae": ("MAE", ".4g"),
    "mae_ratio": ("ratio", ".3f"),
    "coverage": ("coverage", ".3f"),
    "score": ("score", ".4g"),
    "score_ratio": ("ratio", ".3f"),
}


def _title(column: str) -> str:
    """A column's heading, with a ratio named for its measure."""
    measure, _, ratio = column.partition("_")
    return f"{_SHOWN[measure][0]} ratio" if ratio == "ratio" else _SHOWN[column][0]


class Backtest:
    """Past forecasts beside their outcomes, in the units of the data as they were given.

    Arrays have shape (origins, steps, d), with NaN where there is no forecast or no outcome.

    Attributes:
        methods: The labels. The first is the yardstick.
        names: The d series.
        index: The first period forecast from each origin.
        alpha: The probability that an interval leaves out.
        orders: Each method's (p, q).
        actual: The outcomes.
        forecasts: For each method, its point forecasts.
        lower: For each method, the lower ends of its intervals.
        upper: The upper ends.
        errors: For each method, the outcomes minus the forecasts.
        failures: Columns "method", "origin" (the last period known) and "reason". A failed fit
            leaves no forecast until the next.
        warnings: The text of each `FitWarning`.
    """

    __module__ = "jaxvarma"

    def __init__(
        self, schedule: "Schedule", entrants: list["Entrant"], records: list["Record"], alpha: float
    ) -> None:
        self._schedule, self._entrants, data = schedule, entrants, schedule.data
        self.methods = tuple(entrant.label for entrant in entrants)
        self.names, self.index, self.alpha = data.names, data.index[schedule.first :], alpha
        self.orders = {entrant.label: entrant.problem.order for entrant in entrants}
        self.actual, found = schedule.actual.copy(), dict(zip(self.methods, records, strict=True))
        self.forecasts = {label: record.values for label, record in found.items()}
        self.lower = {label: record.lower for label, record in found.items()}
        self.upper = {label: record.upper for label, record in found.items()}
        self.errors = {label: self.actual - record.values for label, record in found.items()}
        self._origins = data.index[schedule.first - 1 : -1].to_flat_index()
        self._naive = np.broadcast_to(data.levels[schedule.first - 1 : -1, None], self.actual.shape)
        failed = [
            (label, self._origins[i], reason)
            for label, record in found.items()
            for i, reason in record.failures.items()
        ]
        self.failures = pd.DataFrame(failed, columns=["method", "origin", "reason"])
        self.warnings = [text for item in found.items() for text in self._doubts(*item)]

    def __repr__(self) -> str:
        rows = [["series", "step", "method", *(title for title, _ in _SHOWN.values())]]
        for key, row in self.summary().iterrows():
            cells = ["" if np.isnan(row[c]) else format(row[c], f) for c, (_, f) in _SHOWN.items()]
            rows.append([*map(str, key), *cells])
        return f"{wrapped(self._heading())}\n\n{aligned(rows)}\n\n{wrapped(self._legend())}"

    def _repr_html_(self) -> str:
        summary, parts = self.summary()[list(_SHOWN)], []
        for j, name in enumerate(self.names):
            table = html.table(summary.xs(name, level="series").rename(columns=_title))
            parts.append(html.folded(f"Series: {name}", table, is_open=not j))
        remarks = [self._legend(), *(f"Warning: {text}" for text in self.warnings)]
        return html.block(self._heading(), *parts, *map(html.remark, remarks))

    def summary(self) -> pd.DataFrame:
        """A row per (series, step, method), with the last value as the method "naive".

        The columns are "n", "rmse", "mae", "coverage" and the interval "score"; their ratios to the
        first method's, "rmse_ratio", "mae_ratio" and "score_ratio"; "theil_u", the RMSE over the
        naive one; and "dm" and "dm_pvalue", the Diebold–Mariano test of squared errors against the
        first method, where a negative "dm" favours this one. Each comparison uses the origins at
        which both forecasts exist.
        """
        table, nothing, rows = self._columns(), np.full(self.actual.shape, np.nan), {}
        errors = {label: columns["error"] for label, columns in table.items()}
        scores, inside = {NAIVE: nothing}, {NAIVE: nothing}
        for label in self.methods:
            lower, upper = self.lower[label], self.upper[label]
            scores[label] = interval_score(self.actual, lower, upper, self.alpha)
            hit = (lower <= self.actual) & (self.actual <= upper)
            inside[label] = np.where(np.isnan(scores[label]), np.nan, hit)
        for j, step in np.ndindex(len(self.names), self.actual.shape[1]):
            at = np.s_[:, step, j]
            first, naive = errors[self.methods[0]][at], errors[NAIVE][at]
            for label in table:
                own = errors[label][at]
                dm, pvalue = diebold_mariano(own**2 - first**2, step + 1)
                rows[self.names[j], step + 1, label] = {
                    "n": int((~np.isnan(own)).sum()),
                    "rmse": mean_loss(own**2) ** 0.5,
                    "mae": mean_loss(abs(own)),
                    "rmse_ratio": loss_ratio(own**2, first**2) ** 0.5,
                    "mae_ratio": loss_ratio(abs(own), abs(first)),
                    "theil_u": loss_ratio(own**2, naive**2) ** 0.5,
                    "dm": dm,
                    "dm_pvalue": pvalue,
                    "coverage": mean_loss(inside[label][at]),
                    "score": mean_loss(scores[label][at]),
                    "score_ratio": loss_ratio(scores[label][at], scores[self.methods[0]][at]),
                }
        index = pd.MultiIndex.from_tuples(rows, names=["series", "step", "method"])
        return pd.DataFrame(list(rows.values()), index=index)

    @functools.cached_property
    def ranks(self) -> dict[str, np.ndarray]:
        """For each method, shape (origins, steps): the outcome's `Forecast.rank` among all series.

        They are uniform if the joint forecasts are calibrated. The first use runs the backtest
        again, with a coupling for each forecast.
        """
        from jaxvarma._inference.replay import joint_ranks

        return {one.label: joint_ranks(self._schedule, one) for one in self._entrants}

    def joint_coverage(self, levels: Sequence[float] = (0.5, 0.9)) -> pd.DataFrame:
        """How often the joint regions held the outcome: a row per (step, method), from `ranks`."""
        contents, steps = check_levels(levels), range(1, self.actual.shape[1] + 1)
        index = pd.MultiIndex.from_product([steps, self.methods], names=["step", "method"])
        ranks = [self.ranks[label][:, step - 1] for step, label in index]
        shares = [[mean_loss(np.where(np.isnan(r), r, r <= c)) for c in contents] for r in ranks]
        return pd.DataFrame(shares, index=index, columns=contents)

    def to_frame(self) -> pd.DataFrame:
        """A tidy table, with a row for each method, origin, step and series inside the data.

        The columns are "method", "origin" (the last period known), "step", "period", "series",
        "actual", "forecast", "lower", "upper" and "error".
        """
        origin, step, j = np.indices(self.actual.shape).reshape(3, -1)
        inside = origin + step < len(self.index)
        origin, step, j = origin[inside], step[inside], j[inside]
        keys = {
            "origin": self._origins[origin],
            "step": step + 1,
            "period": self.index.to_flat_index()[origin + step],
            "series": np.array(self.names, object)[j],
        }
        parts = [
            {"method": label, **keys, **{name: v[origin, step, j] for name, v in columns.items()}}
            for label, columns in self._columns().items()
        ]
        return pd.concat(map(pd.DataFrame, parts), ignore_index=True)

    def plot(self, step: int = 1) -> "Figure":
        """Draw the squared error that each method has saved so far: it wins where its line rises.

        The saving is against the first method, or for a single one against the naive forecast.
        """
        step = check_count(step, "step", 1, self.actual.shape[1])
        index, errors = self.index[step - 1 :], dict(self.errors)
        if len(errors) == 1:
            errors = {NAIVE: self.actual - self._naive} | errors
        losses = {label: error[: len(index), step - 1] ** 2 for label, error in errors.items()}
        return backtest_plots.savings(index, self.names, losses, step)

    def _columns(self) -> dict[str, dict[str, np.ndarray]]:
        nothing = np.full(self.actual.shape, np.nan)
        return {
            label: {
                "actual": self.actual,
                "forecast": values,
                "lower": self.lower.get(label, nothing),
                "upper": self.upper.get(label, nothing),
                "error": self.actual - values,
            }
            for label, values in (self.forecasts | {NAIVE: self._naive}).items()
        }

    def _heading(self) -> str:
        schedule, models = self._schedule, {m: model_name(o) for m, o in self.orders.items()}
        fitted = ", ".join(f"{name} by {label}" for label, name in models.items())
        rows = f"the last {schedule.window:,}" if schedule.window else "all earlier"
        often = "every origin" if schedule.refit == 1 else f"every {schedule.refit} origins"
        known = " The regressors are taken as known." * bool(schedule.data.given_exog_names)
        return (
            f"Backtest of {fitted}: {len(self.index):,} origins, forecasting "
            f"{date_text(self.index[0])} to {date_text(self.index[-1])}. Fitted to {rows} rows at "
            f"{often}.{known}"
        )

    def _legend(self) -> str:
        return (
            f"Ratios are to {self.methods[0]}: below 1 is better. DM p is the Diebold-Mariano test "
            f"of equal squared errors. Coverage and score are of {percent(1 - self.alpha)} "
            "intervals. The naive forecast is the last value."
        )

    def _doubts(self, label: str, record: "Record") -> list[str]:
        found = []
        if record.failures:
            i, reason = next(iter(record.failures.items()))
            lost = int(np.isnan(record.values[:, 0, 0]).sum())
            found.append(
                f"{label} has no forecast at {lost} of {len(self.index)} origins, which its scores "
                f"leave out. The first failure was at {date_text(self._origins[i])}: {reason}"
            )
        if record.unconverged:
            found.append(
                f"{record.unconverged} of the fits by {label} did not converge, or ended on the MA "
                "boundary. Their forecasts are scored as they are; a lower order may help."
            )
        return found
