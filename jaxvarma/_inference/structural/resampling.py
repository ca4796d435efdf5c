"""Moving blocks of residuals, and allowances for blocks that are few or short."""

import dataclasses
import functools

import numpy as np
from scipy import ndimage, special

from jaxvarma._base.arguments import check_count

_FEWEST_BLOCKS, _FEWEST_EFFECTIVE_BLOCKS = 10, 7
_PERSISTENCES = (0.5, 0.8, 0.9, 0.94, 0.96, 0.97, 0.98, 0.99)
_REACTIONS = (0.02, 0.05, 0.08, 0.12, 0.16, 0.22, 0.3)
# The gain in log-likelihood from which volatility counts as clustered.
_EVIDENCE = 3.0
_MOST_STRETCH = 3.0
# Of a log variance. Beyond it a sample holds a break or an outlier, which GARCH misdescribes.
_MOST_SPREAD = 0.5


@dataclasses.dataclass(frozen=True, eq=False)
class Blocks:
    """Runs of `length` rows from residuals of shape (n, d).

    They wrap around the end. So every row is as likely as any other at each place in a block, and
    taking off the one mean recentres every place.
    """

    residuals: np.ndarray
    length: int

    @classmethod
    def of(cls, residuals: np.ndarray, length: int | None) -> "Blocks":
        """By default Jentsch and Lunsford's (2019) 5.03 n^¼ rows, but at least ten blocks."""
        n = len(residuals)
        if length is None:
            length = max(1, min(round(5.03 * n**0.25), n // _FEWEST_BLOCKS))
        return cls(
            residuals - residuals.mean(axis=0), check_count(length, "block_length", 1, n // 2)
        )

    def draw(self, seeds: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each seed, the n rows drawn, and their residuals."""
        n = len(self.residuals)
        count = -(-n // self.length)
        starts = np.array([np.random.SFC64(seed).random_raw(count) % n for seed in seeds], int)
        rows = (starts[..., None] + np.arange(self.length)).reshape(len(seeds), -1)[:, :n] % n
        drawn = self.residuals.take(rows, axis=0)
        if (self.stretch > 1).any():
            ratios = np.full((1, n), 1 / n) @ self._squares.take(rows, axis=0)
            drawn *= np.clip(ratios, 0.2, 5) ** ((self.stretch - 1) / 2)
        return rows, drawn

    def tail(self, alpha: float) -> float:
        """The share of draws to leave on each side of a 1 - alpha band.

        The spread of a few blocks is itself uncertain, and a little small. So the normal quantile
        is stretched to Student's, with the degrees of freedom of Bartlett's window. When
        volatility clusters, the wild blocks make most of that spread, and count for fewer.
        """
        share = self.length / len(self.residuals)
        if self._implied.any():
            weights = self._block_squares**2
            inequality = ((weights**2).mean(axis=0) / weights.mean(axis=0) ** 2).mean()
            share = max(share, min(share * inequality, 1 / _FEWEST_EFFECTIVE_BLOCKS))
        return float(special.ndtr(special.stdtrit(1.5 / share, alpha / 2) / (1 - share) ** 0.5))

    @functools.cached_property
    def stretch(self) -> np.ndarray:
        """Shape (d,): the power that raises each draw's variances, relative to the sample's.

        Volatility outlasts a block, so the variances of draws differ far less than those of
        samples do. This restores the spread that a GARCH model implies.
        """
        seen = self._block_squares.var(axis=0) * self.length / len(self.residuals)
        return np.clip(self._implied / np.maximum(seen, 1e-12), 1, _MOST_STRETCH**2) ** 0.5

    @functools.cached_property
    def _implied(self) -> np.ndarray:
        """The variance of each series' log variance over samples; 0 without clustering."""
        return np.minimum(np.log1p(_variance_of_mean_square(self._squares)), _MOST_SPREAD**2)

    @functools.cached_property
    def _block_squares(self) -> np.ndarray:
        return ndimage.uniform_filter1d(self._squares, self.length, axis=0, mode="wrap")

    @functools.cached_property
    def _squares(self) -> np.ndarray:
        return self.residuals**2 / (self.residuals**2).mean(axis=0)


def _variance_of_mean_square(squares: np.ndarray) -> np.ndarray:
    """Under GARCH(1,1) models, averaged by their likelihoods; 0 if volatility looks constant."""
    persistence, reaction = (x.reshape(-1, 1) for x in np.meshgrid(_PERSISTENCES, _REACTIONS))
    (n, d), gain, fourth = squares.shape, 0.0, 0.0
    variance, echo, echoes = np.ones((len(reaction), d)), np.zeros_like(reaction), 0.0
    for row in squares:
        ratio = row / variance
        gain, fourth = gain + row - ratio - np.log(variance), fourth + (ratio - 1) ** 2
        variance = 1 + (persistence - reaction) * (variance - 1) + reaction * (row - 1)
        # A surprise in one square raises the later ones by `echo` times as much.
        echoes, echo = echoes + (1 + echo) ** 2, reaction + persistence * echo
    gains = np.sum(gain, axis=1) / 2
    if gains.max() < _EVIDENCE:
        return np.zeros(d)
    return special.softmax(gains) @ (echoes * fourth) / n**3
