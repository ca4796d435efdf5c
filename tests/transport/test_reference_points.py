"""`Grid.from_points`: its ranks, and every function that takes a grid."""

import jax
import numpy as np
import ot
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import jaxvarma as jv
from jaxvarma._transport.grid import radial_table, ring_radii, spread_over_rings

N = 60
CUBE = stats.qmc.Halton(2, scramble=False).random(N)  # Its first point is the origin.
Z = np.random.default_rng(0).standard_t(3, (N, 2))


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.integers(0, 2**32 - 1), st.integers(-200, 200), st.floats(-100, 100))
def test_any_units_give_the_assignment_of_pot(seed, exponent, shift):
    points = np.random.default_rng(seed).standard_t(2, (N, 2))
    grid = jv.Grid.from_points(10.0**exponent * (points + shift))
    found = jv.couple(Z, grid)
    assert_array_equal(found.index, ot.emd([], [], ot.dist(Z, points)).argmax(axis=1))
    assert_array_equal(found.points, grid.points[found.index])
    norms = np.linalg.norm(points + shift, axis=1)
    assert_array_equal(found.ranks, stats.rankdata(norms)[found.index])
    assert_allclose(found.signs, ((points + shift) / norms[:, None])[found.index], atol=1e-12)


def test_tied_norms_share_their_rank_and_rings_keep_their_smooth_plan():
    rings = jv.make_grid(N, 2, n_radii=6)
    free = jv.Grid.from_points(rings.points)
    for solver in (jv.Exact(), jv.Sinkhorn(0.05)):
        expected, found = jv.couple(Z, rings, solver), jv.couple(Z, free, solver)
        assert_allclose(found.points, expected.points, atol=1e-9)
        assert_allclose(found.ranks, 10 * expected.ranks - 4.5, atol=1e-7)


def test_tables_are_built_in_numpy_and_scores_are_centred():
    grid = jv.Grid.from_points(CUBE.tolist())
    levels, table = spread_over_rings(grid, ring_radii(grid)), radial_table(grid, ring_radii(grid))
    assert type(levels) is type(table) is np.ndarray
    norms = np.linalg.norm(CUBE, axis=1)
    assert_allclose(levels, stats.rankdata(norms) / (N + 1))
    raw = levels[:, None] * CUBE / np.maximum(norms, 1e-300)[:, None]
    assert_allclose(table, raw - raw.mean(axis=0), atol=1e-14)


def test_traced_points_fail_alone():
    batch = np.stack([CUBE, np.where(CUBE > 0.9, np.nan, CUBE), np.ones_like(CUBE)])
    couple = jax.jit(jax.vmap(lambda points: jv.couple(Z, jv.Grid.from_points(points))))
    found = couple(batch)
    assert found.ok.tolist() == [True, False, False] and np.isnan(found.ranks[1:]).all()
    assert_array_equal(found.ranks[0], jv.couple(Z, jv.Grid.from_points(CUBE)).ranks)


def test_the_central_sequence_is_that_of_rings_with_the_same_scores():
    rings, model = jv.make_grid(N, 2, n_radii=6), jv.Varma([[[0.3, 0.1], [0.0, 0.2]]])
    # Ring k holds the ranks around 10 k - 4.5.
    on_rings = jv.Score(lambda u: (10 * 7 * u - 4.5) / (N + 1))
    found = jv.central_sequence(model, Z, jv.Grid.from_points(5 * rings.points), "spearman")
    assert_allclose(found, jv.central_sequence(model, Z, rings, on_rings), atol=1e-12)


@pytest.mark.slow
def test_estimates_and_the_loss_take_points_that_are_not_centred():
    n, model = 400, jv.Varma([[[0.5, 0.2], [-0.1, 0.4]]])
    shocks = np.random.default_rng(1).standard_t(3, (n, 2))
    grid = jv.Grid.from_points(stats.qmc.Halton(2, scramble=False).random(n) - 0.3)
    x = jv.simulate(model, shocks)
    for score in ("vdw", "adaptive"):
        found = jv.r_estimate(x, 1, score, grid=grid)
        errors = np.sqrt(np.diag(found.cov))
        assert found.ok and np.all(np.abs(found.model.theta - model.theta) < 3 * errors)
        assert np.all(errors < 1.5 / np.sqrt(n))
    white, dependent = (n * jv.rank_loss(rows, grid=grid) for rows in (shocks, x))
    assert white < stats.chi2(4).ppf(0.999) < dependent


@pytest.mark.parametrize(
    ("points", "error", "message"),
    [
        (np.arange(5.0), ValueError, r"points\[:, None\]"),
        (np.ones((1, 2)), ValueError, "two points or more"),
        ([[0, 1], [np.inf, 2]], ValueError, "row 1"),
        (np.ones((4, 2)), ValueError, "all the same"),
        (CUBE + 1j, TypeError, "real numbers"),
    ],
)
def test_bad_points_are_refused(points, error, message):
    with pytest.raises(error, match=message):
        jv.Grid.from_points(points)


def test_contours_need_rings():
    z = np.random.default_rng(0).normal(size=(20, 2))
    grid = jv.Grid.from_points(z[::-1])
    with pytest.raises(ValueError, match="no rings"):
        jv.quantile_contours(z, jv.couple(z, grid), grid, 0.5)
