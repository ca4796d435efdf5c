"""`jaxvarma doctor`: the devices, the back end that each will use, and a timed check of each."""

import argparse
import contextlib
import platform
import time
from collections.abc import Callable
from typing import Any

from jaxvarma import __version__

_ROWS = 300
_AR = [[0.5, 0.2], [-0.1, 0.4]]
_FIT_ERROR = 6 / _ROWS**0.5  # Six standard errors, at the least.


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.add_argument(
        "--batch", type=int, default=32, metavar="B", help="how many series to check (default: 32)"
    )


def run(arguments: argparse.Namespace) -> int:
    """Print the report. The status is 1 if a device fails a check, or a GPU lacks the kernel."""
    if arguments.batch < 1:
        raise ValueError(f"--batch must be at least 1, not {arguments.batch}.")
    import jax
    import numpy as np

    from jaxvarma._transport.exact import cuda, libraries

    python = f"Python {platform.python_version()}, {platform.system()} {platform.machine()}"
    print(f"jaxvarma {__version__}, JAX {jax.__version__}, {python}")
    try:
        devices = jax.local_devices()
    except (RuntimeError, AssertionError) as error:  # The latter if it finds no GPU to ask.
        asked = f"JAX_PLATFORMS={jax.config.values['jax_platforms'] or ''}"
        print(
            f"FAILED: JAX cannot start with {asked} ({str(error) or 'it finds no such device'}). "
            "Check that nvidia-smi lists the GPU and that jax[cuda13] is installed, or set "
            "JAX_PLATFORMS=cpu."
        )
        return 1
    if libraries.turned_off():
        print("JAXVARMA_NO_KERNEL has turned the kernels off.")
    else:
        print(f"The CUDA kernel {cuda.problem() or 'is built'}.")
    if devices[0].platform == "cpu":
        print("JAX sees no accelerator. For an NVIDIA GPU, install jax[cuda13].")
    else:
        with contextlib.suppress(RuntimeError):  # JAX_PLATFORMS=cuda leaves the CPU out.
            devices = [*jax.local_devices(backend="cpu")[:1], *devices]
    print(f"Checking {arguments.batch} series of {_ROWS} rows and 2 columns, in float64.")

    shocks = np.random.default_rng(0).standard_t(3, size=(arguments.batch, _ROWS, 2))
    expected: dict[str, Any] = {}
    healthy = True
    for device in devices:
        with jax.enable_x64(True), jax.default_device(device):
            try:
                healthy &= _examine(device, shocks, expected)
            except RuntimeError as error:  # The report is for pasting, so go on to the next device.
                print(f"  FAILED: {error}")
                healthy = False
    print("\nAll checks passed." if healthy else "\nSome checks FAILED. Please report this output.")
    return 0 if healthy else 1


def _examine(device: Any, shocks: Any, expected: dict[str, Any]) -> bool:
    """Check the default device. The first meets references in NumPy, and fills in `expected`."""
    import jax
    import numpy as np

    from jaxvarma import Exact, Varma, couple, make_grid, r_estimate, simulate
    from jaxvarma._transport.exact import cuda, libraries

    expected.setdefault("device", "the CPU" if device.platform == "cpu" else str(device))
    print(f"\n{device} ({device.device_kind}): {Exact()._describe()}", flush=True)
    grid, model = make_grid(_ROWS, 2), Varma(np.array([_AR]))
    # With the tolerance of each. Rounding may end a fit's search on another of its flat steps.
    tasks: dict[str, tuple[Callable[[Any], Any], float]] = {
        "Couplings": (lambda z: couple(z, grid).points, 1e-12),
        "Filters": (lambda z: simulate(model, z), 1e-9),
        "VAR(1) fits": (lambda z: r_estimate(simulate(model, z), 1).model.ar, 0.01),
    }
    healthy, in_kernel = True, False
    for name, (task, tolerance) in tasks.items():
        started = time.perf_counter()
        program = jax.jit(jax.vmap(task)).lower(shocks).compile()
        compiling = time.perf_counter() - started
        seconds, found = min((_timed(program, shocks) for _ in range(3)), key=lambda run: run[0])
        if name == "Couplings":
            in_kernel = cuda.HANDLER in (program.as_text() or "")
        if name in expected:
            against, reference = expected["device"], expected[name]
        elif name == "Couplings":
            against, reference = "SciPy", [_by_scipy(z, grid.points) for z in shocks]
        elif name == "Filters":
            against, reference = "NumPy", _by_numpy(shocks)
        else:
            against, reference, tolerance = "the true model", _AR, _FIT_ERROR
        expected.setdefault(name, found)
        verdict, error = f"agree with {against}", np.abs(found - np.array(reference)).max()
        if not error <= tolerance:
            verdict, healthy = f"FAILED, off by {error:.2g}", False
        times = f"{1000 * seconds:9.2f} ms, after {compiling:.1f} s of compiling"
        print(f"  {name:<12}{times}: {verdict}", flush=True)
    if not cuda.is_cuda(device):
        return healthy
    if in_kernel:
        return _examine_cuda_kernel(shocks, grid) and healthy
    remedy = "Unset JAXVARMA_NO_KERNEL." if libraries.turned_off() else cuda.REMEDY
    print(
        f"  FAILED: this GPU couples without the CUDA kernel, in the slower JAX back end. {remedy}"
    )
    return False


def _examine_cuda_kernel(shocks: Any, grid: Any) -> bool:
    """The fall-back would hide a faulty kernel from the other checks."""
    import jax
    import numpy as np

    from jaxvarma._transport.exact import cuda
    from jaxvarma._transport.solver import cold_start

    sizes, cold = np.array([_ROWS, grid.n_origin], np.int32), cold_start(_ROWS, shocks.dtype)
    # Other points than before, whose answers might still lie in the device's memory.
    found, _ = jax.jit(jax.vmap(lambda z: cuda.attempt(-z, grid.points, sizes, cold)))(shocks)
    certified = int(np.sum(found.ok))
    print(f"  The CUDA kernel's own answers: {certified} of {len(shocks)} certified")
    if problem := cuda.problem():
        print(f"  It {problem}. Update the driver, or build it with an nvcc that is no newer.")
    return certified == len(shocks)


def _timed(program: Callable[[Any], Any], shocks: Any) -> tuple[float, Any]:
    import numpy as np

    started = time.perf_counter()
    found = np.asarray(program(shocks))
    return time.perf_counter() - started, found


def _by_numpy(shocks: Any) -> Any:
    import numpy as np

    series = np.array(shocks)
    for t in range(1, _ROWS):
        series[:, t] += series[:, t - 1] @ np.transpose(_AR)
    return series


def _by_scipy(z: Any, points: Any) -> Any:
    from scipy.optimize import linear_sum_assignment

    return points[linear_sum_assignment(z @ points.T, maximize=True)[1]]
