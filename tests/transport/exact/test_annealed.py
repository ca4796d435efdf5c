"""Annealed() ends at the assignment of Exact()."""

import jax
import numpy as np
import pytest

import jaxvarma as jv

N = 1000
GRID = jv.make_grid(N, 2, n_radii=31)


def clouds():
    rng = np.random.default_rng(0)
    z = rng.normal(size=(N, 2))
    return {
        "normal": z,
        "mixture": z + np.array([[-5, 0], [5, 0], [0, 3]])[rng.integers(3, size=N)],
        "cauchy": 1e8 * z / rng.normal(size=(N, 1)),
        "duplicated": z[rng.integers(200, size=N)],
        "outliers": np.vstack([1e12 * (1 + 0.05 * z[:3]), z[3:]]),
    }


@pytest.mark.parametrize("name", list(clouds()))
def test_same_assignment_as_exact_in_few_sequential_steps(name):
    z = clouds()[name]
    found = jv.couple(z, GRID, jv.Annealed())
    assert found.ok
    np.testing.assert_array_equal(found.index, jv.couple(z, GRID).index)
    assert found.steps <= 5000


def test_warm_start_saves_steps():
    z = clouds()["normal"]
    first = jv.couple(z, GRID, jv.Annealed())
    moved = z + 1e-4 * z[::-1]
    found = jv.couple(moved, GRID, jv.Annealed(), first)
    np.testing.assert_array_equal(found.index, jv.couple(moved, GRID).index)
    assert found.steps < first.steps / 2


def test_float32_under_vmap_with_a_failed_lane():
    grid = jv.make_grid(40, 5)
    batch = np.random.default_rng(1).standard_t(3, size=(3, 40, 5)).astype(np.float32)
    batch[2, 0, 0] = np.nan
    found = jax.vmap(lambda z: jv.couple(z, grid, jv.Annealed()))(batch)
    assert found.ok.tolist() == [True, True, False]
    assert found.points.dtype == np.float32
    assert found.steps[2] <= 1
    for lane in (0, 1):
        np.testing.assert_array_equal(found.index[lane], jv.couple(batch[lane], grid).index)


def test_exports_for_cuda_without_custom_calls():
    batched = jax.jit(jax.vmap(lambda z: jv.couple(z, GRID, jv.Annealed()).ranks))
    exported = jax.export.export(batched, platforms=["cuda"])(np.ones((2, N, 2), np.float32))
    assert "stablehlo.custom_call" not in exported.mlir_module()
