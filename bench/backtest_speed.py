"""A backtest with a refit at each of 360 origins, beside the same loop in statsmodels.

Usage: python bench/backtest_speed.py FOLDER, which holds fred-md.csv and fred-md-systems.txt.
"""

import sys
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
from common import heading, row
from real_forecasts import FIRST, WINDOW, transformed
from statsmodels.tsa.api import VAR

import jaxvarma as jv

ORDER = 4


def seconds(work: Callable[[], object]) -> tuple[float, float]:
    """Wall time and CPU time."""
    wall, cpu = time.perf_counter(), time.process_time()
    work()
    return time.perf_counter() - wall, time.process_time() - cpu


def main(folder: Path) -> None:
    names = (folder / "fred-md-systems.txt").read_text().split()[0].split(",")
    frame = transformed(jv.read(folder / "fred-md.csv", columns=names))["1960":"2019"]
    x = frame.to_numpy()

    def loop() -> list[np.ndarray]:
        windows = (x[t - WINDOW : t] for t in range(WINDOW, len(x)))
        return [VAR(w).fit(ORDER).forecast_interval(w[-ORDER:], 1, 0.1) for w in windows]

    title = f"{', '.join(frame)}: VAR({ORDER}), {len(x) - WINDOW} origins; seconds"
    heading(title, "Method", "First run", "Again", "CPU", "Over statsmodels", "In CPU time")
    first, peer = seconds(loop), np.min([seconds(loop) for _ in range(5)], axis=0)
    row("statsmodels", first[0], *map(float, peer), 1.0, 1.0)
    for method in sys.argv[2:] or ("qmle", "auto"):

        def ours(method: str = method) -> jv.Backtest:
            return jv.backtest(frame, ORDER, method, start=FIRST, window=WINDOW, progress=False)

        first, best = seconds(ours), np.min([seconds(ours) for _ in range(3)], axis=0)
        row(method, first[0], *map(float, best), *map(float, best / peer))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
