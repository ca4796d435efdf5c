"""Weights, grids of another size, the plan and the quantile map, against POT and ott-jax."""

import jax
import jax.numpy as jnp
import numpy as np
import ot
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from ott.geometry.pointcloud import PointCloud
from ott.solvers import linear

import jaxvarma as jv

N, M = 40, 25
RANDOM = np.random.default_rng(0)
Z = 7 + 3 * RANDOM.standard_t(5, (N, 2))
POINTS, WEIGHTS = RANDOM.random((M, 2)), RANDOM.exponential(size=N)
GRID, SMOOTH = jv.Grid.from_points(POINTS), jv.Sinkhorn(0.2)
INSIDE = RANDOM.dirichlet(np.full(M, 0.1), N) @ POINTS
SQUARE = jv.Grid.from_points(100 + 5 * RANDOM.normal(size=(N, 2)))
seeded = settings(max_examples=15, derandomize=True, deadline=None)


def test_the_smooth_plan_and_potentials_are_those_of_pot():
    coupling = jv.couple(Z, GRID, SMOOTH, weights=WEIGHTS)
    found = jv.transport_plan(Z, coupling, GRID, SMOOTH)
    (plan, f, g), shares, epsilon = found, WEIGHTS / WEIGHTS.sum(), float(found.epsilon)
    options = {"method": "sinkhorn_log", "stopThr": 1e-13, "log": True}
    expected, log = ot.sinkhorn(shares, ot.unif(M), ot.dist(Z, POINTS), epsilon, **options)
    assert_allclose(plan, expected, atol=1e-11)
    assert_allclose(coupling.points, expected @ POINTS / shares[:, None], atol=1e-9)
    total = (log["log_u"] - np.log(shares))[:, None] + log["log_v"] + np.log(M)
    assert_allclose(f[:, None] + g, epsilon * total, atol=1e-8)
    assert abs(g.mean()) < 1e-12


def test_otts_map_agrees_with_locate_and_undoes_the_quantile():
    coupling = jv.couple(Z, GRID, SMOOTH, weights=WEIGHTS)
    geometry = PointCloud(Z, POINTS, epsilon=jv.transport_plan(Z, coupling, GRID, SMOOTH).epsilon)
    new, quantiles = Z[::-1] + 1, jv.quantile(INSIDE, Z, coupling, GRID, SMOOTH)

    @jax.jit
    def by_ott(x):
        solved = linear.solve(geometry, WEIGHTS / WEIGHTS.sum(), threshold=1e-12)
        return solved.to_dual_potentials().transport(x)

    assert_allclose(jv.locate(new, Z, coupling, GRID, SMOOTH).points, by_ott(new), atol=1e-9)
    assert_allclose(by_ott(quantiles), INSIDE, atol=1e-9)


@seeded
@given(st.integers(0, 2**32 - 1), st.sampled_from([1.0, 0.01, 1e-3]))
def test_quantile_inverts_locate_under_any_weights(seed, epsilon):
    rng, solver = np.random.default_rng(seed), jv.Sinkhorn(epsilon)
    z, weights = rng.standard_t(2, (N, 2)), np.exp(4 * rng.normal(size=N)) * (rng.random(N) < 0.7)
    coupling = jv.couple(z, GRID, solver, weights=weights)
    plan = jv.transport_plan(z, coupling, GRID, solver).plan
    assert_allclose(plan.sum(axis=1), weights / weights.sum(), atol=1e-12)
    assert_allclose(plan.sum(axis=0), 1 / M, atol=1e-9)
    quantiles = jv.quantile(INSIDE, z, coupling, GRID, solver)
    assert_allclose(jv.locate(quantiles, z, coupling, GRID, solver).points, INSIDE, atol=1e-9)


@seeded
@given(st.integers(0, 2**32 - 1))
def test_whole_weights_repeat_and_drop_rows(seed):
    rows = np.random.default_rng(seed).integers(N, size=N)
    weighted = jv.couple(Z, GRID, SMOOTH, weights=1e200 * np.bincount(rows, minlength=N))
    assert_allclose(weighted.points[rows], jv.couple(Z[rows], GRID, SMOOTH).points, atol=1e-9)


def test_no_average_reaches_outside_the_hull_and_a_wrong_coupling_is_noticed():
    coupling, u = jv.couple(Z, GRID, SMOOTH, weights=WEIGHTS), INSIDE.copy()
    u[:3] = [2, 0.5], [np.nan, 0], POINTS[POINTS[:, 0].argmax()] + [1e-5, 0]
    failed = np.isnan(jv.quantile(u, Z, coupling, GRID, SMOOTH)).any(axis=1)
    assert_array_equal(failed, np.arange(N) < 3)
    for z, solver in [(Z, jv.Sinkhorn(0.1)), (Z**2, SMOOTH)]:
        assert np.isnan(jv.quantile(u, z, coupling, GRID, solver)).all()
        assert np.isnan(jv.transport_plan(z, coupling, GRID, solver).plan).all()


@pytest.mark.parametrize("grid", [SQUARE, jv.make_grid(N, 2)], ids=["own", "rings"])
def test_the_exact_plan_is_that_of_pot_and_its_quantile_is_monotone(grid):
    coupling, cost = jv.couple(Z, grid), ot.dist(Z, grid.points)
    plan, f, g = jv.transport_plan(Z, coupling, grid)
    assert_allclose(plan, ot.emd([], [], cost), atol=1e-15)
    assert (f[:, None] + g - cost).max() < 1e-9
    assert f.mean() + g.mean() == pytest.approx(ot.emd2([], [], cost), rel=1e-12)
    assert_array_equal(jv.quantile(coupling.points, Z, coupling, grid), Z)
    u = (grid.points + np.roll(grid.points, 7, axis=0) + grid.points[::-1]) / 3
    both = np.vstack([Z, jv.quantile(u, Z, coupling, grid)])
    cost = ot.dist(both, np.vstack([coupling.points, u]))
    assert np.trace(cost) / len(cost) == pytest.approx(ot.emd2([], [], cost), rel=1e-12)


def everything(z, points, weights, epsilon, u, **options):
    grid, solver = jv.Grid.from_points(points), jv.Sinkhorn(epsilon, **options)
    coupling = jv.couple(z, grid, solver, weights=weights)
    plan, f, g = jv.transport_plan(z, coupling, grid, solver)
    quantiles = jv.quantile(u, z, coupling, grid, solver)
    return jnp.stack(
        [coupling.signs[1, 0], quantiles[0, 1], N * plan[2] @ jnp.arange(M), f[3], g[4]]
    )


@pytest.mark.slow
@pytest.mark.parametrize("block_size", [None, 16])
def test_derivatives_in_every_argument_are_those_of_finite_differences(block_size):
    u = np.vstack([INSIDE[:2], [5, 5]])  # The last has no quantile, and must not spoil the first.
    arguments, rng = (Z, POINTS, WEIGHTS, 0.05, u), np.random.default_rng(1)
    directions = [rng.normal(size=np.shape(value)) * value for value in arguments]

    def moved(steps):
        shifted = (a + step * d for a, step, d in zip(arguments, steps, directions, strict=True))
        return everything(*shifted, block_size=block_size)

    values = jax.jit(jax.vmap(moved))(1e-6 * np.vstack([np.eye(5), -np.eye(5)]))
    differentiate = jax.jacfwd if block_size else jax.jacrev
    found = jax.jit(differentiate(moved))(np.zeros(5))
    assert_allclose(found, (values[:5] - values[5:]).T / 2e-6, rtol=1e-4, atol=1e-5)


@pytest.mark.slow
def test_lanes_fail_alone_in_float32():
    weights = np.stack([WEIGHTS, WEIGHTS - 0.5, 0 * WEIGHTS, -WEIGHTS]).astype(np.float32)
    found = jax.jit(jax.vmap(lambda w: everything(np.float32(Z), POINTS, w, 0.2, INSIDE)))(weights)
    assert found.dtype == np.float32 and np.isnan(found[1:]).all()
    assert_allclose(found[0], everything(Z, POINTS, WEIGHTS, 0.2, INSIDE), rtol=1e-3)


@pytest.mark.parametrize(
    ("grid", "solver", "weights", "message"),
    [
        (SQUARE, jv.Exact(), WEIGHTS, r"Exact\(\).*no weights. Use Sinkhorn"),
        (SQUARE, jv.Annealed(), WEIGHTS, r"Annealed\(\).*no weights"),
        (GRID, jv.Exact(), None, "Sinkhorn.*any size"),
        (jv.make_grid(N, 3), SMOOTH, None, r"make_grid\(40, 2\)\.$"),
        (GRID, SMOOTH, WEIGHTS[:M], r"shape \(40,\)"),
        (GRID, SMOOTH, -WEIGHTS, "not negative.*row 0"),
        (GRID, SMOOTH, 0 * WEIGHTS, "all zero"),
    ],
)
def test_bad_arguments_are_refused(grid, solver, weights, message):
    with pytest.raises(ValueError, match=message):
        jv.couple(Z, grid, solver, weights=weights)


def test_a_coupling_serves_only_its_own_grid():
    coupling = jv.couple(Z, GRID, SMOOTH, weights=WEIGHTS)
    assert jv.couple(Z, GRID, SMOOTH, coupling, weights=WEIGHTS).steps < coupling.steps
    with pytest.raises(ValueError, match="grid of 25 points"):
        jv.couple(Z, SQUARE, SMOOTH, coupling)
    with pytest.raises(ValueError, match="grid of 25 points"):
        jv.transport_plan(Z, coupling, SQUARE, SMOOTH)
