"""The CUDA back end, with the kernel's own source running on the host, a thread for a thread."""

import ctypes
import functools
import shutil
import subprocess
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import ot
import pytest
from scipy.optimize import linear_sum_assignment

import jaxvarma as jv
from jaxvarma._cli import doctor
from jaxvarma._transport.exact import certificate, cuda, kernel
from jaxvarma._transport.exact.in_jax import back_end as in_jax
from jaxvarma._transport.solver import Assignment, WarmStart

pytestmark = pytest.mark.skipif(
    not (kernel.available() and shutil.which("c++")), reason="needs the CPU kernel and a compiler"
)

N, LANES = 61, 6
A100_SHARED_BYTES, A100_PROCESSORS, LAUNCH_WORK = 166912, 108, 2**29
attempt = jax.jit(jax.vmap(cuda.attempt))
on_cpu = jax.jit(jax.vmap(kernel.assign))
assign = jax.jit(jax.vmap(cuda.assign))


@pytest.fixture(scope="module")
def emulator(tmp_path_factory):
    path = tmp_path_factory.mktemp("emulator") / "library.so"
    build = Path(__file__).parent / "native/emulator/build"
    subprocess.run([build, jax.ffi.include_dir(), path], check=True)
    library = cuda.declare(ctypes.CDLL(str(path)))
    handler = jax.ffi.pycapsule(getattr(library, cuda.HANDLER))
    jax.ffi.register_ffi_target(cuda.HANDLER, handler, platform="cpu")
    library.emulate_watchdog.argtypes = ctypes.c_int, ctypes.c_int64
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(cuda, "library", lambda: library)
        yield library


@pytest.fixture(autouse=True)
def device(emulator):
    """Blocks have three threads unless a test asks otherwise, since barriers are slow here."""

    def choose(threads=3, shared_bytes=A100_SHARED_BYTES, broken=False):
        emulator.emulate_device(threads, shared_bytes, broken)

    choose()
    emulator.emulate_watchdog(A100_PROCESSORS, LAUNCH_WORK)
    return choose


def measured(emulator, arguments):
    """An attempt; its launches and gains; the most gains of a launch on one multiprocessor; and
    the shared memory that it asked for."""
    work = (ctypes.c_int64 * 4)()
    emulator.emulated_work(work)
    found, _ = jax.block_until_ready(attempt(*arguments))
    emulator.emulated_work(work)
    return found, *work


def awkward_lanes(d):
    rng = np.random.default_rng(d)
    z = rng.normal(size=(N, d))
    outlier = np.where(np.arange(N)[:, None] == 7, 1e12, z)
    duplicates = z[rng.integers(12, size=N)]
    return np.stack([z, z / rng.normal(size=(N, 1)), duplicates, outlier, 0 * z + 3, z.round()])


def problem(z, counts=None, hint=None):
    """The arguments of a back end under `vmap`. Lane k has `counts[k]` live rows."""
    lanes, n, d = z.shape
    points, sizes = np.zeros_like(z), np.zeros((lanes, 2), np.int32)
    for lane, count in enumerate(counts or [n] * lanes):
        grid = jv.make_grid(count, d, n_radii=7 if d > 1 and count == N else None)
        points[lane, :count], sizes[lane] = grid.points, (count, grid.n_origin)
    cold = np.zeros((lanes, n), z.dtype), np.full((lanes, n), -1, np.int32), np.zeros(lanes, bool)
    return z, points, sizes, WarmStart(*(hint or cold))


def assert_optimal(found, z, points, sizes, _):
    assert found.ok.all()
    for index, rows, grid, (n, _) in zip(np.asarray(found.index), z, points, sizes, strict=True):
        gains = (rows[:n] - np.median(rows[:n], axis=0)).astype(float) @ grid[:n].T
        best = gains[linear_sum_assignment(gains, maximize=True)].sum()
        assert sorted(index[:n]) + list(index[n:]) == list(range(len(index)))
        assert gains[np.arange(n), index[:n]].sum() == pytest.approx(best, 1e-12, 0)


@pytest.mark.parametrize(("d", "dtype"), [(1, float), (2, float), (2, np.float32), (5, float)])
def test_the_kernel_agrees_with_scipy_and_the_cpu_kernel(d, dtype):
    arguments = problem(awkward_lanes(d).astype(dtype))
    found, _ = attempt(*arguments)
    assert_optimal(found, *arguments)
    assert found.potential.dtype == dtype
    # The last lane is a lattice, where distinct points tie.
    np.testing.assert_array_equal(found.index[:-1], on_cpu(*arguments).index[:-1])


def test_neither_the_threads_nor_the_memory_change_a_bit(device):
    arguments = problem(awkward_lanes(2))
    expected = jax.block_until_ready(attempt(*arguments)[0])
    for threads, shared_bytes in [(1, A100_SHARED_BYTES), (1024, A100_SHARED_BYTES), (5, 1024)]:
        device(threads, shared_bytes)
        jax.tree.map(np.testing.assert_array_equal, attempt(*arguments)[0], expected)


@pytest.mark.parametrize("shared_bytes", [A100_SHARED_BYTES, 1024])
@pytest.mark.parametrize(("n", "lanes", "processors"), [(N, LANES, 2), (600, 1, 1)])
def test_pauses_bound_each_launch_and_change_no_bit(
    emulator, device, shared_bytes, n, lanes, processors
):
    """With 600 rows a launch ends within a pass; six lanes are more than one launch takes."""
    z = awkward_lanes(2) if n == N else np.random.default_rng(0).standard_t(3, (lanes, n, 2))
    device(2, shared_bytes)
    hint = None
    for moved in (z, z + 0.01 * z[:, ::-1]):
        emulator.emulate_watchdog(A100_PROCESSORS, 2**33)
        expected, launches, gains, *_ = measured(emulator, arguments := problem(moved, hint=hint))
        assert launches == 1 and expected.ok.all()
        allowed = 512 * (n + 16) * (2 if n == N else 1)
        emulator.emulate_watchdog(processors, 8 * allowed)
        found, launches, same_gains, longest, _ = measured(emulator, arguments)
        jax.tree.map(np.testing.assert_array_equal, found, expected)
        assert launches > 10 and same_gains == gains and longest <= allowed
        hint = found.potential, found.index, found.ok


@pytest.mark.slow
def test_a_coupling_too_large_for_shared_memory_and_for_one_launch(emulator, device):
    device(2)
    arguments = problem(np.random.default_rng(0).standard_t(3, (1, 2200, 2)))
    found, launches, gains, longest, shared_bytes = measured(emulator, arguments)
    assert shared_bytes < 1024 and launches > 1 and 8 * longest <= LAUNCH_WORK
    assert gains < 200 * 2200**2
    assert found.ok.all()
    np.testing.assert_array_equal(found.index, on_cpu(*arguments).index)
    z, points = arguments[0][0], arguments[1][0]
    np.testing.assert_array_equal(found.index[0], ot.emd([], [], -z @ points.T, 10**7).argmax(1))


def test_rows_that_no_launch_could_scan_are_left_to_jax(emulator):
    def calls_the_kernel(n):
        z, index = jax.ShapeDtypeStruct((n, 30), float), jax.ShapeDtypeStruct((n,), np.int32)
        hint = WarmStart(jax.ShapeDtypeStruct((n,), float), index, False)
        return cuda.HANDLER in str(
            jax.make_jaxpr(cuda.assign)(z, z, np.array([n, 0], np.int32), hint)
        )

    most = emulator.jaxvarma_cuda_most_rows(30)
    assert calls_the_kernel(most) and not calls_the_kernel(most + 1)


@pytest.mark.parametrize("back_end", ["cuda", "jax"])
@pytest.mark.parametrize("d", [1, 2])
def test_dead_rows_keep_their_place_whatever_they_hold(back_end, d):
    z, counts = awkward_lanes(d), [N - 1, 40, 17, 30, 2, 3]
    for lane, count in enumerate(counts):
        z[lane, count:] = [np.nan, 0, 1e300][lane % 3]
    arguments = problem(z, counts)
    found = attempt(*arguments)[0] if back_end == "cuda" else jax.vmap(in_jax.assign)(*arguments)
    assert_optimal(found, *arguments)
    np.testing.assert_array_equal(found.index[:-1], on_cpu(*arguments).index[:-1])
    assert np.isfinite(found.potential).all()


def test_a_good_hint_saves_barriers_and_a_bad_one_changes_nothing():
    rng = np.random.default_rng(0)
    z = np.stack([rng.normal(size=(N, 2))] * LANES)
    last, _ = attempt(*problem(z))
    potential, index = np.array(last.potential), np.array(last.index)
    potential[1, 3], potential[2, 3], potential[3] = np.nan, 1e20, 1e9 * rng.normal(size=N)
    index[4, 0], index[5, 0] = index[4, 1], 2**30
    z += 0.003 * rng.normal(size=(N, 2))
    cold, _ = attempt(*problem(z))
    warm, _ = attempt(*problem(z, hint=(potential, index, np.ones(LANES, bool))))
    assert warm.ok.all() and warm.steps[0] < cold.steps[0] / 2
    np.testing.assert_array_equal(warm.index, cold.index)


def test_a_lane_that_is_not_finite_fails_at_once_and_alone():
    z = awkward_lanes(2)
    z[1, 5, 0], z[4] = np.inf, np.nan
    found, attempted = assign(*problem(z)), attempt(*problem(z))[0]
    np.testing.assert_array_equal(found.ok, [True, False, True, True, False, True])
    np.testing.assert_array_equal(found.index[1], np.arange(N))
    np.testing.assert_array_equal(found.steps, attempted.steps)
    assert found.steps[1] == found.steps[4] == 2


def test_a_kernel_that_does_not_start_costs_only_time(device, capfd):
    # Other points than any earlier test's, whose answers might still lie in the memory.
    arguments = problem(awkward_lanes(2)[:, ::-1], [N, 40, N, 30, 9, N])
    device(broken=True)
    assert not attempt(*arguments)[0].ok[:4].any()
    assert_optimal(assign(*arguments), *arguments)
    assert cuda.problem() == "does not start (no device)"
    assert capfd.readouterr().err.count("does not start") == 1


def test_under_nested_vmap_the_fall_back_is_one_branch_that_is_not_taken():
    nested = jax.tree.map(lambda array: np.stack([array] * 2), problem(awkward_lanes(2)))
    program = jax.make_jaxpr(jax.vmap(jax.vmap(cuda.assign.__wrapped__)))(*nested)
    names = [equation.primitive.name for equation in program.eqns]
    assert names.count("cond") == 1 and "while" not in names


def test_the_certificate_refuses_every_false_claim():
    z = np.random.default_rng(0).normal(size=(N, 2))
    arguments = problem(np.stack([z] * LANES))
    points, (true, _) = arguments[1][0], attempt(*arguments)
    index, potential = np.asarray(true.index[0]), np.asarray(true.potential[0])
    scaled, _ = in_jax.by_medians(z)
    check = jax.jit(
        functools.partial(certificate.certify, scaled, jnp.array(points), np.ones(N, bool))
    )

    def passes(index, potential):
        found = check(Assignment(index.astype(np.int32), potential, True, 0))
        assert sorted(found.index.tolist()) == list(range(N))
        return found.ok

    assert passes(index, potential) and passes(index, potential - 1)
    neighbours = np.argsort(np.linalg.norm(z - z[np.abs(z).sum(axis=1).argmax()], axis=1))[:2]
    swapped = index.copy()
    swapped[neighbours] = index[neighbours[::-1]]
    for prices in [potential, 0 * potential, *(np.full(N, x) for x in (1e30, np.inf, np.nan))]:
        assert not passes(swapped, prices)
    assert not passes((scaled @ points.T).argmax(axis=1), 0 * potential)  # Best, but not one each.
    assert not passes(np.where(index == 0, -1, index), potential)
    assert not passes(np.where(index == N - 1, N, index), potential)


@pytest.mark.parametrize("broken", [False, True])
def test_the_doctor_sees_through_the_fall_back(device, capsys, broken):
    device(1, broken=broken)
    shocks = np.random.default_rng(int(broken)).normal(size=(2, 300, 2))
    assert doctor._examine_cuda_kernel(shocks, jv.make_grid(300, 2)) != broken
    assert f"{0 if broken else 2} of 2 certified" in capsys.readouterr().out
