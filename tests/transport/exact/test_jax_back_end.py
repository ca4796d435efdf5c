"""The exact assignment in JAX alone, against SciPy."""

import functools
import subprocess
import sys

import jax
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy.optimize import linear_sum_assignment

from jaxvarma._transport.exact.in_jax.back_end import assign
from jaxvarma._transport.grid import make_grid
from jaxvarma._transport.solver import WarmStart, cold_start
from jaxvarma._transport.standardise import by_medians

N = 59
GRID = make_grid(N, 2, n_radii=7)


def solve(z, warm=None):
    grid = GRID if z.shape == (N, 2) else make_grid(*z.shape)
    points = grid.points.astype(z.dtype)
    sizes = np.array([len(z), grid.n_origin], np.int32)
    return assign(z, points, sizes, warm or cold_start(len(z), z.dtype)), grid


def hint(found):
    return WarmStart(found.potential, found.index, found.ok)


def assert_optimal(z, found, grid, tolerance=1e-12):
    assert found.ok
    assert sorted(found.index.tolist()) == list(range(len(z)))
    gains = (z - np.median(z, axis=0)).astype(float) @ grid.points.T
    rows, best = linear_sum_assignment(gains, maximize=True)
    shortfall = np.sum(gains[rows, best] - gains[rows, found.index])
    assert shortfall <= tolerance * np.abs(gains).max()


def hard_cases(d):
    rng = np.random.default_rng(d)
    z = rng.normal(size=(N, d))
    return {
        "normal": z,
        "rounded": z.round(),
        "duplicated": z[rng.integers(10, size=N)],
        "identical": np.full((N, d), 3.0),
        "collinear": z[:, :1] * np.ones(d),
        "cauchy": rng.standard_cauchy((N, d)),
        "tiny": 1e-8 * z,
        "huge": 1e8 * z,
        "far from zero": z + 1e6,
    }


@pytest.mark.parametrize("d", [1, 2, 3, 8])
def test_cost_equals_scipys_optimum(d):
    for z in hard_cases(d).values():
        assert_optimal(z, *solve(z))


def test_float32_is_optimal_to_its_precision():
    for z in hard_cases(2).values():
        z = z.astype(np.float32)
        found, grid = solve(z)
        assert found.potential.dtype == np.float32
        assert_optimal(z, found, grid, tolerance=1e-5)


@settings(max_examples=60, derandomize=True, deadline=None)
@given(arrays(float, (N, 2), elements=st.integers(-3, 3) | st.floats(-100, 100, width=16)))
def test_any_points_are_assigned_optimally(z):
    assert_optimal(z, *solve(z))


def test_potential_is_a_certificate():
    z = hard_cases(2)["cauchy"]
    found, grid = solve(z)
    gains = np.asarray(by_medians(z)[0]) @ grid.points.T - np.asarray(found.potential)
    np.testing.assert_allclose(gains[np.arange(N), found.index], gains.max(axis=1), atol=1e-12)


@pytest.mark.parametrize(("dtype", "size"), [(np.float64, 1e15), (np.float32, 1e9)])
def test_gross_outliers_cost_the_other_points_no_digits(dtype, size):
    z = hard_cases(2)["normal"].astype(dtype)
    z[:4] = size * (1 + 0.05 * z[:4])
    found, grid = solve(z)
    assert_optimal(z, found, grid, tolerance=10 * np.finfo(dtype).eps)
    rest = np.asarray(found.index[4:])
    gains = z[4:] @ grid.points[rest].T
    assert np.trace(gains) == pytest.approx(gains[linear_sum_assignment(-gains)].sum(), abs=1e-5)


def test_identical_rows_and_origin_copies_come_in_order():
    z = hard_cases(2)["duplicated"]
    index = np.asarray(solve(z)[0].index)
    assert GRID.n_origin == 3
    assert index[index >= N - 3].tolist() == [N - 3, N - 2, N - 1]
    for row in np.unique(z, axis=0):
        assert np.all(np.diff(index[np.all(z == row, axis=1)]) > 0)


def test_a_good_hint_saves_steps():
    z = hard_cases(2)["normal"]
    first, _ = solve(z)
    assert solve(z, hint(first))[0].steps == 2
    moved = z + 0.01 * np.random.default_rng(0).normal(size=z.shape)
    cold, warm = solve(moved)[0], solve(moved, hint(first))[0]
    np.testing.assert_array_equal(warm.index, cold.index)
    assert warm.steps < cold.steps / 2


@pytest.mark.parametrize("size", [0.0, 1.0, 1e20, np.nan])
def test_a_bad_hint_does_not_change_the_answer(size):
    rng = np.random.default_rng(0)
    z = hard_cases(2)["duplicated"]
    index = rng.integers(-5, 2 * N, size=N, dtype=np.int32)
    found, _ = solve(z, WarmStart(size * rng.normal(size=N), index, jax.numpy.asarray(True)))
    assert found.ok
    np.testing.assert_array_equal(found.index, solve(z)[0].index)


@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_a_point_that_is_not_finite_fails_at_once(bad):
    z = hard_cases(2)["normal"]
    z[5, 1] = bad
    found, _ = solve(z)
    assert not found.ok
    assert found.steps <= 1
    assert sorted(found.index.tolist()) == list(range(N))


def test_vmap_equals_a_loop_and_isolates_a_failed_lane():
    batch = np.stack([*hard_cases(2).values(), np.full((N, 2), np.nan)])
    together = jax.vmap(lambda z: solve(z)[0])(batch)
    assert together.ok.tolist() == [True] * (len(batch) - 1) + [False]
    for lane in (0, 2, 3, 5):  # The cases whose optimum is unique up to identical points.
        np.testing.assert_array_equal(together.index[lane], solve(batch[lane])[0].index)


def test_exports_for_cuda_without_custom_calls():
    one = functools.partial(
        assign, points=GRID.points, sizes=np.int32([N, 3]), warm=cold_start(N, float)
    )
    exported = jax.export.export(jax.jit(jax.vmap(one)), platforms=["cuda"])(np.ones((3, N, 2)))
    assert "stablehlo.custom_call" not in exported.mlir_module()


def test_ott_is_not_imported_until_it_is_used():
    modules = ", ".join(
        f"jaxvarma._transport.{m}"
        for m in ("exact.in_jax.back_end", "exact.annealed", "smooth.sinkhorn")
    )
    code = f"import sys, {modules}; sys.exit('ott' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
