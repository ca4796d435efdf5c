"""The C++ back end: its answers, its batches, and how it is found."""

import concurrent.futures
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import jax
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy.optimize import linear_sum_assignment

import jaxvarma as jv
from jaxvarma._transport.exact import kernel, libraries
from jaxvarma._transport.solver import WarmStart, cold_start

pytestmark = pytest.mark.skipif(not kernel.available(), reason="the kernel is not built")

N = 400  # Enough for the kernel to search in a tree.
GRID = jv.make_grid(N, 2)
jitted_assign = jax.jit(kernel.assign)


def normal(*shape, seed=0):
    return np.random.default_rng(seed).normal(size=shape)


def assign(z, grid=GRID, warm=None):
    sizes = np.array([len(z), grid.n_origin], np.int32)
    return jitted_assign(z, grid.points, sizes, warm or cold_start(len(z), z.dtype))


def hint_from(found):
    return WarmStart(found.potential, found.index, found.ok)


def scipy_index(z, points=GRID.points):
    return linear_sum_assignment(z @ points.T, maximize=True)[1]


@settings(derandomize=True, deadline=None, max_examples=100, database=None)
@given(arrays(float, (23, 2), elements=st.integers(-2, 2).map(float) | st.floats(-9, 9, width=16)))
def test_any_points_are_assigned_optimally(z):
    grid = jv.make_grid(23, 2, n_radii=4, twist=False)
    found = assign(z, grid)
    gains = [(z * grid.points[index]).sum() for index in (found.index, scipy_index(z, grid.points))]
    assert found.ok
    assert gains[0] == pytest.approx(gains[1], abs=1e-10)


@pytest.mark.parametrize(("n", "d"), [(2, 2), (3, 1), (5, 3), (17, 2), (1000, 3)])
def test_small_and_large_sizes(n, d):
    z, grid = normal(n, d), jv.make_grid(n, d)
    np.testing.assert_array_equal(assign(z, grid).index, scipy_index(z, grid.points))


def test_no_exchange_improves_a_coupling_too_large_for_scipy():
    z, grid = normal(20_000, 2) / normal(20_000, 1, seed=1), jv.make_grid(20_000, 2)
    found = assign(z, grid)
    matched = grid.points[found.index]
    assert found.ok and len(np.unique(found.index)) == len(z)
    # An optimum is optimal among any of its pairs, and neighbours are the hardest test.
    for centre in matched[:5]:
        near = np.argsort(np.linalg.norm(matched - centre, axis=1))[:300]
        near = near[matched[near].any(axis=1)]
        np.testing.assert_array_equal(scipy_index(z[near], matched[near]), np.arange(len(near)))


def test_a_second_thread_changes_no_bit():
    z, grid = normal(20_000, 2), jv.make_grid(20_000, 2)
    alone = assign(z, grid)  # The lanes of a batch have one thread each.
    in_batch = jax.vmap(lambda z: assign(z, grid))(np.stack([z, z]))
    assert alone.ok
    jax.tree.map(lambda one, both: np.testing.assert_array_equal(one, both[1]), alone, in_batch)


def test_an_outlier_costs_the_other_points_no_digits():
    z = normal(N, 2)
    z[7] = 1e12, 3e11
    index, farthest = np.asarray(assign(z).index), np.argmax(GRID.points @ z[7])
    rest = np.delete(np.arange(N), farthest)
    assert index[7] == farthest
    expected = rest[scipy_index(np.delete(z, 7, axis=0), GRID.points[rest])]
    np.testing.assert_array_equal(np.delete(index, 7), expected)


@pytest.mark.parametrize("scale", [1e-300, 1e307])
def test_any_unit_gives_the_same_coupling(scale):
    z = normal(N, 2)
    np.testing.assert_array_equal(assign(z * scale).index, scipy_index(z))


@pytest.mark.parametrize("x64", [False, True])
def test_float32_is_exact_for_the_rounded_points(x64):
    z, points = normal(N, 2).astype(np.float32), GRID.points.astype(np.float32)
    with jax.enable_x64(x64):
        found = assign(z)
    assert found.potential.dtype == np.float32
    np.testing.assert_array_equal(found.index, scipy_index(z.astype(float), points.astype(float)))


def test_a_good_hint_saves_steps():
    z = normal(N, 2)
    moved = z + 0.01 * normal(N, 2, seed=1)
    cold, warm = assign(moved), assign(moved, warm=hint_from(assign(z)))
    np.testing.assert_array_equal(warm.index, scipy_index(moved))
    assert warm.steps < cold.steps


@pytest.mark.parametrize("size", [0, 1, 1e9, 1e300, np.nan])
@pytest.mark.parametrize("index", [np.arange(N), np.zeros(N), np.full(N, -1), np.arange(N) + 9])
def test_a_bad_hint_does_not_change_the_answer(size, index):
    z = normal(N, 2)
    found = assign(z, warm=WarmStart(size * normal(N), index.astype(np.int32), np.True_))
    assert found.ok
    np.testing.assert_array_equal(found.index, assign(z).index)


@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf, 1e200])
def test_a_point_out_of_range_fails_at_once(bad):
    z = normal(N, 2)
    z[-1, 1] = bad
    found = assign(z)
    assert not found.ok and found.steps == 0
    assert sorted(found.index.tolist()) == list(range(N))


def test_nested_vmap_equals_a_loop_and_isolates_a_failed_lane():
    z = normal(3, N, 2)
    z[1, 0, 0] = np.nan
    grids = np.stack([GRID.points, jv.make_grid(N, 2, twist=False).points])
    hint = hint_from(assign(z[0]))

    def one(z, points):
        return kernel.assign(z, points, np.array([N, 0]), hint)

    found = jax.jit(jax.vmap(jax.vmap(one, (0, None)), (None, 0)))(z, grids)
    np.testing.assert_array_equal(found.ok, [[True, False, True]] * 2)
    for g, lane in [(0, 0), (0, 2), (1, 0), (1, 2)]:
        np.testing.assert_array_equal(found.index[g, lane], scipy_index(z[lane], grids[g]))


def test_certified_couplings_are_counted():
    z = normal(5, N, 2)
    z[2] = np.nan
    before = kernel.couplings_done()
    jax.block_until_ready(jax.vmap(assign)(z))
    assert kernel.couplings_done() == before + 4


def test_an_interruption_stops_running_and_new_calls_until_it_ends():
    z, lanes = normal(N, 2), 2000
    batch = jax.jit(jax.vmap(lambda scale: assign(scale * z).ok))
    before = kernel.couplings_done()
    with concurrent.futures.ThreadPoolExecutor(1) as pool:
        running = pool.submit(lambda: np.asarray(batch(np.ones(lanes))))
        while kernel.couplings_done() == before and not running.done():
            time.sleep(0.001)
        with kernel.interrupted():
            assert 0 < running.result().sum() < lanes
            assert not assign(z).ok
    assert assign(z).ok


def run_python(code, folder, **variables):
    return subprocess.run(
        [sys.executable, "-W", "always::RuntimeWarning", "-c", code],
        cwd=folder,
        env=os.environ | variables,
        capture_output=True,
        text=True,
        check=True,
    )


SHARDED = """
import jax, numpy as np, jaxvarma as jv
from jax.sharding import Mesh, PartitionSpec as P
hits = []
jax.monitoring.register_event_listener(lambda event, **_: hits.append(event.endswith("cache_hits")))
z, grid = np.random.default_rng(0).normal(size=(4, 200, 2)), jv.make_grid(200, 2)
lanes = jax.vmap(lambda z: jv.couple(z, grid).index)
mesh = Mesh(jax.devices(), ("lanes",))
split = P("lanes")
sharded = jax.shard_map(lanes, mesh=mesh, in_specs=split, out_specs=split, check_vma=False)
print(np.array_equal(jax.jit(sharded)(z), jax.jit(lanes)(z)), any(hits))
"""


def test_shard_map_and_the_persistent_cache(tmp_path):
    variables = {
        "JAX_NUM_CPU_DEVICES": "2",
        "JAX_COMPILATION_CACHE_DIR": str(tmp_path / "cache"),
        "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS": "0",
    }
    outputs = [run_python(SHARDED, tmp_path, **variables).stdout.split() for _ in range(2)]
    assert outputs == [["True", "False"], ["True", "True"]]


WITHOUT_KERNEL = """
import os, sys, numpy as np, jaxvarma as jv
from jaxvarma._transport.exact import kernel, libraries
library = libraries.FOLDER / "libcoupling.so"
elsewhere = [entry for entry in sys.path if os.path.isfile(os.path.join(entry, library))]
sys.path[:] = [entry for entry in sys.path if entry not in elsewhere]
print(jv.couple(np.array([[3.0], [1.0]]), jv.make_grid(2, 1)).index.tolist())
with kernel.interrupted():
    print(kernel.available(), kernel.couplings_done())
sys.path.append(os.environ["INSTALLED"])
kernel._load.cache_clear()
print(kernel.available())
os.environ["JAXVARMA_NO_KERNEL"] = "1"
print(kernel.available())
"""


def test_a_source_folder_falls_back_on_jax_or_borrows_the_installed_kernel(tmp_path):
    unbuilt = shutil.ignore_patterns("*.so")
    shutil.copytree(Path(jv.__file__).parent, tmp_path / "jaxvarma", ignore=unbuilt)
    (tmp_path / libraries.FOLDER / "libcoupling.txt").write_text("c++ failed")
    installed = Path(kernel._load()._name).parents[3]
    result = run_python(WITHOUT_KERNEL, tmp_path, INSTALLED=str(installed))
    assert result.stdout.splitlines() == ["[0, 1]", "False 0", "True", "False"]
    assert result.stderr.count("kernel was not built, because c++ failed") == 1
