"""The long-run relations of a fit, with the user's names."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from jaxvarma._data.cointegration import LongRun
from jaxvarma._fitting.fitted import Fitted
from jaxvarma._inference.cointegration.relations import LongRunMatrix
from jaxvarma._inference.hypotheses import HypothesisTest
from jaxvarma._output.plotting.relations_plot import relations_over_time
from jaxvarma._output.relations import describe_relations, relation_names
from jaxvarma._output.text import aligned

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Cointegration:
    """α and β in ΔX_t = α β' X_{t-1} + lagged changes + terms + ε_t.

    Attributes:
        rank: The number of relations.
        vectors: β: a column for each relation, and a row for each series and restricted term. The
            identity is on top, so put first the series that surely take part.
        loadings: α: how each series' change responds to each relation.
        vectors_se: The standard errors of `vectors`; zero for the identity.
        loadings_se: The standard errors of `loadings`.
    """

    def __init__(self, fit: Fitted, long_run: LongRun) -> None:
        self._fit, self._long_run, self.rank = fit, long_run, long_run.rank
        found, series = LongRunMatrix.of(fit.estimated, long_run), list(fit.data.names)
        rows, columns = [*series, *long_run.restricted_names], relation_names(self.rank)
        errors = found.standard_errors()
        self.vectors = pd.DataFrame(found.vectors, rows, columns)
        self.loadings = pd.DataFrame(found.loadings, series, columns, copy=True)
        self.vectors_se = pd.DataFrame(errors[0], rows, columns)
        self.loadings_se = pd.DataFrame(errors[1], series, columns)

    def __repr__(self) -> str:
        heading = f"Cointegration of rank {self.rank}, with {self._long_run.case}"
        return "\n\n".join([heading, *map(aligned, describe_relations(self._fit, self._long_run))])

    @property
    def relations(self) -> pd.DataFrame:
        """β' X_t with any restricted term, by date; NaN where a value is missing or excluded."""
        data, long_run = self._fit.data, self._long_run
        terms = np.hstack([data.u, np.ones((len(data.u), int(self._fit.has_intercept)))])
        columns = np.hstack([data.x, terms @ long_run.place_terms(data)[1]])
        values = columns @ LongRunMatrix.of(self._fit, long_run).vectors
        values = np.where(data.observed[:, None], values, np.nan)
        return pd.DataFrame(values, data.index[data.lost :], relation_names(self.rank))

    def test(self, *, vectors: Any = None, loadings: Any = None) -> HypothesisTest:
        """Test that the vectors, the loadings or both lie in the span of the given columns.

        After a plain QMLE this is Johansen's likelihood ratio. Otherwise it is that ratio with
        the method's scores, corrected by simulation for small samples and changing volatility.

        Args:
            vectors: A matrix with the rows of `vectors`, by name or in order. Without a row for
                the restricted term, that term is left free.
            loadings: A matrix with a row for each series. A row of zeros says that its series is
                weakly exogenous.
        """
        from jaxvarma._inference.cointegration.restrictions import restriction_test

        self._require_relations("test")
        return restriction_test(self._fit.estimated, self._long_run, vectors, loadings)

    def plot(self) -> "Figure":
        """Draw each relation over time, about its mean."""
        self._require_relations("draw")
        return relations_over_time(self.relations)

    def _require_relations(self, verb: str) -> None:
        if not self.rank:
            raise ValueError(f"A model of rank 0 has no relation to {verb}. Fit a higher rank.")
