"""jaxvarma's models as a forecaster of sktime, which the extra "sktime" installs."""

from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

try:
    from sktime.forecasting.base import BaseForecaster, ForecastingHorizon
except ModuleNotFoundError as error:
    raise ModuleNotFoundError(
        "jaxvarma.sktime needs sktime. Install it with: pip install 'jaxvarma[sktime]'",
        name=error.name,
    ) from error

from jaxvarma._api.fit import fit

__all__ = ["VarmaForecaster"]


class VarmaForecaster(BaseForecaster):
    """A VARMA model of one series or several, with intervals from the residuals' own law.

    The arguments are those of `jaxvarma.fit`, but `method` is "auto" by default, and the
    regressors are sktime's `X`. `update` fits all the rows again; with `update_params=False` it
    keeps the estimates, and brings the residuals and the volatility up to date.

    Panels often hold a series that never moves, which `fit` would refuse. So where all of `y` is
    exactly a line in time and `X`, that line is continued, with intervals of no width.

    Attributes:
        results_: The `Results` of the last fit or update; None for such a line.

    Examples:
        >>> from sktime.datasets import load_longley
        >>> from jaxvarma.sktime import VarmaForecaster
        >>> y = load_longley()[1][["GNP", "UNEMP"]]
        >>> forecaster = VarmaForecaster(1, "qmle", log=True, diff=True).fit(y)
        >>> forecaster.predict_interval(fh=[1, 2, 3], coverage=0.9).shape
        (3, 4)
    """

    _tags: ClassVar[dict[str, Any]] = {
        "authors": "jaxvarma",
        "maintainers": "jaxvarma",
        "y_inner_mtype": "pd.DataFrame",
        "X_inner_mtype": "pd.DataFrame",
        "requires-fh-in-fit": False,
        "capability:multivariate": True,
        "capability:exogenous": True,
        "capability:categorical_in_X": False,
        "capability:non_contiguous_X": False,
        "capability:insample": False,
        "capability:pred_int": True,
        "capability:pred_int:insample": False,
        "capability:missing_values": True,  # `fit` refuses them itself, and names the remedy.
        "capability:update": True,
    }

    def __init__(
        self,
        order: int | tuple[int, int] = 1,
        method: Any = "auto",
        log: Any = False,
        diff: Any = 0,
        codes: Any = False,
        trend: bool | str = False,
        seasonal: bool | int = False,
        missing: str = "raise",
        exclude: Any = None,
        intercept: bool | str = True,
        mask: Any = None,
        cointegration: int | None = None,
        solver: Any = "auto",
        recipe: str = "default",
        start: str = "qmle",
        iterations: int | None = None,
        df: float | None = None,
        volatility: str | None = None,
        cov: str | None = None,
        shrink: bool | float = False,
        outliers: str | None = None,
    ) -> None:
        given = dict(locals())
        for name in self.get_param_names():
            setattr(self, name, given[name])
        super().__init__()

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """The settings that sktime's checks try."""
        return [{}, {"order": (1, 1), "method": "qmle", "shrink": True}]

    def _fit(self, y: pd.DataFrame, X: pd.DataFrame | None, fh: ForecastingHorizon | None) -> Self:
        exog, results = _rows_of(X, y), None
        if (line := _exact_line(y, exog)) is None:
            results = fit(y, exog=exog, progress=False, **self.get_params(deep=False))
            if len(results.names) < y.shape[1]:
                raise ValueError(
                    "A column of y only counts or dates the rows, and cannot be forecast. Keep "
                    f"only {', '.join(results.names)}."
                )
        self.results_, self._line, self._series, self._regressors = results, line, y, X
        return self

    def _update(
        self, y: pd.DataFrame, X: pd.DataFrame | None = None, update_params: bool = True
    ) -> Self:
        # sktime may move the cutoff back, and no later row may then reach a forecast.
        y = _merged(self._series, y).loc[: y.index[-1]]
        X = None if self._regressors is None else _merged(self._regressors, X)
        if update_params or self.results_ is None:
            return self._fit(y, X, None)
        self.results_ = self.results_.apply(y, _rows_of(X, y))
        self._series, self._regressors = y, X
        return self

    def _predict(self, fh: ForecastingHorizon, X: pd.DataFrame | None) -> pd.DataFrame:
        values, _ = self._futures(fh, X)
        return pd.DataFrame(values, fh.to_absolute_index(self.cutoff), self._series.columns)

    def _predict_quantiles(
        self, fh: ForecastingHorizon, X: pd.DataFrame | None, alpha: list[float]
    ) -> pd.DataFrame:
        values, paths = self._futures(fh, X)
        cells = np.quantile(paths, alpha, axis=0).transpose(1, 2, 0).reshape(len(values), -1)
        columns = self._get_columns(method="predict_quantiles", alpha=alpha)
        return pd.DataFrame(cells, fh.to_absolute_index(self.cutoff), columns)

    def _futures(
        self, fh: ForecastingHorizon, X: pd.DataFrame | None
    ) -> tuple[np.ndarray, np.ndarray]:
        """The forecasts at `fh`, shape (len(fh), d), and simulated paths (draws, len(fh), d)."""
        # A forecast starts after the last whole row, which a ragged end puts before the cutoff.
        origin = self._series.dropna().index[-1:]
        rows = fh.to_absolute(self.cutoff).to_relative(origin).to_numpy() - 1
        steps, exog = int(rows.max()) + 1, None
        if self._regressors is not None:
            known = _merged(self._regressors, X)
            exog = known[known.index > origin[0]].iloc[:steps]
            if len(exog) < steps:
                raise ValueError("Pass X with a row for every period up to the last of fh.")
        if self.results_ is None:
            values = (_terms(len(self._series) + np.arange(steps), exog) @ self._line)[rows]
            return values, values[None]
        forecast = self.results_.forecast(steps, exog=exog)
        return forecast.values[rows], forecast.paths[:, rows]


def _terms(times: np.ndarray, exog: pd.DataFrame | None) -> np.ndarray:
    return np.column_stack([np.ones(len(times)), times, *([] if exog is None else [exog])])


def _exact_line(y: pd.DataFrame, exog: pd.DataFrame | None) -> np.ndarray | None:
    """The coefficients of y on a constant, time and `exog`, if they leave nothing but rounding."""
    values, terms = y.to_numpy(float), _terms(np.arange(len(y)), exog).astype(float)
    if len(y) <= 2 * terms.shape[1] or not np.isfinite(np.hstack([values, terms])).all():
        return None
    line = np.linalg.lstsq(terms, values)[0]
    return line if (abs(values - terms @ line) <= 1e-12 * abs(values).max(axis=0)).all() else None


def _rows_of(X: pd.DataFrame | None, y: pd.DataFrame) -> pd.DataFrame | None:
    return None if X is None else X.reindex(y.index)


def _merged(old: pd.DataFrame, new: pd.DataFrame | None) -> pd.DataFrame:
    """Both tables' rows, with the newer values where both have one."""
    if new is None:
        return old
    merged = new.combine_first(old)[old.columns]
    merged.attrs = old.attrs  # They hold a file's codes.
    return merged
