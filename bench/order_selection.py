"""The time that `select_order` takes over VAR orders, beside statsmodels'."""

import time
import warnings
from collections.abc import Callable

from common import heading, row
from designs import large
from statsmodels.tsa.api import VAR

import jaxvarma as jv


def milliseconds(function: Callable[..., object], *arguments: object) -> float:
    """The least processor time of three calls."""
    times = []
    for _ in range(3):
        started = time.process_time()
        function(*arguments)
        times.append(time.process_time() - started)
    return 1000 * min(times)


def main() -> None:
    """Print the table."""
    warnings.simplefilter("ignore", jv.FitWarning)
    heading("Selecting a VAR's order, 1,000 rows, ms", "Series", "Cap", "jaxvarma", "statsmodels")
    for d, cap in ((6, 13), (20, 4), (20, 7), (50, 1)):
        x = large(d, 1, 1000).x[0]
        row(d, cap, milliseconds(jv.select_order, x, cap), milliseconds(VAR(x).select_order, cap))


if __name__ == "__main__":
    main()
