"""What `fit` returns."""

import functools
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from jaxvarma._api.apply import apply_fit
from jaxvarma._api.cointegration import Cointegration
from jaxvarma._api.forecast import Forecast, make_forecast
from jaxvarma._api.responses import Responses, label_responses
from jaxvarma._api.spillovers import Spillovers, make_spillovers
from jaxvarma._base.writing import PathLike, write_file
from jaxvarma._fitting.fitted import Fitted
from jaxvarma._inference import doubts
from jaxvarma._inference.delta_method import delta_bands
from jaxvarma._inference.efficiency import efficiency
from jaxvarma._inference.hypotheses import HypothesisTest, Selection
from jaxvarma._inference.recording_errors import correction_table
from jaxvarma._inference.responses import Measure
from jaxvarma._inference.volatility import constant_volatility
from jaxvarma._output.plotting import residual_plots
from jaxvarma._output.plotting.outlier_plot import corrected_series
from jaxvarma._output.plotting.volatility_plot import volatility_bands
from jaxvarma._output.saved.document import fit_text, parse_fit
from jaxvarma._output.summary import (
    coefficient_table,
    shown_regressors,
    summarise,
    summary_html,
    z_tests,
)

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from jaxvarma._api.structure import Structure
    from jaxvarma._process.model import Varma


class Results:
    """A fitted model with the user's names and dates, from `fit` or `load`.

    Everything but `forecast` describes the series after any logarithm and differencing.

    Attributes:
        names: The d series.
        order: (p, q).
        method: The method's name, or "score" for a `Score`.
        solver: The coupling solver that ran; None unless the method is a rank method.
        converged: Whether the estimator ended at an interior solution.
        warnings: The text of each `FitWarning`.
        nobs: N, the number of residuals.
        ar: A_1 … A_p, shape (p, d, d); row i is the equation of series i.
        ma: B_1 … B_q, shape (q, d, d), with a plus sign in the model.
        ar_se: The standard errors of `ar`.
        ma_se: The standard errors of `ma`.
        intercept: c, shape (d,).
        exog_coef: D, shape (d, e).
        sigma: The innovations' covariance, with divisor N; a robust one for "rmlts".
        ar_roots: The eigenvalues of the AR companion matrix, largest first.
        ma_roots: The same for the MA part. Both lie inside the unit circle in a regular model.
        aic: log det of the residual covariance, plus 2 / N for each free coefficient.
        bic: The same with log N for 2.
        hqic: The same with 2 log log N for 2.
    """

    __module__ = "jaxvarma"

    def __init__(self, fitted: Fitted) -> None:
        self._fit, procedure = fitted, fitted.procedure
        self.names, self.order, self.nobs = fitted.data.names, fitted.order, fitted.count
        self.method, self.solver = procedure.method, procedure.solver
        self.converged = procedure.status == "ok"
        self.warnings = doubts.find_warnings(fitted.estimated)
        if fitted.source is not None:
            self.warnings = tuple(dict.fromkeys([*self.warnings, *doubts.data_warnings(fitted)]))
        self.ar, self.ma, self.sigma = fitted.ar, fitted.ma, fitted.sigma
        self.intercept, self.exog_coef = fitted.intercept, fitted.exog_coef
        errors = fitted.standard_errors[: fitted.k].reshape(fitted.mask.shape).mT
        self.ar_se, self.ma_se = np.split(errors, [len(fitted.ar)])
        self.ar_roots, self.ma_roots = (roots.copy() for roots in fitted.roots)
        criteria = fitted.criteria()
        self.aic, self.bic, self.hqic = criteria["aic"], criteria["bic"], criteria["hqic"]

    def __getstate__(self) -> str:
        """A pickle holds the saved format, and names no private module."""
        return fit_text(self._fit)

    def __setstate__(self, state: str) -> None:
        Results.__init__(self, parse_fit(state, "The pickle"))

    def __repr__(self) -> str:
        return f"<Results: {self._fit.name} of {', '.join(self.names)} by {self.method}>"

    def _repr_html_(self) -> str:
        return summary_html(self._fit, self.efficiency, self.warnings)

    @property
    def model(self) -> "Varma":
        """The coefficients for the core's functions, in JAX's current precision."""
        from jaxvarma._process.model import Varma

        return Varma(self.ar, self.ma)

    @property
    def mean(self) -> np.ndarray:
        """The process's mean, shape (d,), with any exogenous regressors at their own.

        NaN if unit roots were imposed.
        """
        return self._fit.mean

    @property
    def params(self) -> pd.DataFrame:
        """The coefficients as in statsmodels' VAR: a row per regressor, a column per equation."""
        return self._by_regressor(self._fit.beta)

    @property
    def bse(self) -> pd.DataFrame:
        """The standard errors of `params`; zero for a coefficient that the mask fixes."""
        return self._by_regressor(self._fit.standard_errors)

    @property
    def pvalues(self) -> pd.DataFrame:
        """Two-sided normal p-values of `params`; NaN for a coefficient that the mask fixes."""
        return self._by_regressor(z_tests(self._fit)[1])

    @property
    def resid(self) -> pd.DataFrame:
        """The residuals, shape (N, d), with their dates."""
        return self._by_date(self._fit.residuals)

    @property
    def volatility(self) -> pd.DataFrame:
        """The conditional standard deviation of each residual; constant unless it was modelled."""
        fit = self._fit
        if fit.volatility is None:
            return self._by_date(fit.scales * np.sqrt(np.diag(self.sigma)))
        return self._by_date(fit.volatility.deviations(fit.residuals, fit.rows))

    @property
    def outliers(self) -> pd.DataFrame:
        """A row for each corrected cell, by date: series, recorded, corrected and probability."""
        return correction_table(self._fit.data, self._fit.corrections)

    @functools.cached_property
    def cointegration(self) -> Cointegration | None:
        """The long-run relations, if the fit was given their number."""
        long_run = self._fit.long_run
        return None if long_run is None else Cointegration(self._fit, long_run)

    @functools.cached_property
    def efficiency(self) -> float:
        """The estimated efficiency against the QMLE: 2 means it would need twice the rows.

        NaN after shrinkage, without convergence, and where ties spoil the method.
        """
        return efficiency(self._fit)

    def cov_params(self) -> pd.DataFrame:
        """The covariance of the coefficients, labelled by (regressor, equation)."""
        table = coefficient_table(self._fit)
        cov = self._fit.cov[np.ix_(table["position"], table["position"])]
        return pd.DataFrame(cov, index=table.index, columns=table.index)

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Normal 1 - alpha intervals, "lower" and "upper", labelled by (regressor, equation)."""
        return coefficient_table(self._fit, alpha)[["lower", "upper"]]

    def summary(self, alpha: float = 0.05) -> str:
        """The fit as text, with 1 - alpha intervals."""
        return summarise(self._fit, self.efficiency, self.warnings, alpha)

    def irf(
        self,
        steps: int = 10,
        orthogonal: bool = False,
        *,
        cumulative: bool = False,
        alpha: float = 0.05,
        gaussian: bool = False,
        levels: bool = False,
        generalized: bool = False,
    ) -> Responses:
        """Impulse responses: `values[h, i, j]` is that of series i, h = 0 … steps after shock j.

        Args:
            steps: The last horizon.
            orthogonal: Shock by the columns of the Cholesky factor of `sigma`, not by one unit.
            cumulative: Sum over horizons. After differencing, this is the response of the levels.
            alpha: The delta-method bands cover 1 - alpha.
            gaussian: Take the error of `sigma` from the Gaussian formula, as statsmodels does,
                and not from the residuals' own law.
            levels: Undo each series' differences, leaving its level or its logarithm.
            generalized: Shock each series by one standard deviation, with the others' innovations
                at their regression on it, as Pesaran and Shin do. No order of series is assumed.
        """
        if orthogonal and generalized:
            raise ValueError("Shocks are either orthogonal or generalized: choose one.")
        shocks = "orthogonal" if orthogonal else "generalized" if generalized else ""
        measure = Measure.choose(cumulative=cumulative, levels=levels)
        return self._responses(measure, shocks, steps, alpha, gaussian, levels)

    def fevd(
        self, steps: int = 10, *, alpha: float = 0.05, gaussian: bool = False, levels: bool = False
    ) -> Responses:
        """`values[h - 1, i, j]` is orthogonal shock j's share in series i's h-step error variance.

        The arguments are those of `irf`.
        """
        return self._responses(Measure.SHARE, "orthogonal", steps, alpha, gaussian, levels)

    def spillovers(self, steps: int = 10, *, levels: bool = False) -> Spillovers:
        """Diebold and Yilmaz's table: generalized shocks' shares in each series' forecast errors.

        Args:
            steps: The errors are those of horizons 0 … steps - 1.
            levels: As in `irf`.
        """
        return make_spillovers(self._fit, steps, bool(levels))

    def apply(self, data: Any, exog: Any = None) -> "Results":
        """The same estimates on other rows, with residuals and volatility brought up to date.

        Errors, bands, efficiency, criteria and tests of causality still refer to the rows that
        were fitted.

        Args:
            data: The same series, untransformed. Give the history with the new rows, since
                forecast intervals draw on these residuals.
            exog: As in `fit`; by default the columns of `data` with the regressors' names.
        """
        return Results(apply_fit(self._fit, data, exog))

    def identify(self, scheme: str = "recursive", **options: Any) -> "Structure":
        """Structural shocks, with their responses, variance shares and history.

        Args:
            scheme: "recursive", "long-run", "proxy", "signs" or "independent".
            **options: `order` for the first two; `instrument` and `series` for "proxy"; `signs`,
                `horizons`, `levels`, `rotations` and `seed` for "signs".
        """
        from jaxvarma._api.structure import identify

        return identify(self._fit, scheme, options)

    def forecast(
        self,
        steps: int = 1,
        *,
        alpha: float = 0.05,
        exog: Any = None,
        seed: int = 0,
        given: Any = None,
    ) -> Forecast:
        """Forecasts in the original levels, with intervals from the residuals' own law.

        They start after the last whole row. Values already published after it are kept.

        Args:
            steps: The number of periods ahead.
            alpha: Each interval leaves alpha / 2 on either side.
            exog: The exogenous regressors in those periods, shape (steps, e).
            seed: Of the simulation behind the intervals.
            given: A scenario in levels, such as `{"rate": [1.0, None, 2.0]}`, or a dated frame.
                None, NaN and later steps are free.
        """
        return make_forecast(self._fit, steps, alpha, exog, seed, given)

    def test_whiteness(self, lags: int | None = None, *, kind: str | None = None) -> HypothesisTest:
        """Test that the residuals have no serial dependence.

        Args:
            lags: By default 10, a season, or five more than were fitted.
            kind: "lm" (the default for the QMLE, and on ties) or "rank" (otherwise), which hold
                after every method; or "ljung-box" or "box-pierce", as in statsmodels, which hold
                only for the QMLE of a small model.
        """
        from jaxvarma._inference.whiteness import whiteness

        return whiteness(self._fit, lags, kind)

    def test_order(self) -> HypothesisTest:
        """The score test of this order against one more AR lag: by ranks, unless there are ties."""
        from jaxvarma._inference.whiteness import next_order

        return next_order(self._fit)

    def test_volatility(self) -> HypothesisTest:
        """Test that the residuals' volatility is constant, against its clustering in time."""
        return constant_volatility(self._fit)

    def test_causality(
        self, caused: Selection, causing: Selection | None = None, *, kind: str | None = None
    ) -> HypothesisTest:
        """Test that no lag of `causing`, or of its shocks, enters the equations of `caused`.

        Args:
            caused: A name or a position, or a list of them.
            causing: The same; by default every other series.
            kind: "wald" for the χ² form, "f" for statsmodels' F form, or "adjusted", which is
                "wald" corrected for many restrictions. The default is "wald" for the QMLE with
                its textbook errors, and otherwise "adjusted". "augmented" is Toda and Yamamoto's
                test for a VAR in levels, which refits with one more lag; it is the default, and
                the only kind, for a cointegrating rank strictly between 0 and d.
        """
        from jaxvarma._inference.causality import causality

        return causality(self._fit, caused, causing, kind)

    def plot_volatility(self) -> "Figure":
        """Draw the residuals inside two conditional standard deviations."""
        return volatility_bands(self.resid, self.volatility)

    def plot_outliers(self) -> "Figure":
        """Draw the series in their own levels, with each corrected value and its record."""
        if self._fit.corrections is None:
            raise ValueError("This fit sought no recording errors. Fit with outliers='correct'.")
        return corrected_series(self._fit.data, self._fit.corrections)

    def plot_correlations(self, lags: int | None = None, *, alpha: float = 0.05) -> "Figure":
        """Draw the residuals' rank cross-correlations, with the band of white noise."""
        return residual_plots.correlations(self._fit, lags, alpha)

    def plot_contours(self, levels: Sequence[float] = (0.25, 0.5, 0.75, 0.9)) -> "Figure":
        """Draw the center-outward quantile contours of each pair of residual series."""
        return residual_plots.contours(self._fit, levels)

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write the fit and its data as versioned JSON, atomically, for `load`."""
        write_file(path, fit_text(self._fit), overwrite=overwrite)

    def _responses(
        self,
        measure: Measure,
        shocks: str,
        steps: int,
        alpha: float,
        gaussian: bool,
        levels: bool,
    ) -> Responses:
        bands = delta_bands(self._fit, shocks, measure, steps, alpha, gaussian, levels)
        return label_responses(self._fit, measure, shocks, bands, alpha, levels)

    def _by_date(self, values: np.ndarray) -> pd.DataFrame:
        return pd.DataFrame(values[self._fit.live], index=self._fit.index, columns=self.names)

    def _by_regressor(self, values: np.ndarray) -> pd.DataFrame:
        rows, names = shown_regressors(self._fit), self._fit.regressor_names
        table = values.reshape(-1, len(self.names))[rows]
        return pd.DataFrame(table, index=[names[row] for row in rows], columns=self.names)


def load(path: PathLike) -> Results:
    """Read what `Results.save` wrote. The file is plain JSON, and nothing in it is executed.

    Raises:
        ValueError: If the file is truncated, damaged, or of a newer format version.
        OSError: If it cannot be opened.
    """
    return Results(parse_fit(Path(path).expanduser().read_bytes(), str(path)))
