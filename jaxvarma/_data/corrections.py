"""The values of a table that were taken for recording errors."""

from typing import NamedTuple

import numpy as np


class Corrections(NamedTuple):
    """An entry for each cell, in the order of the rows.

    Attributes:
        rows: Positions in the table as given.
        recorded: The values that stood there.
        probability: That the row holds an error.
        sizes: Of each error, in ordinary shocks.
        last_surprise: Shape (d,): the last row's residuals, in ordinary shocks of its time.
    """

    rows: np.ndarray
    columns: np.ndarray
    recorded: np.ndarray
    probability: np.ndarray
    sizes: np.ndarray
    last_surprise: np.ndarray

    def undone(self, levels: np.ndarray) -> np.ndarray:
        """The corrected table as it was recorded."""
        levels = levels.copy()
        levels[self.rows, self.columns] = self.recorded
        return levels
