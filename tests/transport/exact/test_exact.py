"""Exact(), on both back ends, against SciPy and the reference couplings."""

import json
from pathlib import Path

import jax
import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

import jaxvarma as jv
from jaxvarma._engine.jax_opaque import opaque
from jaxvarma._transport.exact import cuda, kernel
from jaxvarma._transport.exact.in_jax import back_end as in_jax
from jaxvarma._transport.solver import cold_start

DATA = Path(__file__).parents[2] / "fixtures"
N = 61  # A prime, so that every grid has copies of the origin.

needs_kernel = pytest.mark.skipif(not kernel.available(), reason="the kernel is not built")
kernel_assign = jax.jit(kernel.assign)
both_back_ends = pytest.mark.parametrize(
    "back_end",
    [pytest.param(kernel_assign, marks=needs_kernel), in_jax.assign],
    ids=["kernel", "jax"],
)


def grid_with_origins(d):
    return jv.make_grid(N, d, n_radii=None if d == 1 else 7)


def assign(back_end, z, grid, warm=None):
    sizes = np.array([len(z), grid.n_origin], np.int32)
    return back_end(z, grid.points, sizes, warm or cold_start(len(z), z.dtype))


def awkward_points(d):
    rng = np.random.default_rng(d)
    normal = rng.normal(size=(N, d))
    return {
        "normal": normal,
        "ties": normal.round(),
        "duplicates": normal[rng.integers(12, size=N)],
        "cauchy": normal / rng.normal(size=(N, 1)),
        "tiny": normal * 1e-8,
        "huge": normal * 1e8,
        "far from zero": normal + 1e4,
        "collinear": normal[:, :1] * np.arange(1, d + 1),
        "identical": np.full((N, d), 3.0),
    }


@both_back_ends
@pytest.mark.parametrize("d", range(1, 9))
def test_cost_equals_scipys_optimum(back_end, d):
    grid = grid_with_origins(d)
    assert grid.n_origin > 0
    for name, z in awkward_points(d).items():
        found = assign(back_end, z, grid)
        gains = (z - np.median(z, axis=0)) @ grid.points.T
        best = gains[linear_sum_assignment(gains, maximize=True)].sum()
        assert found.ok, name
        assert sorted(found.index.tolist()) == list(range(N)), name
        assert gains[np.arange(N), found.index].sum() == pytest.approx(best, 1e-12, 0), name


@needs_kernel
@pytest.mark.parametrize("d", [1, 2, 3])
@pytest.mark.parametrize("name", ["normal", "duplicates", "cauchy", "identical"])
def test_back_ends_give_the_same_index(name, d):
    z, grid = awkward_points(d)[name], grid_with_origins(d)
    ours, theirs = assign(kernel_assign, z, grid), assign(in_jax.assign, z, grid)
    np.testing.assert_array_equal(ours.index, theirs.index)


@both_back_ends
@pytest.mark.parametrize("name", ["mixture-300", "skew-t3-1000"])
def test_reference_couplings(back_end, name):
    reference = json.loads((DATA / f"{name}.json").read_text())
    x = np.loadtxt(DATA / f"{name}.csv", delimiter=",", skiprows=1)
    z = x - np.vstack([np.zeros(2), x[:-1]]) @ np.reshape(reference["theta"], (2, 2))
    sizes = {key: reference[key] for key in ("n_radii", "n_directions")}
    found = assign(back_end, z, jv.make_grid(len(z), 2, twist=False, **sizes))
    np.testing.assert_array_equal(found.index, reference["grid_index_at_theta"])


def test_exact_is_a_static_value():
    assert jv.Exact() == jv.Exact()
    assert len({jv.Exact(), jv.Exact()}) == 1
    assert jax.tree.leaves(jv.Exact()) == []


def test_a_gradient_reaches_the_table_and_not_the_points():
    z, grid = awkward_points(2)["normal"], grid_with_origins(2)

    def total(z, table):
        return (jv.couple(z, grid, table=table).scores[:, 0] * np.arange(N)).sum()

    by_points, by_table = jax.jit(jax.grad(total, (0, 1)))(z, np.ones((N, 1)))
    assert not by_points.any()
    np.testing.assert_array_equal(by_table[:, 0], np.argsort(jv.couple(z, grid).index))


@needs_kernel
def test_only_the_cpu_program_calls_the_kernel():
    z, grid = awkward_points(2)["normal"], grid_with_origins(2)
    traced = jax.jit(jax.vmap(lambda z: jv.couple(z, grid).index)).trace(np.stack([z, z]))
    on_cpu, on_gpu = (traced.lower(lowering_platforms=(p,)).as_text() for p in ("cpu", "cuda"))
    assert "jaxvarma_assign" in on_cpu and "stablehlo.while" not in on_cpu
    assert "jaxvarma_assign" not in on_gpu and "stablehlo.while" in on_gpu
    assert (cuda.HANDLER in on_gpu) == cuda.available() and cuda.HANDLER not in on_cpu


def test_an_opaque_call_is_traced_when_compiled_and_maps_like_the_function():
    traces = []

    def function(a, b):
        traces.append(a.shape)
        return a * b, a.sum()

    def call(a, b):
        return opaque(function, [a, a[0]], a, b)

    def nested(f):
        return jax.jit(jax.vmap(jax.vmap(f, (1, None)), (None, 0)))

    a, b = np.arange(6.0).reshape(2, 3), np.arange(8.0).reshape(4, 2)
    nested(call).trace(a, b)
    assert not traces
    for ours, expected in zip(nested(call)(a, b), nested(function)(a, b), strict=True):
        np.testing.assert_array_equal(ours, expected)
