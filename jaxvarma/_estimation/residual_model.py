"""What the searches, scores and covariances need of a model: its residuals and their derivative."""

import abc
import dataclasses
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from jaxvarma._engine import Array, namespace
from jaxvarma._estimation.instruments import scale_series
from jaxvarma._estimation.rows import Rows

if TYPE_CHECKING:
    from jaxvarma._estimation.prior.minnesota import Penalty


@dataclasses.dataclass(frozen=True, eq=False, kw_only=True)
class ResidualModel(abc.ABC):
    """N residuals in d series as a function of K coefficients β, both in standardised units.

    The defaults are those of a model with no structure to use.

    Attributes:
        y: Shape (N, d): the responses, or something of their size and ties.
        free: Shape (K,): which entries of β are estimated; the others are zero.
        rows: Which of the N rows count.
        scales: Shape (N, d): what the residuals and their derivatives are divided by, if anything.
    """

    y: Array
    free: Array
    rows: Rows
    scales: Array | None = None

    @property
    def xp(self) -> Any:
        """The engine."""
        return namespace(self.y)

    @property
    def count(self) -> Any:
        """The number of live residuals: traced, if some may be dead."""
        return self.rows.count(self.y)

    @property
    def has_prior(self) -> bool:
        """Whether there is a `penalty`."""
        return False

    @property
    def is_linear(self) -> bool:
        """Whether the residuals' derivative is the same at every β."""
        return False

    @property
    def shares_regressors(self) -> bool:
        """Whether every equation is a plain regression on the same columns."""
        return False

    @property
    def is_large_var(self) -> bool:
        """Whether algebra on all K coefficients is the main cost, and hardly changes with β."""
        return False

    @property
    def ma_lags(self) -> np.ndarray:
        """Shape (K,): j for the entries of an MA matrix B_j, and zero for the others."""
        return np.zeros(len(self.free), int)

    def ma_radius(self, beta: Array) -> Array:
        """The largest modulus of an MA root."""
        return self.xp.zeros((), beta.dtype)

    @abc.abstractmethod
    def residuals(self, beta: Array) -> Array:
        """Z_t(β), divided by any scales; shape (N, d)."""

    @abc.abstractmethod
    def derivative(self, beta: Array, z: Array) -> Array:
        """-∂Z/∂β' at β, whose residuals are z, in a form that `instruments` describes."""

    def curvature(self, beta: Array, derivative: Array, pull: Array) -> Array | None:
        """What the Hessian is known to hold beside the information, as Σ pull_t' ∂²Z_t/∂β∂β'."""
        return None

    def penalty(self, beta: Array) -> "Penalty | None":
        """That of any prior."""
        return None

    def attuned(self, beta: Array) -> Self:
        """With any prior sized by the residuals at β."""
        return self

    def advised(self, beta: Array, score: Array, information: Array) -> Self:
        """With any prior as tight as this slope and curvature of the log posterior advise."""
        return self

    def unscaled(self, z: Array) -> Array:
        """Residuals or scores, times any scales."""
        return z if self.scales is None else z * self.scales

    def scaled(self, z: Array) -> Array:
        """Residuals, divided by any scales, and zero on dead rows."""
        return self.rows.keep(z if self.scales is None else z / self.scales)

    def scaled_slopes(self, slopes: Array) -> Array:
        """The same for their derivative."""
        return self.rows.keep(
            slopes if self.scales is None else scale_series(slopes, 1 / self.scales)
        )
