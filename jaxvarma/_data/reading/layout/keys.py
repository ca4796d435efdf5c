"""The columns of labels that tell series apart, and the names that they give them."""

from collections.abc import Sequence

import numpy as np
import pandas as pd


def choose_keys(labels: Sequence[np.ndarray], within: np.ndarray) -> list[int]:
    """Few columns of labels that tell apart the rows with the same code in `within`."""
    keys: list[int] = []
    while labels and within.max() + 1 < len(within):
        refined = [combined(within, cells) for cells in labels]
        best = int(np.argmax([codes.max() for codes in refined]))
        if refined[best].max() == within.max():
            break
        keys, within = [*keys, best], refined[best]
    return sorted(keys)


def combined(*columns: np.ndarray) -> np.ndarray:
    """A code for each distinct row of the columns, from 0 in order of appearance."""
    codes = np.zeros(len(columns[0]), np.int64)
    for cells in columns:
        own, distinct = pd.factorize(cells, use_na_sentinel=False)
        codes = pd.factorize(codes * len(distinct) + own)[0]
    return codes


def name_groups(
    labels: Sequence[np.ndarray], keys: list[int], groups: np.ndarray
) -> tuple[list[str], list[tuple[str, ...]]]:
    """Each group's name, from its keys, and its other labels, such as a country's code."""
    firsts = np.unique(groups, return_index=True)[1]
    steady = [cells for cells in labels if combined(groups, cells).max() == groups.max()]
    names = ["_".join(filter(None, (labels[key][row] for key in keys))) for row in firsts]
    return names, [tuple(cells[row] for cells in steady) for row in firsts]
