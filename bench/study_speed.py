"""A study's throughput against a loop of single fits, and its cost as the replications grow.

    python bench/study_speed.py [--n 1000] [--replications 200]

`bench/paper.py --published-only --parts n1000 --replications 300` times the paper's whole table.
"""

import argparse
import time
from collections.abc import Callable

import jax
from common import in_fresh_process, peak_megabytes, var1

import jaxvarma as jv

SCORES = ("vdw", "spearman", "sign")
LAW = "mixture"


def timed(work: Callable[[int], object], replications: int) -> tuple[float, float]:
    """Seconds on the clock and on the CPU, after a short run has compiled everything."""
    work(1)
    wall, cpu = time.perf_counter(), time.process_time()
    work(replications)
    return time.perf_counter() - wall, time.process_time() - cpu


def study(n: int, scores: tuple[str, ...]) -> Callable[[int], object]:
    """A study, whose time includes the simulation."""
    key, model = jax.random.key(0), var1()
    return lambda replications: jv.monte_carlo(key, model, LAW, n, replications, scores)


def loop(n: int, scores: tuple[str, ...], replications: int) -> Callable[[int], object]:
    """Single compiled fits of the study's series, which are simulated beforehand."""
    model, law = var1(), jv.Law.preset(LAW)

    @jax.jit
    def simulate(index: int) -> jax.Array:
        key = jax.random.fold_in(jax.random.key(0), index)
        return jv.simulate(model, law.sample(key, n + 500))[500:]

    series = [simulate(index) for index in range(replications)]
    fit = jax.jit(lambda x, score: jv.r_estimate(x, 1, score), static_argnums=1)
    return lambda count: [jax.block_until_ready(fit(x, s)) for x in series[:count] for s in scores]


def time_and_memory(n: int, replications: int) -> tuple[float, float]:
    """Seconds and peak megabytes of one study. Run it in a new process."""
    jax.config.update("jax_enable_x64", True)
    jax.config.update("jax_enable_compilation_cache", False)  # Both runs compile alike.
    seconds, _ = timed(study(n, SCORES[:1]), replications)
    return seconds, peak_megabytes()


def print_scaling(n: int, replications: int) -> None:
    """Time and memory for some replications, and for ten times as many."""
    print("| Replications | Seconds | Peak memory, MB |\n|---|---|---|")
    measured = []
    for count in (replications, 10 * replications):
        measured.append(in_fresh_process(time_and_memory, n, count))
        print(f"| {count} | {measured[-1][0]:.1f} | {measured[-1][1]:.0f} |", flush=True)
    few, many = measured
    print(f"| Ratio | {many[0] / few[0]:.2f} | {many[1] / few[1]:.2f} |\n")


def print_throughput(n: int, replications: int) -> None:
    """R-fits per second, for one score and for three."""
    print("| Scores | Run as | R-fits per second | CPU ms per fit | Cores busy | Speed-up |")
    print("|---|---|---|---|---|---|")
    for scores in (SCORES[:1], SCORES):
        fits = replications * len(scores)
        single = timed(loop(n, scores, replications), replications)
        batched = timed(study(n, scores), replications)
        for name, (wall, cpu) in (("loop", single), ("study", batched)):
            cells = f"{fits / wall:.1f} | {1000 * cpu / fits:.1f} | {cpu / wall:.2f}"
            print(
                f"| {', '.join(scores)} | {name} | {cells} | {single[0] / wall:.2f} |", flush=True
            )


def main() -> None:
    parts = {"scaling": print_scaling, "throughput": print_throughput}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--n", type=int, default=1000)
    parser.add_argument("--replications", type=int, default=200)
    parser.add_argument("--parts", nargs="+", choices=list(parts), default=list(parts))
    args = parser.parse_args()
    jax.config.update("jax_enable_x64", True)
    for part in args.parts:
        parts[part](args.n, args.replications)


if __name__ == "__main__":
    main()
