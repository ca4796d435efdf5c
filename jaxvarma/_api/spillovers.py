"""Diebold and Yilmaz's table of spillovers, with the user's names."""

import dataclasses
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from jaxvarma._fitting.fitted import Fitted
from jaxvarma._inference.generalized import spillover_shares
from jaxvarma._output.plotting.spillover_plot import spillover_map
from jaxvarma._output.text import aligned

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Spillovers:
    """Where each series' forecast errors come from, in percent.

    Attributes:
        table: A row for each series, which sums to 100, and a column for each shock.
        steps: The errors are those of a forecast so many steps ahead.
    """

    table: pd.DataFrame
    steps: int

    @property
    def to(self) -> pd.Series:
        """What each series' shocks give to the others: its column, less its own entry."""
        return (self.table.sum(axis=0) - np.diag(self.table)).rename("to").rename_axis("series")

    @property
    def received(self) -> pd.Series:
        """What each series takes from the others' shocks: its row, less its own entry."""
        return (self.table.sum(axis=1) - np.diag(self.table)).rename("received")

    @property
    def net(self) -> pd.Series:
        """`to` less `received`."""
        return (self.to - self.received).rename("net")

    @property
    def total(self) -> float:
        """The spillover index: the mean of `received`."""
        return float(self.received.mean())

    def __repr__(self) -> str:
        rows = [["", *self.table.columns, "received"]]
        for (name, shares), received in zip(self.table.iterrows(), self.received, strict=True):
            rows.append([name, *(f"{value:.2f}" for value in [*shares, received])])
        for margin in (self.to, self.net):
            rows.append([margin.name, *(f"{value:.2f}" for value in margin), ""])
        return f"{self._title}\n{aligned(rows)}"

    def plot(self) -> "Figure":
        """Draw the table, and each series' net spillover."""
        return spillover_map(self._title, self.table, self.net)

    @property
    def _title(self) -> str:
        return f"Spillovers in {self.steps}-step forecast errors: {self.total:.2f}% in total"


def make_spillovers(fit: Fitted, steps: int, levels: bool) -> Spillovers:
    """The work of `Results.spillovers`."""
    series, shocks = (pd.Index(fit.data.names, name=name) for name in ("series", "shock"))
    shares = 100 * spillover_shares(fit, steps, levels)
    return Spillovers(pd.DataFrame(shares, series, shocks), int(steps))
