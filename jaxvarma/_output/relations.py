"""The cointegrating relations as text."""

from jaxvarma._data.cointegration import LongRun
from jaxvarma._fitting.fitted import Fitted
from jaxvarma._inference.cointegration.relations import LongRunMatrix
from jaxvarma._output.text import Cells, number


def relation_names(rank: int) -> list[str]:
    """statsmodels' labels of the error-correction terms."""
    return [f"ec{j + 1}" for j in range(rank)]


def describe_relations(fit: Fitted, long_run: LongRun) -> list[Cells]:
    """A table for each relation."""
    found, names = LongRunMatrix.of(fit, long_run), [*fit.data.names, *long_run.restricted_names]
    (vectors_se, loadings_se), tables = found.standard_errors(), []
    for j, relation in enumerate(relation_names(found.rank)):
        rows = [[f"Relation {relation}", "vector", "std err", "loading", "std err"]]
        for i, name in enumerate(names):
            error = "fixed" if i < found.rank else number(vectors_se[i, j])
            adjusts = i < len(found.loadings)
            loading = (
                map(number, (found.loadings[i, j], loadings_se[i, j])) if adjusts else ("", "")
            )
            rows.append([name, number(found.vectors[i, j]), error, *loading])
        tables.append(rows)
    return tables
