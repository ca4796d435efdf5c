"""Smooth ranks: their values, their convergence flag and their options."""

import jax
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, special

import jaxvarma as jv

N = 101
GRID = jv.make_grid(N, 2, n_radii=9)
NORMAL = np.random.default_rng(0).normal(size=(N, 2))
T3 = NORMAL / np.sqrt(np.random.default_rng(1).chisquare(3, (N, 1)) / 3)


def smooth(z, epsilon=0.03, warm_start=None, **options):
    """The coupling whose `scores` are the plan itself."""
    return jv.couple(z, GRID, jv.Sinkhorn(epsilon, **options), warm_start, table=np.eye(N))


def reference_plan(z, epsilon):
    """The documented definition, by SciPy's root finder and plain log-domain iterations."""

    def equations(estimate):
        weights = 1 / (1 + np.sum((z - estimate[:2]) ** 2, axis=1) / estimate[2] ** 2)
        return [*(weights @ (z - estimate[:2]) / N), weights.mean() - 0.5]

    *centre, norm = optimize.root(equations, [0, 0, 1], tol=1e-14).x
    logs = -np.sum(((z - centre)[:, None] / (2 * norm) - GRID.points) ** 2, axis=2) / epsilon
    for _ in range(500):
        logs = special.log_softmax(special.log_softmax(logs, axis=0), axis=1)
    return np.exp(logs)


def marginal_error(found):
    return np.abs(np.sum(found.scores, axis=0, dtype=float) - 1).mean()


def test_plan_matches_its_definition():
    found, plan = smooth(NORMAL, 0.1), reference_plan(NORMAL, 0.1)
    assert found.ok
    assert found.index is None
    np.testing.assert_allclose(found.scores, plan, atol=1e-9)
    np.testing.assert_allclose(found.points, plan @ GRID.points, atol=1e-9)


@pytest.mark.parametrize("z", [NORMAL, T3], ids=["normal", "t3"])
def test_smooth_ranks_approach_exact_ones(z):
    exact = jv.couple(z, GRID)
    found = [smooth(z, epsilon) for epsilon in (1.0, 0.1, 0.01, 1e-3, 1e-4, 1e-6)]
    assert all(one.ok and marginal_error(one) < 1e-10 for one in found)
    errors = [np.abs(one.ranks - exact.ranks).mean() for one in found]
    assert errors == sorted(errors, reverse=True)
    assert errors[-1] < 0.01


@settings(max_examples=20, derandomize=True, deadline=None)
@given(st.integers(-100, 100), st.floats(-100, 100), st.permutations(range(N)))
def test_units_location_and_order_do_not_matter(exponent, shift, order):
    moved = smooth(10.0**exponent * (T3[order] + shift))
    np.testing.assert_allclose(moved.points, smooth(T3).points[np.array(order)], atol=1e-8)


def test_the_size_of_an_outlier_does_not_matter():
    near, far = (smooth(np.vstack([size * NORMAL[:3], NORMAL[3:]])) for size in (1e5, 1e10))
    np.testing.assert_allclose(near.points, far.points, atol=1e-6)


def test_identical_points_share_their_grid_points():
    np.testing.assert_allclose(smooth(np.ones((N, 2))).scores, 1 / N, atol=1e-10)
    mostly_zero = smooth(np.vstack([np.zeros((70, 2)), NORMAL[70:]]))
    assert mostly_zero.ok
    assert np.ptp(mostly_zero.points[:70], axis=0).max() < 1e-12


def test_a_good_hint_saves_steps_and_a_bad_one_is_safe():
    moved = T3 + 0.001 * NORMAL[::-1]
    cold = smooth(moved, 0.003)
    good = smooth(moved, 0.003, smooth(T3, 0.003))
    assert good.steps < cold.steps
    wild = smooth(np.vstack([1e8 * (1 + 0.1 * NORMAL[:5]), NORMAL[5:] ** 3]), 0.003)
    assert wild.ok
    for hint in (good, wild, jv.couple(NORMAL, GRID), smooth(np.nan * moved)):
        np.testing.assert_allclose(smooth(moved, 0.003, hint).points, cold.points, atol=1e-8)


def test_blocks_meet_a_loose_tolerance_and_report_a_short_budget():
    options = {"tolerance": 1e-4, "max_iterations": 40, "block_size": 32}
    enough, short = smooth(T3, 0.3, **options), smooth(T3, 1e-4, **options)
    assert enough.ok
    assert enough.points.dtype == np.float64
    assert marginal_error(enough) <= 1e-4
    np.testing.assert_allclose(enough.scores, smooth(T3, 0.3).scores, atol=1e-3)
    assert not short.ok
    assert np.isnan(short.ranks).all()


@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_a_point_that_is_not_finite_fails_at_once(bad):
    found = smooth(np.vstack([[bad, 0], NORMAL[1:]]))
    assert not found.ok
    assert found.steps == 0
    assert np.isnan(found.points).all()


def test_float32_is_right_or_says_that_it_is_not():
    cases = [
        (np.vstack([size * (1 + 0.1 * NORMAL[:2]), T3[2:]]).astype(np.float32), epsilon)
        for size in (1, 1e3, 1e8, 1e30)
        for epsilon in (0.03, 1e-3, 1e-8)
    ]
    found = [smooth(z, epsilon) for z, epsilon in cases]
    assert found[0].ok
    assert found[1].ok
    for one, (z, epsilon) in zip(found, cases, strict=True):
        assert one.points.dtype == np.float32
        if not one.ok:
            assert np.isnan(one.points).all()
            continue
        assert marginal_error(one) < 1e-3
        if epsilon >= 1e-3 and np.abs(z).max() < 1e20:
            np.testing.assert_allclose(
                one.points, smooth(z.astype(float), epsilon).points, atol=0.01
            )


@pytest.mark.parametrize("epsilon", [0.0, -1.0, np.nan, np.inf])
def test_a_bad_epsilon_that_cannot_be_checked_fails_at_once(epsilon):
    solver = jax.tree.map(lambda _: epsilon, jv.Sinkhorn())
    found = jv.couple(T3, GRID, solver, table=np.eye(N))
    assert not found.ok
    assert found.steps == 0


def test_solver_is_a_hashable_pytree_with_one_leaf():
    solver = jv.Sinkhorn(np.float64(0.1), tolerance=1e-6)
    assert jax.tree.leaves(solver) == [0.1]
    assert {solver, jax.tree.map(lambda leaf: leaf, solver)} == {jv.Sinkhorn(0.1, tolerance=1e-6)}


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"epsilon": 0}, ValueError, "epsilon must be positive.*Exact"),
        ({"epsilon": np.nan}, ValueError, "epsilon must be positive"),
        ({"epsilon": "0.1"}, TypeError, "epsilon must be a number"),
        ({"epsilon": np.ones(2)}, ValueError, "jax.vmap"),
        ({"tolerance": -1e-3}, ValueError, "tolerance must be positive"),
        ({"max_iterations": 0}, ValueError, "max_iterations must be at least 1"),
        ({"block_size": 2.5}, TypeError, "block_size must be a whole number"),
    ],
)
def test_bad_options_are_named(options, error, message):
    with pytest.raises(error, match=message):
        jv.Sinkhorn(**options)
