"""Time, memory and sequential steps of the solvers written in JAX, on JAX's default device."""

import argparse
import functools
import time
from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from common import draw, heading, in_fresh_process, peak_megabytes, row, timed

import jaxvarma as jv
from jaxvarma._transport.exact.in_jax import back_end as in_jax
from jaxvarma._transport.solver import cold_start
from jaxvarma._transport.standardise import by_m_estimate

LAWS = ("normal", "mixture", "t3")
# ott-jax's default threshold. Both solvers stop on the L1 error of the plan's marginal.
TOLERANCE = 1e-3


def best_ms(function: Callable[[jax.Array], object], z: np.ndarray, repeats: int) -> float:
    return timed(function, jnp.asarray(z), repeats=repeats + 1)[0]  # The first call compiles.


def against_ott(grid: jv.Grid, epsilons: list[float], repeats: int) -> None:
    from ott.geometry.pointcloud import PointCloud
    from ott.solvers import linear

    n, points = len(grid.points), jnp.asarray(grid.points)

    @jax.jit
    def peer(z: jax.Array, epsilon: float) -> tuple[jax.Array, jax.Array]:
        # Only the cap on iterations is raised, so that the peer can reach its threshold.
        out = linear.solve(PointCloud(z, points, epsilon=epsilon), max_iterations=100_000)
        plan = n * out.matrix
        return plan @ points, jnp.abs(plan.sum(axis=0) - 1).mean()

    @jax.jit
    def ours(z: jax.Array, epsilon: float) -> jax.Array:
        return jv.couple(z, grid, jv.Sinkhorn(epsilon, tolerance=TOLERANCE)).points

    heading(
        f"A cold smooth coupling, n = {n}",
        *("Law", "Epsilon", "ott-jax, ms", "Sinkhorn, ms", "Ratio"),
        *("Marginal error, ott-jax", "Marginal error, Sinkhorn", "Mean gap between their points"),
    )
    for epsilon in epsilons:
        for law in LAWS:
            z = draw(law, n)
            scaled = by_m_estimate(z)
            slow = best_ms(functools.partial(peer, epsilon=epsilon), scaled, 1)
            fast = best_ms(functools.partial(ours, epsilon=epsilon), z, repeats)
            theirs, their_error = peer(scaled, epsilon)
            solver = jv.Sinkhorn(epsilon, tolerance=TOLERANCE)
            plan = jv.couple(z, grid, solver, table=jnp.eye(n)).scores
            errors = their_error, jnp.abs(jnp.sum(plan, axis=0) - 1).mean()
            gap = jnp.abs(ours(z, epsilon) - theirs).mean()
            times = f"{slow:.0f}", f"{fast:.1f}", f"{slow / fast:.1f}"
            row(law, epsilon, *times, *(f"{value:.0e}" for value in (*errors, gap)))


def rank_loss(z: jax.Array, grid: jv.Grid, solver: jv.Sinkhorn) -> jax.Array:
    points = jv.couple(z, grid, solver).points
    return jnp.sum(points[1:] * points[:-1])


def gradient_cost(grid: jv.Grid, repeats: int) -> None:
    n = len(grid.points)
    heading(
        f"The gradient at the default epsilon, n = {n}",
        *("Law", "Tolerance", "Value, ms", "Value and gradient, ms", "Ratio"),
    )
    for tolerance in (None, TOLERANCE):
        loss = functools.partial(rank_loss, grid=grid, solver=jv.Sinkhorn(tolerance=tolerance))
        programs = jax.jit(loss), jax.jit(jax.value_and_grad(loss))
        for law in LAWS:
            value, both = (best_ms(program, draw(law, n), repeats) for program in programs)
            row(law, tolerance or "default", f"{value:.1f}", f"{both:.1f}", f"{both / value:.2f}")


def sequential_steps(grid: jv.Grid, repeats: int) -> None:
    n, points = len(grid.points), jnp.asarray(grid.points)
    cold, sizes = cold_start(n, points.dtype), np.array([n, grid.n_origin], np.int32)
    solvers = {
        "Annealed()": jax.jit(lambda z: jv.couple(z, grid, jv.Annealed())),
        "Exact(), in JAX": jax.jit(lambda z: in_jax.assign(z, points, sizes, cold)),
    }
    heading(f"A cold exact coupling, n = {n}", "Solver", "Law", "Certified", "Loop steps", "ms")
    for name, solver in solvers.items():
        for law in LAWS:
            z = draw(law, n)
            found = solver(z)
            row(name, law, found.ok, found.steps, f"{best_ms(solver, z, repeats):.0f}")


def measure_large(n: int, x64: bool) -> tuple[bool, float, float]:
    """Whether one coupling converged, its seconds, and the peak gigabytes of this process."""
    jax.config.update("jax_enable_x64", x64)
    z, grid = draw("normal", n), jv.make_grid(n, 2)
    start = time.perf_counter()
    ok = bool(jv.couple(z, grid, jv.Sinkhorn(tolerance=TOLERANCE)).ok)
    seconds = time.perf_counter() - start
    on_device = (jax.devices()[0].memory_stats() or {}).get("peak_bytes_in_use", 0)
    return ok, seconds, peak_megabytes() / 1e3 + on_device / 1e9


def memory(n: int, x64: bool) -> None:
    heading(f"A fresh process, n = {n}", "Converged", "Seconds, with compilation", "Peak GB")
    ok, seconds, peak = in_fresh_process(measure_large, n, x64)
    row(ok, f"{seconds:.0f}", f"{peak:.2f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--n", type=int, default=1000)
    parser.add_argument("--large-n", type=int, default=20_000, help="for memory; 0 skips it")
    parser.add_argument("--epsilon", type=float, nargs="+", default=[0.01])
    parser.add_argument("--repeats", type=int, default=5)
    parser.add_argument("--float32", action="store_true")
    args = parser.parse_args()
    jax.config.update("jax_enable_x64", not args.float32)
    # First, while this process is small and holds no device.
    if args.large_n:
        memory(args.large_n, not args.float32)
    print(f"\nDevice: {jax.devices()[0].device_kind}, float{32 if args.float32 else 64}")
    grid = jv.make_grid(args.n, 2)
    against_ott(grid, args.epsilon, args.repeats)
    gradient_cost(grid, args.repeats)
    sequential_steps(grid, args.repeats)


if __name__ == "__main__":
    main()
