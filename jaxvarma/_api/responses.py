"""Impulse responses and variance shares, with the user's names."""

import dataclasses
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from jaxvarma._base.canvas import percent
from jaxvarma._fitting.fitted import Fitted
from jaxvarma._inference.responses import Bands, Measure
from jaxvarma._output import html
from jaxvarma._output.plotting import dynamics_plots

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Responses:
    """What each shock does to each series over time: responses, or shares of variance.

    Attributes:
        values: Shape (len(horizons), d, shocks); entry [h, i, j] is for series i and shock j.
        stderr: Standard errors, by the delta method or the bootstrap.
        lower: The lower edge of the pointwise 1 - alpha band.
        upper: Its upper edge.
        horizons: From 0 for responses, and from 1 for a decomposition.
        names: The d series.
        alpha: The probability that a band leaves out.
        shock_names: One for each shock.
        draws: The number of bootstrap draws made; 0 for the delta method.
        failed: How many of them failed, and are left out of the bands.
    """

    values: np.ndarray
    stderr: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    horizons: np.ndarray
    names: tuple[str, ...]
    alpha: float
    _title: str
    _label: str
    shock_names: tuple[str, ...] = ()
    draws: int = 0
    failed: int = 0

    def __post_init__(self) -> None:
        object.__setattr__(self, "shock_names", self.shock_names or self.names)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({"shock_names": state["names"]} | state)

    def __repr__(self) -> str:
        return f"{self._heading}\n{self.to_frame()!r}"

    def _repr_html_(self) -> str:
        horizons, parts = pd.Index(self.horizons, name="horizon"), []
        for j, shock in enumerate(self.shock_names):
            band = self.lower[..., j], self.upper[..., j]
            table = html.table(html.banded(horizons, self.names, self.values[..., j], band), 3)
            parts.append(html.folded(f"Shock: {shock}", table, is_open=not j))
        if not np.isnan(self.lower).all():
            parts.append(html.remark(f"Bands are pointwise, at {percent(1 - self.alpha)}."))
        return html.block(self._heading, *parts)

    @property
    def _heading(self) -> str:
        draws = f" ({self.draws:,} bootstrap draws, {self.failed:,} failed)" * (self.draws > 0)
        return self._title + draws

    def to_frame(self) -> pd.DataFrame:
        """Columns "value", "stderr", "lower" and "upper", by (horizon, series, shock)."""
        index = pd.MultiIndex.from_product(
            [self.horizons, self.names, self.shock_names], names=["horizon", "series", "shock"]
        )
        columns = {name: getattr(self, name).ravel() for name in ("stderr", "lower", "upper")}
        return pd.DataFrame({"value": self.values.ravel(), **columns}, index=index)

    def plot(self, *others: "Responses", labels: Sequence[str] | None = None) -> "Figure":
        """Draw a panel for each series and shock, with this band and other fits' lines.

        Args:
            *others: The same kind of result, for the same series.
            labels: One for each fit, this one first; by default its method and order.
        """
        fits = [self, *others]
        for other in others:
            if not isinstance(other, Responses):
                raise TypeError(f"Overlay results of irf or fevd, not a {type(other).__name__}.")
            if (other.names, other._title) != (self.names, self._title):
                raise ValueError(
                    f"Cannot overlay {other._title.lower()} of {', '.join(other.names)} on "
                    f"{self._title.lower()} of {', '.join(self.names)}. Use the same options."
                )
            if other.shock_names != self.shock_names:
                raise ValueError(
                    f"Cannot overlay the shocks {', '.join(other.shock_names)} on "
                    f"{', '.join(self.shock_names)}. Use the same shocks, in the same order."
                )
        labels = [fit._label for fit in fits] if labels is None else labels
        if len(labels) != len(fits):
            raise ValueError(f"Give one label for each of the {len(fits)} fits.")
        lines = [
            dynamics_plots.Line(label, fit.horizons, fit.values)
            for label, fit in zip(labels, fits, strict=True)
        ]
        names, band = (self.names, self.shock_names), (self.lower, self.upper)
        return dynamics_plots.response_grid(self._title, *names, lines, band, self.alpha)


def label_responses(
    fit: Fitted,
    measure: Measure,
    shocks: str,
    bands: Bands,
    alpha: float,
    levels: bool = False,
    **more: Any,
) -> Responses:
    """`shocks` is a word for their kind, such as "orthogonal", or is empty."""
    words = ["cumulative" * (measure is Measure.CUMULATIVE), shocks, "impulse responses"]
    title = (
        "shares of forecast error variance"
        if measure is Measure.SHARE
        else " ".join(filter(None, words))
    )
    units = fit.data.transformation
    if levels and fit.data.lost:
        units = fit.data.undifferenced or "levels"
    title = ", in ".join(filter(None, [title.capitalize(), units]))
    horizons = (measure is Measure.SHARE) + np.arange(len(bands.values))
    label = f"{fit.procedure.method}, {fit.name}"
    return Responses(*bands, horizons, fit.data.names, float(alpha), title, label, **more)
