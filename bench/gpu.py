"""What batched fits would ask of an A100, counted with no GPU. See launches.py for what to install.

Programs go through XLA's GPU compiler, and their loops' trips are counted on the CPU. Nothing here
is a time on a GPU. The status is 1 if a program passes its limit.
"""

import argparse
import re
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import jax
import numpy as np
from common import draw, heading, row, var1, varma11
from emulator import emulate, measure
from launches import A100, compile_for_a100, count_launches, count_trips

import jaxvarma as jv
from jaxvarma._fitting.runtime.lanes import run_chunk
from jaxvarma._study import chunks
from jaxvarma._study.experiment import make_experiment
from jaxvarma._transport.exact import cuda

jax.config.update("jax_enable_x64", True)

ROOT = Path(__file__).parents[1]
LANES, MOST_SECONDS = 256, 60
Program = tuple[Callable[[Any], Any], Any]


def points(n: int, d: int = 2, lanes: int = LANES) -> np.ndarray:
    return draw("t3", lanes * n, d).reshape(lanes, n, d)


def fits(model: jv.Varma, n: int) -> Program:
    series = jax.vmap(lambda z: jv.simulate(model, z))(points(n))
    return jax.vmap(lambda x: jv.r_estimate(x, model.order)), series


def study(methods: list[str], n: int) -> Program:
    """One chunk, from its random draws to each method's estimates."""
    options: dict[str, Any] = {"order": None, "intercept": False, "conditional": False}
    experiment = make_experiment(
        jax.random.key(0), var1(), "t3", n, methods, burn_in=500, **options
    )
    numbers = np.arange(LANES, dtype=np.int32)

    def run(function: Callable[..., Any], shared: Any, lanes: Any, _: bool) -> Any:
        return run_chunk(function, None, False, shared, lanes)

    return lambda numbers: chunks.run_stages(experiment, numbers, run), numbers


# Each with its limits on launches and waits at n = 300, if it has any.
PROGRAMS: dict[str, tuple[Callable[[int], Program], tuple[int, int] | None]] = {
    "var": (lambda n: fits(var1(), n), (5000, 100)),
    "varma": (lambda n: fits(varma11(), n), (15_000, 300)),
    "auto": (lambda n: study(["auto"], n), None),
    "study": (lambda n: study(["qmle", "sign", "spearman", "vdw"], n), None),
}


def print_launches(names: list[str], sizes: list[int], detail: bool) -> bool:
    columns = "Launches", "Waits", "Temporary MB", "Compiling, s"
    heading(f"{LANES} bivariate series with t3 shocks", "Program", "n", *columns)
    within = True
    for name in names:
        make, limits = PROGRAMS[name]
        for n in sizes if limits else sizes[:1]:
            function, argument = make(n)
            compiled = compile_for_a100(function, argument)
            if cuda.HANDLER not in compiled.text:
                sys.exit(f"The program does not call the CUDA kernel, which {cuda.problem()}.")
            launches, waits = count_launches(compiled.text, count_trips(function, argument))
            row(name, n, float(launches.total()), waits, compiled.megabytes, compiled.seconds)
            if detail:
                print(
                    *(f"  {count} {place}" for place, count in launches.most_common(12)), sep="\n"
                )
            if limits and n == 300:
                within &= launches.total() <= limits[0] and waits <= limits[1]
    return within


def print_solvers() -> bool:
    heading(f"{LANES} couplings of 300 points", "Solver", "Temporary MB", "Compiling, s")
    grid, z = jv.make_grid(300, 2), points(300)

    def ranks(solver: Any) -> Callable[[jax.Array], jax.Array]:
        return lambda z: jv.couple(z, grid, solver).ranks

    functions = {type(s).__name__: ranks(s) for s in (jv.Exact(), jv.Annealed(), jv.Sinkhorn())}
    functions["Sinkhorn's gradient"] = jax.grad(lambda z: ranks(jv.Sinkhorn())(z)[0])
    slowest = 0.0
    for name, function in functions.items():
        compiled = compile_for_a100(jax.vmap(function), z)
        row(name, compiled.megabytes, compiled.seconds)
        slowest = max(slowest, compiled.seconds)
    return slowest < MOST_SECONDS


def registers_and_spills(folder: str) -> dict[tuple[int, bool], tuple[int, int]]:
    """ptxas's account of each variant of the kernel, by its fixed dimension and its memory."""
    source = ROOT / "jaxvarma/_transport/exact/kernels/cuda/launch.cu"
    flags = ["-std=c++17", "-DNDEBUG", "-arch=sm_80", "-cubin", "--resource-usage"]
    command = ["nvcc", *flags, str(source), "-o", f"{folder}/kernel.cubin"]
    report = subprocess.run(command, check=True, capture_output=True, text=True).stderr
    pattern = r"properties for \w+CoupleILi(\d)ELb(\d).*?(\d+) bytes spill stores.*?(\d+) registers"
    return {
        (int(d), shared == "1"): (int(registers), int(spills))
        for d, shared, spills, registers in re.findall(pattern, report, re.S)
    }


def barriers(n: int, d: int, lanes: int) -> tuple[float, float, str]:
    """The medians of a cold coupling and of one after a 3% move, and how many were certified."""
    z = points(n, d, lanes)
    cold, _ = measure(z)
    warm, _ = measure(z + 0.03 * z.std() * np.random.default_rng(0).normal(size=z.shape), cold)
    certified = f"{cold.ok.sum() + warm.ok.sum()} of {2 * lanes}"
    return float(np.median(cold.steps)), float(np.median(warm.steps)), certified


def print_kernel() -> None:
    columns = ["Threads", "Registers", "Spills, B", "Shared, kB", "Blocks an SM", "Occupancy"]
    heading("The kernel", "n", "d", *columns, "Barriers, cold", "Barriers, warm", "Certified")
    with tempfile.TemporaryDirectory() as folder:
        variants, library = registers_and_spills(folder), emulate()
    for n, d, lanes in [(300, 2, 64), (300, 6, 64), (1000, 2, 16)]:
        threads, tallies = library.jaxvarma_cuda_block_threads(n), 48
        whole = tallies + library.jaxvarma_cuda_lane_bytes(n, d)
        fits = whole <= A100["shared_memory_per_block_optin"]
        shared, (registers, spills) = (
            whole if fits else tallies,
            variants[2 * (fits and d == 2), fits],
        )
        # Registers come in eights, and the driver keeps 1 kB of shared memory for each block.
        blocks = min(
            A100["threads_per_core_limit"] // threads,
            A100["registers_per_core_limit"] // (-(-registers // 8) * 8 * threads),
            A100["shared_memory_per_core"] // (shared + 1024),
        )
        occupancy = f"{blocks * threads / A100['threads_per_core_limit']:.0%}"
        cells = threads, registers, spills, shared / 1000, blocks, occupancy
        row(n, d, *cells, *barriers(n, d, lanes))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parts = [*PROGRAMS, "solvers", "kernel"]
    parser.add_argument("--only", nargs="+", choices=parts, default=parts)
    parser.add_argument("--n", type=int, nargs="+", default=[300, 1200], help="for var and varma")
    parser.add_argument("--detail", action="store_true", help="say where the launches are")
    options = parser.parse_args()
    if not cuda.available():
        sys.exit(f"The CUDA kernel {cuda.problem() or 'is turned off'}.")
    within = True
    if names := [name for name in PROGRAMS if name in options.only]:
        within &= print_launches(names, options.n, options.detail)
    if "solvers" in options.only:
        within &= print_solvers()
    if "kernel" in options.only:
        print_kernel()
    sys.exit(0 if within else "A program passed its limit.")


if __name__ == "__main__":
    main()
