"""Time and memory of the exact coupling, side by side with SciPy and POT.

Each figure is a median over data sets, in wall time, once compiled. Ours is a whole call of
`jv.couple`. The peers get the points centred and scaled to the grid, which helps them, and
their cost matrix for free. At size --n, every answer is checked against theirs.
"""

import argparse
import functools
import multiprocessing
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


def peers() -> dict[str, Callable[[Points], Any]]:
    """Each maps costs to its own form of the answer: a pair of indices, or a plan."""
    import ot  # Imported late, to keep it out of the memory figures.

    def emd(costs: Points) -> Points:
        return ot.emd(np.ones(len(costs)), np.ones(len(costs)), costs, numItermax=10**9)

    return {"SciPy": linear_sum_assignment, "POT": emd}


def peer_times(z: Points, grid: jv.Grid, index: jax.Array) -> tuple[float, float]:
    """SciPy's and POT's times, after checking that `index` costs what their optima do."""
    costs, rows = scaled_costs(z, grid), np.arange(len(z))
    (scipy_time, (_, by_scipy)), (pot_time, plan) = (timed(f, costs) for f in peers().values())
    totals = [costs[rows, found].sum() for found in (index, by_scipy, plan.argmax(axis=1))]
    np.testing.assert_allclose(totals[1:], totals[0], rtol=1e-10)
    return scipy_time, pot_time


def compare(law: str, n: int, d: int, seed: int, fit: bool) -> list[float]:
    """The times of SciPy, POT, a cold coupling, a warm one and a fit; NaN where skipped."""
    z, grid = draw(law, n, d, seed), jv.make_grid(n, d)
    cold, coupling = ours(jv.couple, z, grid)
    moved = z + MOVE * z.std(axis=0) * np.random.default_rng([seed, 1]).normal(size=z.shape)
    warm, _ = ours(jv.couple, moved, grid, jv.Exact(), coupling)
    theirs = peer_times(z, grid, coupling.index)
    return [*theirs, cold, warm, fit_time(z) if fit else np.nan]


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
    columns = ["SciPy, ms", "POT, ms", "Cold, ms", "Warm, ms", "Cold speed-up", "Warm speed-up"]
    columns += ["VAR(1) R-fit, ms", "Fit / faster peer"] * fit
    heading(f"n = {n:,}, d = {d}", "Points", *columns)
    for law in LAWS:
        times = [compare(law, n, d, seed, fit) for seed in range(data_sets)]
        scipy, pot, cold, warm, whole = np.median(times, axis=0)
        peer = min(scipy, pot)
        cells = [scipy, pot, cold, warm, peer / cold, peer / warm] + [whole, whole / peer] * fit
        row(law, *cells)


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
    options = parser.parse_args()
    fits = not options.skip_fits

    print("Back end:", "the C++ kernel" if kernel.available() else "JAX alone")
    # First, because a new process inherits its parent's peak memory.
    if options.huge:
        print_scale(options.large or options.n, options.huge, fits)
    for d in options.dimensions:
        print_comparison(options.n, d, options.data_sets, fit=fits and d == 2)
    if options.large:
        print_large(options.large, options.peer_seconds)


if __name__ == "__main__":
    main()
