"""Which rows count. Gaps and excluded dates are dead rows.

A dead row holds zeros, which leaves every sum over time as it is. Which rows are dead is data, so
the samples of a batch may differ in them.
"""

from typing import Any, NamedTuple

from jaxvarma._engine import namespace


class Rows(NamedTuple):
    """Sums over time. `live` has shape (n,), or is None if every row counts."""

    live: Any = None

    @classmethod
    def of(cls, live: Any) -> "Rows":
        """From a NumPy mask. If every row counts, sums skip the masking."""
        return cls(None if live.all() else live)

    def count(self, array: Any) -> Any:
        """The number of the array's rows that count."""
        return len(array) if self.live is None else self.live.sum(dtype=array.dtype)

    def keep(self, array: Any) -> Any:
        """Zero the dead rows."""
        if self.live is None:
            return array
        live = self.live.reshape(-1, *[1] * (array.ndim - 1))
        return namespace(array, live).where(live, array, 0)

    def mean(self, array: Any) -> Any:
        """The mean of the live rows."""
        return namespace(array, self.live).sum(self.keep(array), 0) / self.count(array)

    def centred(self, array: Any) -> Any:
        """The live rows less their mean."""
        return self.keep(array - self.mean(array))

    def covariance(self, array: Any) -> Any:
        """The covariance of the live rows of an (n, d) array, with their number as divisor."""
        deviations = self.centred(array)
        return deviations.T @ deviations / self.count(array)


EVERY_ROW = Rows()
