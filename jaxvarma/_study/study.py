"""The result of a Monte Carlo study: its summary, files and boxplots."""

import dataclasses
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import special

from jaxvarma._base.canvas import literal, panels
from jaxvarma._base.writing import PathLike, csv_text, write_file
from jaxvarma._estimation.estimate import Status
from jaxvarma._process.model import Varma

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

_NORMAL_QUANTILE = special.ndtri(0.975)


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Study:
    """Every replication's fit by every method. Each mapping has one entry per method's label.

    Attributes:
        model: The true coefficients at the fitted lags; zero beyond the true order.
        estimates: θ, shape (replications, k). NaN where a fit gave no number.
        standard_errors: The same shape. NaN for a function that returns no `Estimate`.
        status: `Status` codes, shape (replications,).
    """

    model: Varma
    estimates: dict[str, np.ndarray]
    standard_errors: dict[str, np.ndarray]
    status: dict[str, np.ndarray]

    def __repr__(self) -> str:
        failures = {label: int(np.count_nonzero(codes)) for label, codes in self.status.items()}
        replications = len(next(iter(self.status.values())))
        return f"<Study of {replications} replications; failures: {failures}>"

    def summary(self, *, baseline: str | None = None, only_ok: bool = False) -> "pd.DataFrame":
        """One row per method.

        A method's figures use every replication in which its estimate is finite, whatever the
        status: a runaway counts in full. The ratio uses those that both methods can use.

        Args:
            baseline: The label that ratios compare with: by default "qmle", or else the first.
            only_ok: Use only the replications whose status is `Status.OK`.

        Returns:
            The columns `mse`, summed over the coefficients; `mse_ratio`, the baseline's over the
            method's; `mse_ratio_se`, its Monte Carlo standard error; `coverage` of the 95%
            intervals, averaged over the coefficients; `failures`, the replications whose status
            is not OK; `used`; and `bias_NAME` and `mse_NAME` for each coefficient.
        """
        import pandas as pd

        if baseline is None:
            baseline = "qmle" if "qmle" in self.estimates else next(iter(self.estimates))
        if baseline not in self.estimates:
            raise ValueError(f"baseline must be one of {list(self.estimates)}, not {baseline!r}.")
        with np.errstate(all="ignore"):  # A runaway may overflow, and a method may always fail.
            rows = [self._row(label, baseline, only_ok) for label in self.estimates]
        return pd.DataFrame(rows, index=pd.Index(list(self.estimates), name="method"))

    def to_frame(self) -> "pd.DataFrame":
        """One row per method and replication: the status, the estimates and their errors."""
        import pandas as pd

        names = self._names()
        frames = [
            pd.DataFrame(
                {
                    "method": label,
                    "replication": np.arange(len(theta)),
                    "status": [Status(code).name for code in self.status[label]],
                    **dict(zip(names, theta.T, strict=True)),
                    **{f"se_{n}": self.standard_errors[label][:, i] for i, n in enumerate(names)},
                }
            )
            for label, theta in self.estimates.items()
        ]
        return pd.concat(frames, ignore_index=True)

    def to_csv(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write `summary()` as CSV. An existing file is an error unless `overwrite` is set."""
        write_file(path, csv_text(self.summary().reset_index()), overwrite=overwrite)

    def plot(self) -> "Figure":
        """A panel of boxplots for each coefficient, with its true value as a red line.

        Estimates far beyond the whiskers are left off the axis, and counted above their box.
        """
        names, truth = self._names(), np.asarray(self.model.theta)
        d, labels = self.model.ar.shape[-1], list(self.estimates)
        figure, axes = panels(len(names) // d, d, (max(3.0, 0.55 * len(labels)), 3.0))
        # θ runs down the columns of each matrix.
        in_theta_order = axes.reshape(-1, d, d).mT.ravel()
        for i, panel in enumerate(in_theta_order):
            columns = [theta[:, i] for theta in self.estimates.values()]
            _boxplots(panel, [column[np.isfinite(column)] for column in columns], truth[i])
            ticks = [literal(label) for label in labels]
            panel.set_xticks(range(1, len(labels) + 1), ticks, rotation=35, ha="right")
            panel.set_title(names[i])
        failed = [f"{label} {n}" for label in labels if (n := np.count_nonzero(self.status[label]))]
        figure.supxlabel(literal(f"Failed fits: {', '.join(failed) or 'none'}"), size="small")
        return figure

    def _names(self) -> list[str]:
        """`ar1_2_1` is row 2, column 1 of A_1."""
        series = range(1, self.model.ar.shape[-1] + 1)
        return [
            f"{part}{lag}_{row}_{column}"
            for part, lags in zip(("ar", "ma"), self.model.order, strict=True)
            for lag in range(1, lags + 1)
            for column in series
            for row in series
        ]

    def _errors(self, label: str, only_ok: bool) -> tuple[np.ndarray, np.ndarray]:
        errors = self.estimates[label].astype(np.float64) - np.asarray(self.model.theta)
        usable = np.isfinite(errors).all(axis=1)
        return errors, usable & (self.status[label] == Status.OK) if only_ok else usable

    def _row(self, label: str, baseline: str, only_ok: bool) -> dict[str, float]:
        errors, used = self._errors(label, only_ok)
        reference, shared = self._errors(baseline, only_ok)
        paired = used & shared
        ratio, ratio_se = _ratio(*((e[paired] ** 2).sum(axis=1) for e in (reference, errors)))
        errors, margins = errors[used], _NORMAL_QUANTILE * self.standard_errors[label][used]
        bias, mse = errors.sum(axis=0) / used.sum(), (errors**2).sum(axis=0) / used.sum()
        return {
            "mse": mse.sum(),
            "mse_ratio": ratio,
            "mse_ratio_se": ratio_se,
            "coverage": np.nan if np.isnan(margins).all() else (np.abs(errors) <= margins).mean(),
            "failures": int(np.count_nonzero(self.status[label])),
            "used": int(used.sum()),
            **{f"bias_{name}": value for name, value in zip(self._names(), bias, strict=True)},
            **{f"mse_{name}": value for name, value in zip(self._names(), mse, strict=True)},
        }


def _ratio(above: np.ndarray, below: np.ndarray) -> tuple[float, float]:
    """The ratio of two paired samples' means, and its standard error by the delta method."""
    ratio, count = above.sum() / below.sum(), len(above)
    if count < 2:
        return ratio, np.nan
    return ratio, (above - ratio * below).std(ddof=1) / np.sqrt(count) / below.mean()


def _boxplots(panel: Any, columns: list[np.ndarray], truth: float) -> None:
    quartiles = np.array([np.percentile(c, [25, 75]) for c in columns if len(c)]).reshape(-1, 2)
    low, high = quartiles.min(initial=truth), quartiles.max(initial=truth)
    reach = 3 * (high - low) or 1.0
    low, high = low - reach, high + reach
    with np.errstate(all="ignore"):
        panel.boxplot(columns, flierprops={"markersize": 3}, medianprops={"color": "black"})
    panel.axhline(truth, color="red", linewidth=1)
    hidden = [np.count_nonzero((column < low) | (column > high)) for column in columns]
    if any(hidden):
        panel.set_ylim(low, high)
    for position, count in enumerate(hidden, 1):
        if count:
            panel.text(position, high, f"+{count}", ha="center", va="top", size="small")
