"""Each empirical adjustment, off and on, on the same samples of a design with random models.

Usage: python bench/adjustments.py [WORD ...] [--times N]. The words choose among the names. The
tests run the same comparisons, with a quarter of the default samples.
"""

import argparse
import time
import warnings
from typing import Any

import numpy as np
import pandas as pd
from adjustment_list import ADJUSTMENTS, Adjustment
from common import heading, row
from random_designs import Drawn
from switches import switched


def compare(adjustment: Adjustment, times: int = 1) -> list[pd.DataFrame]:
    """The measures of each sample, with the adjustment off and with it on."""
    count = times * adjustment.samples
    samples = [adjustment.design(np.random.default_rng(seed)) for seed in range(count)]

    def measure(changes: dict[str, Any]) -> pd.DataFrame:
        with warnings.catch_warnings(action="ignore"), switched(adjustment.module, changes):
            return pd.DataFrame(map(attempt, samples), dtype=float)

    def attempt(drawn: Drawn) -> dict[str, float]:
        try:
            return adjustment.trial(drawn)
        except (ValueError, RuntimeError):
            return {}

    return [measure(adjustment.off), measure({})]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*", default=[""])
    parser.add_argument("--times", type=int, default=4)
    arguments = parser.parse_args()
    measures = "error", "width", "misses", "mistaken"
    columns = "Samples", "Refused", *measures, "Judged by", "Gain over its error", "Seconds"
    heading("Off → on; error and width are off over on", "Adjustment", *columns)
    for name, adjustment in ADJUSTMENTS.items():
        if not any(word in name for word in arguments.words):
            continue
        started, (off, on) = time.process_time(), compare(adjustment, arguments.times)
        refused = " → ".join(str(each.isna().any(axis=1).sum()) for each in (off, on))
        gains = (off - on).dropna()
        off, on = (each.loc[gains.index].mean().reindex(measures) for each in (off, on))
        pairs = (
            f"{off[key]:.3g} → {on[key]:.3g}" if off[key] + on[key] > 0 else ""
            for key in measures[2:]
        )
        gain = gains[adjustment.measure]
        cells = *(off / on)[:2], *pairs, adjustment.measure, gain.mean() / gain.sem()
        row(name, len(gains), refused, *cells, time.process_time() - started)


if __name__ == "__main__":
    main()
