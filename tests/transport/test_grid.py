import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import jaxvarma as jv


@settings(derandomize=True, deadline=None, max_examples=150)
@given(st.integers(4, 1500), st.integers(1, 8), st.booleans())
def test_every_size_factorises_into_rings_of_distinct_points(n, d, twist):
    grid = jv.make_grid(n, d, twist=twist)
    assert grid.points.shape == (n, d)
    assert 0 <= grid.n_origin < min(grid.n_radii, grid.n_directions)
    rings = np.repeat(np.arange(1, grid.n_radii + 1), grid.n_directions)
    radii = np.linalg.norm(grid.points, axis=1) * (grid.n_radii + 1)
    np.testing.assert_allclose(radii, np.pad(rings, (0, grid.n_origin)), atol=1e-9)
    assert len(np.unique(grid.points[: len(rings)].round(9), axis=0)) == len(rings)
    if d <= 2 or grid.n_directions % 2 == 0:
        np.testing.assert_allclose(grid.points.mean(axis=0), 0, atol=1e-12)


@pytest.mark.parametrize(("n", "d"), [(997, 2), (1009, 3), (300, 5), (300, 8)])
def test_default_rings_number_about_the_dth_root_and_favour_no_axis(n, d):
    grid = jv.make_grid(n, d)
    assert 0.7 < grid.n_radii / n ** (1 / d) < 1.4
    ring = grid.points[: grid.n_directions] * (grid.n_radii + 1)
    np.testing.assert_allclose(d * ring.T @ ring / len(ring), np.eye(d), atol=0.02)


def test_the_papers_grid():
    grid = jv.make_grid(300, 2, n_radii=15, n_directions=20, twist=False)
    angle = 2 * np.pi * 3 / 20
    np.testing.assert_allclose(grid.points[43], 3 / 16 * np.array([np.cos(angle), np.sin(angle)]))


@pytest.mark.parametrize("sizes", [{"n_radii": 5, "n_directions": 10}, {"n_directions": 200}])
def test_sizes_that_do_not_add_up_are_refused(sizes):
    with pytest.raises(ValueError, match="Choose other sizes"):
        jv.make_grid(100, 2, **sizes)


def test_ranks_on_a_line_count_outward_from_the_median():
    z = np.random.default_rng(0).normal(size=(41, 1))
    coupling = jv.couple(z, jv.make_grid(41, 1))
    offset = stats.rankdata(z) - 21
    np.testing.assert_allclose(coupling.ranks, np.abs(offset))
    np.testing.assert_allclose(coupling.signs[:, 0], np.sign(offset))


def test_gaussian_contours_are_near_their_circles():
    z, grid = np.random.default_rng(0).normal(size=(1000, 2)), jv.make_grid(1000, 2, n_radii=19)
    contours = jv.quantile_contours(z, jv.couple(z, grid), grid, [0.25, 0.5, 0.8, 1.5])
    radii = np.linalg.norm(contours, axis=2).mean(axis=1)
    np.testing.assert_allclose(radii[:3], stats.chi(2).ppf([0.25, 0.5, 0.8]), atol=0.1)
    assert np.isnan(radii[3])
