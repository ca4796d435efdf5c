"""The command's work on series in levels: the rank, the relations and the spillovers."""

import argparse

from jaxvarma._api.cointegration import Cointegration
from jaxvarma._api.rank_selection import choose_rank
from jaxvarma._api.spillovers import Spillovers
from jaxvarma._base.catalogue import OPTIONS
from jaxvarma._cli.data import terms
from jaxvarma._cli.report import Report
from jaxvarma._data.cointegration import choose_long_run
from jaxvarma._data.observations import Observations


def select_rank(
    arguments: argparse.Namespace, data: Observations, order: tuple[int, int], report: Report
) -> tuple[int, tuple[str, ...]]:
    """The rank that the tests choose, and their warnings."""
    from jaxvarma._fitting.request import Request

    long_run = choose_long_run(0, **terms(arguments), series=len(data.names))
    assert long_run is not None
    request = Request(arguments.method, {name: getattr(arguments, name) for name in OPTIONS})
    found = choose_rank(data, order, long_run, request, arguments.alpha)
    table = found.table.reset_index()
    fields = {"rank": found.rank, "alpha": found.alpha, "table": table.to_dict("records")}
    report.part("rank_selection", fields, repr(found), ranks=table)
    return found.rank, found.warnings


def report_relations(arguments: argparse.Namespace, found: Cointegration, report: Report) -> None:
    """The summary has shown them as text."""
    names = "vectors", "vectors_se", "loadings", "loadings_se"
    fields = {name: getattr(found, name).to_numpy() for name in names}
    fields |= {"rank": found.rank, "rows": list(found.vectors.index)}
    vectors, loadings = (
        getattr(found, name)
        .join(getattr(found, f"{name}_se").add_suffix(" std err"))
        .reset_index(names="series")
        for name in names[::2]
    )
    report.part("cointegration", fields, "", vectors=vectors, loadings=loadings)
    if arguments.plots and found.rank:
        report.figure("relations", found.plot())


def report_spillovers(arguments: argparse.Namespace, found: Spillovers, report: Report) -> None:
    """The table, its margins and its figure."""
    fields = {name: getattr(found, name).to_numpy() for name in ("table", "to", "received", "net")}
    fields |= {"total": found.total, "steps": found.steps}
    table = found.table.stack().rename("percent").reset_index()
    report.part("spillovers", fields, repr(found), spillovers=table)
    if arguments.plots:
        report.figure("spillovers", found.plot())
