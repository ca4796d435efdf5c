"""Structural shocks with the user's names and dates: what `Results.identify` returns."""

import dataclasses
import inspect
import warnings
from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from jaxvarma._api.responses import Responses, label_responses
from jaxvarma._base.arguments import check_alpha, check_choice
from jaxvarma._data.tables import series_position
from jaxvarma._fitting.fitted import Fitted
from jaxvarma._inference.doubts import FitWarning
from jaxvarma._inference.hypotheses import HypothesisTest
from jaxvarma._inference.responses import Measure
from jaxvarma._inference.structural import dynamics, independent, proxy, signs, triangular
from jaxvarma._inference.structural.bootstrap import Draws, bootstrap, check_draws
from jaxvarma._inference.structural.scheme import Scheme, total_responses
from jaxvarma._inference.structural.sizes import choose_sizes, resized
from jaxvarma._output.plotting import dynamics_plots
from jaxvarma._output.summary import _Text
from jaxvarma._output.text import aligned, number, wrapped

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SCHEMES: dict[str, Callable[..., Scheme]] = {
    "recursive": triangular.recursive,
    "long-run": triangular.long_run,
    "proxy": proxy.proxy,
    "signs": signs.signs,
    "independent": independent.independent,
}
_DRAWS = 500


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class History:
    """The historical decomposition: each series is its baseline plus the sum of its `values`.

    Attributes:
        values: Shape (n, d, shocks): what each shock has added to each series so far.
        baseline: Shape (n, d): the series without these shocks; NaN where it was not observed.
        index: The n dates of the residuals.
        names: The d series.
        shock_names: One for each shock.
    """

    __module__ = "jaxvarma"

    values: np.ndarray
    baseline: np.ndarray
    index: pd.Index
    names: tuple[str, ...]
    shock_names: tuple[str, ...]
    _title: str

    def __repr__(self) -> str:
        return f"{self._title}\n{self.to_frame()!r}"

    def to_frame(self) -> pd.DataFrame:
        """A column for each shock and then "baseline", by (date, series)."""
        levels = [self.index.name or "row", "series"]
        index = pd.MultiIndex.from_product([self.index, self.names], names=levels)
        table = np.dstack([self.values, self.baseline]).reshape(len(index), -1)
        return pd.DataFrame(table, index, [*self.shock_names, "baseline"])

    def plot(self) -> "Figure":
        """Draw a panel for each series, with the shocks' parts piled above and below zero."""
        labels = self._title, self.index, self.names
        return dynamics_plots.over_time(*labels, self.values, self.shock_names)


class Structure:
    """Identified shocks of unit variance, from `Results.identify`.

    Attributes:
        scheme: The scheme's name.
        names: The d series.
        shock_names: One for each shock.
        impact: Shape (d, shocks): what each shock does to each series at once.
        impact_se: Its standard errors for "independent", and otherwise None.
        first_stage: The instrument's robust F test for "proxy", and otherwise None.
        accepted: The share of rotations that have the signs for "signs", and otherwise None.
        tests: The scheme's own checks.
        warnings: The text of each `FitWarning`.
    """

    __module__ = "jaxvarma"

    def __init__(self, fit: Fitted, name: str, scheme: Scheme) -> None:
        self._fit, self._scheme = fit, scheme
        self._drawn: dict[tuple[Any, ...], Draws] = {}
        self.scheme, self.names, self.shock_names = name, fit.data.names, scheme.names
        self.impact, self.accepted = scheme.impact.copy(), scheme.accepted
        self.tests, self.warnings = scheme.tests, scheme.warnings
        self.first_stage = scheme.tests[0] if name == "proxy" else None
        self.impact_se = None
        if scheme.cov is not None:
            self.impact_se = np.sqrt(np.diag(scheme.cov)).reshape(scheme.impact.shape)

    def __repr__(self) -> str:
        return f"<Structure: {self.scheme} shocks {', '.join(self.shock_names)}>"

    @property
    def shocks(self) -> pd.DataFrame:
        """The shocks with their dates; NaN on the rows that the fit left out."""
        values = dynamics.shocks(self._fit, self._scheme.impact)
        values[~self._fit.live] = np.nan
        return pd.DataFrame(values, self._fit.data.index[-len(values) :], self.shock_names)

    @property
    def long_run(self) -> np.ndarray:
        """Shape (d, shocks): the sum of the responses over all horizons; NaN if it diverges."""
        if self._fit.imposed_roots or self._fit.radii[0] >= 1:
            return np.full(self.impact.shape, np.nan)
        return total_responses(self._fit.ar, self._fit.ma) @ self._scheme.impact

    def summary(self) -> str:
        """The scheme, the impact matrix and the scheme's checks, as text."""
        doubts = [wrapped(f"Warning: {doubt}") for doubt in self.warnings]
        return _Text("\n\n".join([self._describe(), *doubts]))

    def irf(
        self,
        steps: int = 10,
        *,
        cumulative: bool = False,
        levels: bool = False,
        size: Mapping[str | int, tuple[str | int, float]] | None = None,
        alpha: float = 0.05,
        draws: int = _DRAWS,
        seed: int = 0,
        block_length: int | None = None,
        progress: bool = True,
    ) -> Responses:
        """Impulse responses: `values[h, i, j]` is that of series i, h = 0 … steps after shock j.

        Args:
            steps: The last horizon.
            cumulative: Sum over horizons.
            levels: Undo each series' differences, leaving its level or its logarithm.
            size: As in `{"policy": ("rate", 0.25)}`: that shock moves that series so much on
                impact, in every draw. After a logarithm 0.01 is 1%. Others keep unit variance.
            alpha: The pointwise bands cover 1 - alpha.
            draws: Of the bootstrap, which refits the model in each; 0 for no bands. The last
                draws are kept, so other steps, levels and shares cost no refit.
            seed: Of the bootstrap.
            block_length: The number of consecutive residuals that are drawn together; by default
                1. Changing volatility needs no blocks, since the draws model it.
            progress: Whether to report a long wait on standard error.
        """
        measure = Measure.choose(cumulative=cumulative, levels=levels)
        how = draws, seed, block_length
        return self._responses(measure, levels, steps, alpha, how, progress, size)

    def fevd(
        self,
        steps: int = 10,
        *,
        levels: bool = False,
        alpha: float = 0.05,
        draws: int = _DRAWS,
        seed: int = 0,
        block_length: int | None = None,
        progress: bool = True,
    ) -> Responses:
        """`values[h - 1, i, j]` is shock j's share in series i's h-step error variance.

        The arguments are those of `irf`. Shares do not depend on a shock's size.
        """
        return self._responses(
            Measure.SHARE, levels, steps, alpha, (draws, seed, block_length), progress
        )

    def history(self, *, levels: bool = False) -> History:
        """What each shock has added to each series, date by date.

        Args:
            levels: Undo each series' differences, leaving its level or its logarithm.
        """
        data, values = self._fit.data, dynamics.contributions(self._fit, self._scheme.impact)
        series, units = np.where(data.observed[:, None], data.x, np.nan), data.transformation
        if levels:
            kept = np.where(data.excluded[:, None], np.nan, data.levels)
            series = data.form.transforms.undifferenced().stages(kept)[0]
            values, units = data.cumulated(values), data.undifferenced or "levels"
        rows = slice(-len(values), None)
        baseline = series[rows] - values.sum(axis=2)
        title = ", in ".join(filter(None, ["Historical decomposition", units]))
        return History(values, baseline, data.index[rows], self.names, self.shock_names, title)

    def test_zeros(self, zeros: Iterable[tuple[str | int, str | int]]) -> HypothesisTest:
        """Test that independent shocks leave some series unmoved on impact.

        Args:
            zeros: Pairs of a series and a shock, each a name or a position.
        """
        independent.covariance(self._scheme)
        pairs, tested = list(zeros), np.zeros(self.impact.shape, bool)
        if not pairs or not all(
            isinstance(p, tuple | list | np.ndarray) and len(p) == 2 for p in pairs
        ):
            raise ValueError(f"zeros must list pairs (series, shock), not {zeros!r}.")
        for pair in pairs:
            tested[tuple(series_position(item, self.names) for item in pair)] = True
        cells = (f"{self.names[j]} → {self.names[i]}" for i, j in np.argwhere(tested))
        return independent.zeros_test(self._scheme, tested, f"no impact of {', '.join(cells)}")

    def test_recursive(self, order: triangular.Order = None) -> HypothesisTest:
        """Test that independent shocks are recursive, with the series in this order."""
        independent.covariance(self._scheme)
        return independent.recursive_test(self._fit, triangular.ordering(order, self.names))

    def plot_shocks(self) -> "Figure":
        """Draw each shock over time."""
        shocks, title = self.shocks, "Structural shocks, in standard deviations"
        parts = shocks.fillna(0).to_numpy()[..., None]
        return dynamics_plots.over_time(title, shocks.index, self.shock_names, parts)

    def _describe(self) -> str:
        tables = {"Impact": self.impact, "Std err": self.impact_se}
        tables["Long run"] = self.long_run if self.scheme == "long-run" else None
        blocks = [wrapped(f"Structural shocks, {self.scheme}. {self._scheme.description}")]
        for heading, table in tables.items():
            if table is not None:
                table = table * (np.abs(table) > 1e-9 * np.abs(table).max(axis=1, keepdims=True))
                rows = [
                    [n, *map(number, row + 0)] for n, row in zip(self.names, table, strict=True)
                ]
                blocks.append(aligned([[heading, *self.shock_names], *rows]))
        return "\n\n".join(filter(None, [*blocks, "\n".join(map(str, self.tests))]))

    def _responses(
        self,
        measure: Measure,
        levels: bool,
        steps: int,
        alpha: float,
        how: tuple[int, int, int | None],
        progress: bool,
        size: Any = None,
    ) -> Responses:
        fit, impact, drawn = self._fit, self._scheme.impact, None
        horizons, alpha = measure.count_horizons(steps, len(impact)), check_alpha(alpha)
        sizes = choose_sizes(size, fit, self._scheme)
        if draws := check_draws(how[0]):
            dynamics.check_size(fit, impact, horizons, draws)
            drawn = self._drawn.get(how) or bootstrap(fit, self._scheme, *how, progress)
            self._drawn = {how: drawn}
        if failed := draws - len(drawn.ar) if drawn else 0:
            message = f"{failed:,} of {draws:,} bootstrap draws failed, and are left out."
            warnings.warn(message, FitWarning, stacklevel=3)
        if drawn is not None:
            drawn = drawn._replace(impact=resized(drawn.impact, sizes))
        bands = dynamics.bands(fit, resized(impact, sizes), measure, levels, horizons, alpha, drawn)
        more = {"shock_names": self.shock_names, "draws": draws, "failed": failed}
        found = label_responses(fit, measure, "structural", bands, alpha, levels, **more)
        kind = "signs (one of a set)" if self.scheme == "signs" else self.scheme
        moves = [f"{self.shock_names[j]} moves {self.names[i]} by {by:g}" for j, i, by in sizes]
        title = "; ".join([found._title, *moves])
        return dataclasses.replace(found, _title=title, _label=f"{kind}, {found._label}")


def identify(fit: Fitted, scheme: str, options: dict[str, Any]) -> Structure:
    """Apply a scheme with its own options, and warn of its doubts."""
    check_choice(scheme, "scheme", SCHEMES)
    _, *taken = inspect.signature(SCHEMES[scheme]).parameters.values()
    for key in options.keys() - {option.name for option in taken}:
        known = ", ".join(option.name for option in taken) or "no options"
        raise ValueError(f"The scheme {scheme!r} takes {known}: leave {key} out.")
    for option in taken:
        if option.default is option.empty and options.get(option.name) is None:
            raise ValueError(f"The scheme {scheme!r} needs {option.name}=.")
    structure = Structure(fit, scheme, SCHEMES[scheme](fit, **options))
    for message in structure.warnings:
        warnings.warn(message, FitWarning, stacklevel=3)
    return structure
