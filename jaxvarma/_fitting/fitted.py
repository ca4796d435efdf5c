"""A finished fit, in NumPy's arrays."""

import dataclasses
import functools
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxvarma._base.catalogue import ALL_METHODS, Method
from jaxvarma._data.cointegration import LongRun
from jaxvarma._data.corrections import Corrections
from jaxvarma._data.observations import Observations
from jaxvarma._engine.lags import companion
from jaxvarma._estimation.details import Details
from jaxvarma._estimation.instruments import gram
from jaxvarma._estimation.linear import inverse_positive
from jaxvarma._estimation.rows import Rows
from jaxvarma._estimation.ties import is_tied
from jaxvarma._estimation.volatility.constancy import constancy_test
from jaxvarma._estimation.volatility.garch import Garch
from jaxvarma._fitting.overlap import shared_rows

if TYPE_CHECKING:
    from jaxvarma._estimation.design import Design


@dataclasses.dataclass(frozen=True)
class Procedure:
    """How a fit was made.

    Attributes:
        method: A name that `fit` takes, or "score" for a `Score`.
        status: The name of a `Status`, in lower case.
        solver: What coupled the residuals; None unless the method is a rank method.
        options: The value of each of `OPTIONS` that the method took, as JSON holds it.
    """

    method: str
    status: str
    iterations: int
    solver: str | None
    options: dict[str, Any]


@dataclasses.dataclass(frozen=True, eq=False)
class Fitted:
    """The arrays of an `Estimate`, read-only, with the data and the restrictions.

    Attributes:
        mask: Shape (p + q, d, d): True where a coefficient is free.
        cov: Of β = vec [A_1 … A_p, B_1 … B_q, D, c]; c only if `has_intercept`.
        details: None for a plain fit.
        request: The `Request` that made it; None after loading.
        source: On other rows, the fit on those that the estimates came from.
        long_run: The cointegration that was imposed, if any.
        corrections: Where `data` differ from the user's; None if no errors were sought.
    """

    data: Observations
    procedure: Procedure
    has_intercept: bool
    mask: np.ndarray
    ar: np.ndarray
    ma: np.ndarray
    exog_coef: np.ndarray
    intercept: np.ndarray
    cov: np.ndarray
    sigma: np.ndarray
    residuals: np.ndarray
    details: Details | None = None
    request: Any = None
    source: "Fitted | None" = None
    long_run: LongRun | None = None
    corrections: Corrections | None = None

    def __post_init__(self) -> None:
        for value in vars(self).values():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False

    @property
    def estimated(self) -> "Fitted":
        """The fit on its estimation sample, to which all that describes the estimates refers."""
        return self.source or self

    @functools.cached_property
    def places(self) -> np.ndarray:
        """Shape (N,): each residual's position in `estimated`; -1 if it is new, or dead."""
        if self.source is None:
            return np.where(self.live, np.arange(len(self.live)), -1)
        return shared_rows(self.source, self)

    @property
    def in_sample(self) -> np.ndarray:
        """Shape (N,): the residuals that the estimates were fitted to."""
        return self.places >= 0

    @property
    def method(self) -> Method:
        """The catalogue's entry."""
        return ALL_METHODS[self.procedure.method]

    @property
    def order(self) -> tuple[int, int]:
        """(p, q)."""
        return len(self.ar), len(self.ma)

    @property
    def name(self) -> str:
        """Such as "VARMA(3,1)"."""
        return model_name(self.order)

    @functools.cached_property
    def live(self) -> np.ndarray:
        """Shape (N,): which residuals count. The others are zero."""
        return self.data.live(self.order)

    @property
    def count(self) -> int:
        """The number of residuals that count."""
        return int(self.live.sum())

    @property
    def index(self) -> Any:
        """The labels of the residuals that count."""
        return self.data.index[-len(self.live) :][slice(None) if self.live.all() else self.live]

    @property
    def rows(self) -> Rows:
        """Sums over the residuals that count."""
        return Rows.of(self.live)

    @property
    def volatility(self) -> Garch | None:
        """The model of the scale, unless that was taken for constant."""
        garch = None if self.details is None else self.details.garch
        return garch if garch is not None and garch.persistence > 0 else None

    @functools.cached_property
    def scales(self) -> np.ndarray:
        """Shape (N, d): each residual's predictable scale; ones if volatility is constant."""
        if self.volatility is None:
            return np.ones_like(self.residuals)
        return self.volatility.scales(self.residuals, self.rows)

    @property
    def shocks(self) -> np.ndarray:
        """The residuals over their scales."""
        return self.residuals / self.scales

    @property
    def robust(self) -> bool:
        """Whether `cov` is built row by row."""
        return self.details is not None and bool(self.details.robust)

    @property
    def pooled_cov(self) -> np.ndarray:
        """The covariance if `shocks` are i.i.d. Unlike a robust one, it always has full rank."""
        return self.details.pooled if self.details is not None and self.robust else self.cov

    @property
    def shrunk(self) -> bool:
        """Whether a prior has moved the estimate."""
        return self.details is not None and self.details.tightness is not None

    @functools.cached_property
    def constancy(self) -> tuple[float, float]:
        """The statistic and the p-value of the test that the residuals' volatility is constant."""
        with np.errstate(invalid="ignore", divide="ignore"):
            statistic, pvalue = constancy_test(self.residuals, self.rows)
        return float(statistic), float(pvalue)

    @functools.cached_property
    def tied(self) -> tuple[str, ...]:
        """The series that have heavy ties."""
        found = is_tied(self.data.x[len(self.ar) :], self.residuals, self.rows)
        return tuple(name for name, tied in zip(self.data.names, found, strict=True) if tied)

    @property
    def k(self) -> int:
        """The length of θ, which opens β."""
        return self.mask.size

    @property
    def beta(self) -> np.ndarray:
        """Shape (K,); `reshape(-1, d)` has a row per regressor and a column per equation."""
        constant = [self.intercept[:, None]] * self.has_intercept
        return np.hstack([*self.ar, *self.ma, self.exog_coef, *constant]).T.ravel()

    @property
    def free(self) -> np.ndarray:
        """Shape (K,): which entries of β were estimated."""
        return np.pad(self.mask.mT.ravel(), (0, len(self.cov) - self.k), constant_values=True)

    @property
    def standard_errors(self) -> np.ndarray:
        """Shape (K,)."""
        return np.sqrt(np.maximum(np.diag(self.cov), 0))

    @property
    def parameters(self) -> float:
        """The number of free coefficients; under a prior, their effective number."""
        if self.long_run is not None:
            return float(self.long_run.count_parameters(self.data, len(self.ar)))
        return float(self.free.sum() if self.details is None else self.details.parameters)

    @property
    def imposed_roots(self) -> int:
        """The number of unit roots that a cointegrating rank imposes."""
        return 0 if self.long_run is None else len(self.sigma) - self.long_run.rank

    @property
    def recorded(self) -> np.ndarray:
        """The levels as the user gave them."""
        levels = self.data.levels
        return levels if self.corrections is None else self.corrections.undone(levels)

    @property
    def df_resid(self) -> float:
        """The residuals of the estimation sample, less the regressors of an average equation."""
        return self.estimated.count - self.parameters / len(self.sigma)

    @property
    def regressor_names(self) -> list[str]:
        """One for each row of `beta.reshape(-1, d)`."""
        names, constant = [*lag_names(self.data.names, self.order), *self.data.exog_names], "const"
        while constant in names:
            constant += "_"
        return names + [constant] * self.has_intercept

    @property
    def shock_mean(self) -> np.ndarray:
        """The expected innovation, shape (d,)."""
        shifted = self.has_intercept and self.method.robust_location
        return self.estimated.rows.mean(self.estimated.residuals) * shifted

    @property
    def mean(self) -> np.ndarray:
        """The process's mean at the regressors' mean, shape (d,); NaN at an exact unit root."""
        if self.imposed_roots:
            return np.full(len(self.sigma), np.nan)
        identity, sample = np.eye(len(self.sigma)), self.estimated
        level = self.intercept + self.exog_coef @ sample.rows.mean(sample.data.u[len(self.ar) :])
        level = level + (identity + self.ma.sum(axis=0)) @ self.shock_mean
        try:
            return np.linalg.solve(identity - self.ar.sum(axis=0), level)
        except np.linalg.LinAlgError:
            return np.full_like(level, np.nan)

    @functools.cached_property
    def roots(self) -> tuple[np.ndarray, np.ndarray]:
        """The eigenvalues of the AR and the MA companion matrix, largest first."""
        return companion_roots(self.ar), companion_roots(-self.ma)

    @property
    def radii(self) -> tuple[float, float]:
        """The largest modulus of an AR and of an MA root."""
        ar, ma = (float(np.abs(roots).max(initial=0)) for roots in self.roots)
        return ar, ma

    @property
    def free_radius(self) -> float:
        """The largest modulus of an AR root that was not imposed."""
        roots = self.roots[0]
        return float(np.abs(roots[np.argsort(abs(roots - 1))[self.imposed_roots :]]).max(initial=0))

    @functools.cached_property
    def design(self) -> "Design":
        """The regression in the user's units, with any gaps filtered by this model."""
        from jaxvarma._estimation.design import make_design
        from jaxvarma._estimation.gaps import build_bridge
        from jaxvarma._fitting.problem import Problem

        sample = Problem(self.data, self.order, self.has_intercept, None).sample()
        design = make_design(sample, standardise=False, centre=False)
        if design.bridge is None:
            return design
        bridge = build_bridge(self.ar, self.ma, self.sigma, design.bridge.missing)
        return dataclasses.replace(design, bridge=bridge)

    @functools.cached_property
    def series(self) -> np.ndarray:
        """`data.x`, with a VARMA's predictions in its gaps: a placeholder is not a lag."""
        if not len(self.ma) or (bridge := self.design.bridge) is None:
            return self.data.x
        errors = bridge.errors(self.ar, self.ma, self.design.misfit(self.beta), self.live)
        errors = np.pad(errors, [(len(self.ar), 0), (0, 0)])
        return self.data.x - errors * ~self.data.observed[:, None]

    def regressors(self) -> np.ndarray:
        """Shape (N, K / d), and zero on dead rows."""
        return self.design.regressors(self.residuals)

    def slopes(self, regressors: np.ndarray | None = None) -> np.ndarray:
        """Minus each residual's derivative, (N, d, m d): in β, or in those of other regressors."""
        return self.design.full_slopes(self.beta, self.residuals, regressors)

    def run_forward(self, eta: np.ndarray, back: int = 0) -> np.ndarray:
        """Shocks from standardised ones, (steps, d, paths), from `back` rows before the end."""
        if self.volatility is None:
            return eta
        past = self.volatility.variances(self.residuals, self.rows)
        return self.volatility.run_forward(past[: len(past) - back], eta.mT).mT

    def filtered(self) -> "Fitted":
        """With the residuals that these estimates leave in `data`."""
        with np.errstate(all="ignore"):
            return dataclasses.replace(self, residuals=self.design.residuals(self.beta))

    def criteria(self) -> dict[str, float]:
        """The information criteria of the estimation sample."""
        sample = self.estimated
        return information_criteria(sample.residuals[sample.live], self.parameters)

    def gaussian_information(self) -> np.ndarray:
        """The information about β that least squares would have at this estimate, (K, K)."""
        precision = inverse_positive(second_moment(self.residuals[self.live]))
        derivative = self.design.derivative(self.beta, self.residuals)
        return gram(derivative, precision, derivative)


def model_name(order: tuple[int, int]) -> str:
    """VAR(p), VMA(q) or VARMA(p,q)."""
    p, q = order
    return f"VAR({p})" if not q else f"VARMA({p},{q})" if p else f"VMA({q})"


def lag_names(names: Sequence[str], order: tuple[int, int]) -> list[str]:
    """statsmodels' labels: "L1.gdp" for a lagged series, "L1.e(gdp)" for its lagged shock."""
    series = [f"L{lag + 1}.{name}" for lag in range(order[0]) for name in names]
    return series + [f"L{lag + 1}.e({name})" for lag in range(order[1]) for name in names]


def second_moment(residuals: np.ndarray) -> np.ndarray:
    """The residual covariance about zero, with divisor N."""
    return residuals.T @ residuals / len(residuals)


def covariance_root(cov: np.ndarray) -> np.ndarray:
    """L with L L' = cov, which may be singular and may mix very different units."""
    scale = np.sqrt(np.maximum(np.diag(cov), 0))
    safe = np.where(scale > 0, scale, 1)
    sizes, directions = np.linalg.eigh(cov / safe / safe[:, None])
    # The symmetric root is unique, so simulations do not depend on the signs of eigenvectors.
    return scale[:, None] * (directions * np.sqrt(np.maximum(sizes, 0))) @ directions.T


def information_criteria(residuals: np.ndarray, parameters: float) -> dict[str, float]:
    """Lütkepohl's criteria: log det Σ and a penalty on every free coefficient, per residual."""
    rows, fit = len(residuals), np.linalg.slogdet(second_moment(residuals))[1]
    weights = {"aic": 2, "bic": np.log(rows), "hqic": 2 * np.log(np.log(rows))}
    return {name: float(fit + weight * parameters / rows) for name, weight in weights.items()}


def companion_roots(matrices: np.ndarray) -> np.ndarray:
    """The eigenvalues of the companion matrix, largest first."""
    roots = np.linalg.eigvals(companion(matrices)).astype(complex)
    return roots[np.argsort(-np.abs(roots), kind="stable")]
