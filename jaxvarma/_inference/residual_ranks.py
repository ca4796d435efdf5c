"""Rank scores of residuals or raw series, and the test of white noise."""

from typing import Any

import numpy as np

from jaxvarma._base.arguments import check_choice, check_count
from jaxvarma._base.catalogue import FIXED_SCORES
from jaxvarma._data.observations import observe
from jaxvarma._data.transforms import Codes, Differences, Logs
from jaxvarma._estimation.linear import inverse_root
from jaxvarma._estimation.orientation import orient
from jaxvarma._estimation.ranks.scores import score_table, van_der_waerden
from jaxvarma._estimation.rows import Rows
from jaxvarma._estimation.scatter import robust_whitening
from jaxvarma._fitting.dispatch import choose_solver
from jaxvarma._fitting.fitted import Fitted
from jaxvarma._fitting.problem import pose
from jaxvarma._fitting.runtime.progress import Progress
from jaxvarma._inference.hypotheses import HypothesisTest, usual_lags
from jaxvarma._transport.contours import read_contours
from jaxvarma._transport.grid import Grid, make_grid
from jaxvarma._transport.solver import cold_start

_MAX_PERMUTATIONS = 1_000_000
_ENTRIES_AT_ONCE = 200_000
_QUIET_SECONDS = 2.0


def white_noise_test(
    data: Any,
    lags: int | None = None,
    *,
    score: str = "vdw",
    permutations: int = 999,
    seed: int = 0,
    log: Logs = False,
    diff: Differences = 0,
    codes: Codes = False,
    missing: str = "raise",
    exclude: Any = None,
) -> HypothesisTest:
    """The rank test that the rows are independent and identically distributed.

    Its permutation p-value is exact at any sample size and under any law. For the residuals of
    a fit use `Results.test_whiteness`, which allows for the estimation.

    Args:
        data: As in `fit`.
        lags: The number of rank cross-correlation matrices that are summed; by default 10 or
            a season, and fewer in a short sample.
        score: "vdw", "spearman" or "sign".
        permutations: The p-value is a multiple of 1 / (permutations + 1).
        seed: Of the permutations.
        log: As in `fit`.
        diff: As in `fit`.
        codes: As in `fit`.
        missing: As in `fit`.
        exclude: As in `fit`.
    """
    from tqdm import tqdm

    check_choice(score, "score", FIXED_SCORES)
    data = observe(data, log=log, diff=diff, codes=codes, missing=missing, exclude=exclude)
    x, live = pose(data, (0, 0), intercept=True).data.x, data.observed
    lags = check_count(
        usual_lags(data, live.sum()) if lags is None else lags, "lags", 1, len(x) - 1
    )
    permutations = check_count(permutations, "permutations", 1, _MAX_PERMUTATIONS)
    random = np.random.default_rng(check_count(seed, "seed", 0, 2**63 - 1))
    a, b = rank_scores(x, live, score)

    def statistic(orders: np.ndarray) -> np.ndarray:
        pair = a[orders], b[orders]
        squares = [(_products(*pair, live, h + 1) ** 2).sum(axis=(-2, -1)) for h in range(lags)]
        return np.sum(squares, axis=0)

    observed, as_large = statistic(np.arange(len(x))), 0
    at_once = max(1, _ENTRIES_AT_ONCE // x.size)
    for done in tqdm(range(0, permutations, at_once), "Permuting", delay=_QUIET_SECONDS):
        orders = np.tile(np.arange(len(x)), (min(at_once, permutations - done), 1))
        orders[:, live] = random.permuted(orders[:, live], axis=1)
        # Counting ties, to rounding error, keeps the test valid for short or discrete series.
        as_large += int((statistic(orders) >= observed * (1 - 1e-12)).sum())
    return HypothesisTest(
        f"Rank test of white noise ({score}, {lags} lags, {permutations} permutations)",
        "the rows are independent and identically distributed",
        float(observed),
        lags * x.shape[1] ** 2,
        (1 + as_large) / (1 + permutations),
    )


def rank_scores(z: np.ndarray, live: np.ndarray, score: str) -> tuple[np.ndarray, np.ndarray]:
    """The scores a and b of the live rows, with mean zero and unit covariance; zero elsewhere."""
    grid, index, ok = _couple(z[live])
    if not ok:
        raise RuntimeError("The rows could not be ranked, as their coupling failed.")
    a, b = np.zeros((2, *z.shape))
    table = np.asarray(score_table(score, grid, whitened=True))
    for scores, values in zip((a, b), np.hsplit(table - table.mean(axis=0), 2), strict=True):
        if np.linalg.matrix_rank(values) < z.shape[1]:
            raise ValueError(f"{len(values)} rows are too few to rank {z.shape[1]} series.")
        scores[live] = values[index] @ inverse_root(values.T @ values / len(values)).T
    return a, b


def elliptical_scores(z: np.ndarray, live: np.ndarray) -> np.ndarray:
    """Each live row's own whitened direction, at the normal quantile of its distance's rank."""
    y, scores = robust_whitening(z[live])(z[live]), np.zeros_like(z)
    distances = np.maximum(np.linalg.norm(y, axis=1), np.finfo(float).tiny)
    levels = np.searchsorted(np.sort(distances), distances, "right") / (len(y) + 1)
    scores[live] = y / distances[:, None] * van_der_waerden(levels, y.shape[1])[:, None]
    return Rows(live).centred(scores)


def residual_correlations(fit: Fitted, lags: int) -> np.ndarray:
    """Shape (lags, d, d): entry [h - 1, i, j] pairs score i with score j, h periods earlier."""
    a, b = rank_scores(fit.shocks, fit.live, fit.method.score or "vdw")
    products = np.stack([_products(a, b, fit.live, lag + 1) for lag in range(lags)])
    # The scores come in the coupling's own order and signs.
    turn = orient(fit.shocks[fit.live])
    return turn.T @ products @ turn / np.sqrt(fit.count)


def contours(points: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """Shape (levels, directions, d): the points on each center-outward quantile contour."""
    grid, index, ok = _couple(points)
    return read_contours(points, index, ok, grid, levels)


def _products(a: np.ndarray, b: np.ndarray, live: np.ndarray, lag: int) -> np.ndarray:
    """Σ a_t b_{t-lag}', scaled so that for white noise each entry has variance 1."""
    pairs = int(np.count_nonzero(live[lag:] & live[:-lag]))
    return a[..., lag:, :].mT @ b[..., :-lag, :] / np.sqrt(max(pairs, 1))


@np.errstate(all="ignore")
def _couple(z: np.ndarray) -> tuple[Grid, np.ndarray, np.bool_]:
    """The grid, each whitened point's place in it, and whether that is certified."""
    grid, solver, y = make_grid(*z.shape), choose_solver("auto", len(z)), robust_whitening(z)(z)
    with Progress("Ranking"):
        found = solver._couple(y, grid, y[:, :0], cold_start(len(y), y.dtype))
    return grid, found.warm.index, found.ok
