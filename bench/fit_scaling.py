"""How a compiled R-fit's time grows with n, d and the order, and what adaptive scores cost."""

import argparse

import jax
import numpy as np
from common import heading, in_fresh_process, peak_megabytes, row, timed, var1

import jaxvarma as jv

# (n, d, order)
SIZES = [
    (300, 2, (1, 0)),
    (1000, 2, (1, 0)),
    (10_000, 2, (1, 0)),
    (1000, 5, (1, 0)),
    (1000, 8, (1, 0)),
    (1000, 2, (4, 0)),
    (1000, 2, (1, 1)),
    (1000, 8, (4, 0)),
]


def measure(n: int, d: int, order: tuple[int, int], data_sets: int) -> list[float]:
    """Median milliseconds with each score, their ratio, and the process's peak memory."""
    jax.config.update("jax_enable_x64", True)
    model = jv.Varma(var1(d).ar, 0.4 * np.eye(d)[None][: order[1]])
    law = jv.Law.preset("t3", d)
    series = [jv.simulate(model, law.sample(jax.random.key(i), n)) for i in range(data_sets)]
    times = []
    for score in ("vdw", "adaptive"):
        fit = jax.jit(jv.r_estimate, static_argnums=(1, 2))
        runs = [timed(fit, x, order, score, repeats=2) for x in series]
        if not all(estimate.ok for _, estimate in runs):
            raise RuntimeError(f"A fit with {score} scores failed at {n=}, {d=}, {order=}.")
        times.append(float(np.median([milliseconds for milliseconds, _ in runs])))
    return [*times, times[1] / times[0], peak_megabytes()]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data-sets", type=int, default=5)
    data_sets = parser.parse_args().data_sets
    heading(
        "One compiled fit under t3 innovations, its QMLE start included",
        *("n", "d", "order", "van der Waerden (ms)", "adaptive (ms)", "ratio", "peak memory (MB)"),
    )
    for size in SIZES:
        row(*size, *in_fresh_process(measure, *size, data_sets))


if __name__ == "__main__":
    main()
