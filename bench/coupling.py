"""Time and memory of the exact coupling, side by side with SciPy, lapjv and POT.

Each figure is a median over data sets, in wall time, once compiled. Ours is a whole call of
`jv.couple`. The peers get the points centred and scaled to the grid, which helps them, and
their cost matrix for free. When ours starts warm, so do they: their costs are reduced by the same
potential. At size --n, every answer is checked against theirs.
"""

import argparse
import functools
import multiprocessing
import time
from collections.abc import Callable
from multiprocessing.connection import Connection
from typing import Any

import jax
import numpy as np
from common import draw, heading, in_fresh_process, peak_megabytes, row, timed, var1
from numpy.typing import NDArray
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

import jaxvarma as jv
from jaxvarma._transport.exact import kernel

jax.config.update("jax_enable_x64", True)

Points = NDArray[np.float64]

LAWS = ("normal", "mixture", "t3")
MOVE = 0.03  # Independent noise on every coordinate, in that coordinate's standard deviations.


def ours(function: Callable[..., Any], *arguments: Any) -> tuple[float, Any]:
    """The first of these calls may compile, so it is never the fastest."""
    milliseconds, result = timed(function, *arguments, repeats=4 if len(arguments[0]) < 2e4 else 2)
    if not result.ok:
        raise SystemExit("jaxvarma reported a failure.")
    return milliseconds, result


@functools.cache
def compiled_fit() -> Callable[[jax.Array], jv.Estimate]:
    return jax.jit(lambda x: jv.r_estimate(x, (1, 0)))


def fit_time(z: Points) -> float:
    return ours(compiled_fit(), jv.simulate(var1(), z))[0]


def scaled_costs(z: Points, grid: jv.Grid) -> Points:
    points, z = np.asarray(grid.points), z - z.mean(axis=0)
    return cdist(z * np.sqrt((points**2).sum() / (z**2).sum()), points, "sqeuclidean")


def reduced_costs(z: Points, grid: jv.Grid, hint: jv.Coupling) -> Points:
    """Costs in the units of the hint's potential, less that potential and each row's least."""
    z = z - np.median(z, axis=0)
    bound = 6 * np.median(np.abs(z).max(axis=1))  # The clipped means of kernels/cpu/cloud.cc.
    z -= (z * (bound / np.maximum(np.linalg.norm(z, axis=1), bound))[:, None]).mean(axis=0)
    z /= 2 * np.minimum(np.linalg.norm(z, axis=1), bound).mean()
    costs = np.asarray(hint._warm.potential) - z @ np.asarray(grid.points).T
    return costs - costs.min(axis=1, keepdims=True)


def peers() -> dict[str, Callable[[Points], Any]]:
    """Each maps costs to the column of each row."""
    import lap  # Imported late, to keep them out of the memory figures.
    import ot

    def emd(costs: Points) -> Any:
        ones = np.ones(len(costs))
        return ot.emd(ones, ones, costs, numItermax=10**9).argmax(axis=1)

    return {
        "SciPy": lambda costs: linear_sum_assignment(costs)[1],
        "lapjv": lambda costs: lap.lapjv(costs)[1],
        "POT": emd,
    }


def peer_times(costs: Points, index: jax.Array) -> list[float]:
    """Each peer's time, after checking that `index` costs what its optimum does."""
    times, rows = [], np.arange(len(costs))
    for solve in peers().values():
        milliseconds, found = timed(solve, costs)
        np.testing.assert_allclose(costs[rows, found].sum(), costs[rows, index].sum(), rtol=1e-9)
        times.append(milliseconds)
    return times


def compare(law: str, n: int, d: int, seed: int, fit: bool) -> list[list[float]]:
    """For a cold start and a warm one: the peers' times, ours, and a fit's, which may be NaN."""
    z, grid = draw(law, n, d, seed), jv.make_grid(n, d)
    cold, first = ours(jv.couple, z, grid)
    moved = z + MOVE * z.std(axis=0) * np.random.default_rng([seed, 1]).normal(size=z.shape)
    warm, second = ours(jv.couple, moved, grid, jv.Exact(), first)
    return [
        [*peer_times(scaled_costs(z, grid), first.index), cold, fit_time(z) if fit else np.nan],
        [*peer_times(reduced_costs(moved, grid, first), second.index), warm, np.nan],
    ]


def at_scale(law: str, smaller: int, n: int, fit: bool) -> list[float]:
    """Runs in a process of its own, whose peak memory includes Python and JAX."""
    small, large = (
        ours(jv.couple, draw(law, size, 2, 0), jv.make_grid(size, 2))[0] for size in (smaller, n)
    )
    figures = [small, large, large / small, peak_megabytes()]
    return figures + ([fit_time(draw(law, n, 2, 0)), peak_megabytes()] if fit else [np.nan] * 2)


def print_scale(smaller: int, n: int, fit: bool) -> None:
    columns = f"n = {smaller:,}, ms", f"n = {n:,}, ms", "Ratio", "Peak MB", "R-fit, ms", "Peak MB"
    heading("Cold couplings at scale, d = 2", "Points", *columns)
    for law in LAWS:
        row(law, *in_fresh_process(at_scale, law, smaller, n, fit))


def run_peer(name: str, law: str, n: int, pipe: Connection) -> None:
    """Say when the cost matrix is ready, and again when the peer has solved it."""
    solve, costs = peers()[name], scaled_costs(draw(law, n), jv.make_grid(n, 2))
    pipe.send(None)
    pipe.send(timed(solve, costs)[0])


def limited_peer_time(name: str, law: str, n: int, seconds: float) -> float:
    """Milliseconds, or infinity if the peer is still at work after `seconds`."""
    context = multiprocessing.get_context("spawn")
    mine, theirs = context.Pipe()
    process = context.Process(target=run_peer, args=(name, law, n, theirs))
    process.start()
    theirs.close()
    mine.recv()
    milliseconds = mine.recv() if mine.poll(seconds) else np.inf
    process.kill()
    process.join()
    return milliseconds


def print_large(n: int, seconds: float) -> None:
    heading(f"n = {n:,}, d = 2", "Points", "SciPy, ms", "POT, ms", "Cold, ms", "Cold speed-up")
    for law in LAWS:
        cold, _ = ours(jv.couple, draw(law, n), jv.make_grid(n, 2))
        times = [limited_peer_time(name, law, n, seconds) for name in ("SciPy", "POT")]
        cells = [f"over {1000 * seconds:,.0f}" if np.isinf(ms) else ms for ms in times]
        gain = min(*times, 1000 * seconds) / cold
        row(law, *cells, cold, f"over {gain:.0f}" if np.isinf(min(times)) else gain)


def print_comparison(n: int, d: int, data_sets: int, fit: bool) -> None:
    columns = [f"{name}, ms" for name in [*peers(), "jaxvarma"]] + ["Speed-up"]
    heading(f"n = {n:,}, d = {d}", "Points", "Start", *columns, *["VAR(1) R-fit, ms"] * fit)
    for law in LAWS:
        times = np.median([compare(law, n, d, seed, fit) for seed in range(data_sets)], axis=0)
        for start, (*theirs, own, whole) in zip(("cold", "warm"), times, strict=True):
            row(law, start, *theirs, own, min(theirs) / own, *[whole] * fit)


def print_million() -> None:
    columns = "n = 100,000, s", "n = 1,000,000, s", "Ratio", "Cores at work", "Peak MB"
    heading("Cold couplings of a banana-shaped law", *columns)
    small, large = (in_fresh_process(couple_banana, n) for n in (10**5, 10**6))
    row(small[0], large[0], large[0] / small[0], *large[1:])


def couple_banana(n: int) -> tuple[float, float, float]:
    """Seconds, processor time over wall time, and peak memory."""
    z, grid = np.random.default_rng(0).normal(size=(n, 2)), jv.make_grid(n, 2)
    z[:, 1] += 0.7 * (z[:, 0] ** 2 - 1)
    jax.block_until_ready(jv.couple(np.nan * z, grid))  # Compiles, and fails at once.
    started = time.process_time()
    milliseconds, found = timed(jv.couple, z, grid)
    if not found.ok:
        raise SystemExit("jaxvarma reported a failure.")
    seconds = milliseconds / 1000
    return seconds, (time.process_time() - started) / seconds, peak_megabytes()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--n", type=int, default=1000, help="the size for every dimension")
    add("--dimensions", type=int, nargs="*", default=[2, 3, 5, 8], help="each at least 2")
    add("--data-sets", type=int, default=5, help="for each law at size --n")
    add("--large", type=int, default=10_000, help="the largest size for the peers; 0 skips it")
    add("--huge", type=int, default=100_000, help="the size for jaxvarma alone; 0 skips it")
    add("--peer-seconds", type=float, default=15, help="when a peer is stopped, at size --large")
    add("--skip-fits", action="store_true", help="time couplings only")
    add("--million", action="store_true", help="time only a million points, against 100,000")
    options = parser.parse_args()
    fits = not options.skip_fits

    print("Back end:", "the C++ kernel" if kernel.available() else "JAX alone")
    if options.million:
        return print_million()
    # First, because a new process inherits its parent's peak memory.
    if options.huge:
        print_scale(options.large or options.n, options.huge, fits)
    for d in options.dimensions:
        print_comparison(options.n, d, options.data_sets, fit=fits and d == 2)
    if options.large:
        print_large(options.large, options.peer_seconds)


if __name__ == "__main__":
    main()
