"""New points under a fitted coupling."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, stats

import jaxvarma as jv
from jaxvarma._transport.locate import locate

N = 200
GRID = jv.make_grid(N, 2)
SMOOTH = jv.Sinkhorn(0.05)


def normal(rows, seed):
    return 7 + 30 * np.random.default_rng(seed).normal(size=(rows, 2))


@pytest.mark.parametrize("solver", [jv.Exact(), SMOOTH], ids=["exact", "smooth"])
def test_coupled_points_keep_their_place_and_new_ones_follow_the_law(solver):
    z, new = normal(N, 0), normal(N, 1)
    coupling = jv.couple(z, GRID, solver)
    again = locate(z, z, coupling, GRID, solver)
    for name in ("points", "ranks", "signs"):
        assert_allclose(getattr(again, name), getattr(coupling, name), atol=1e-9)
    # A spherical normal law's distribution function is known.
    offsets = (new - 7) / 30
    lengths = np.linalg.norm(offsets, axis=1, keepdims=True)
    truth = stats.chi.cdf(lengths, 2) * offsets / lengths
    found = locate(new, z, coupling, GRID, solver).points
    assert np.linalg.norm(found - truth, axis=1).mean() < 0.13


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(("solver", "d"), [(jv.Exact(), 2), (jv.Exact(), 1), (jv.Annealed(), 1)])
def test_the_exact_extension_is_cyclically_monotone(solver, d, seed):
    """Old and new points together are optimally assigned to the grid points that they got."""
    z, new = (np.exp(normal(N, seed + shift)[:, :d] / 20) for shift in (0, 10))
    z, grid = z.round() if seed % 2 else z, jv.make_grid(N, d)
    coupling = jv.couple(z, grid, solver)
    placed = locate(new, z, coupling, grid, solver)
    assert_array_equal(placed.points, grid.points[placed.index])
    gains = np.vstack([z, new]) @ np.vstack([coupling.points, placed.points]).T
    best = gains[optimize.linear_sum_assignment(gains, maximize=True)].sum()
    assert np.trace(gains) == pytest.approx(best, rel=1e-10)


def test_lanes_and_rows_fail_alone():
    z, new = np.stack([normal(N, 0)] * 2), normal(3, 1)
    z[1, 5], new[1, 0] = np.nan, np.inf
    place = jax.jit(jax.vmap(lambda z: locate(new, z, jv.couple(z, GRID), GRID)))
    found = place(z)
    assert found.ok.tolist() == [True, False]
    assert_array_equal(np.isnan(found.ranks), [[False, True, False], [True] * 3])
    assert_array_equal(found.index < 0, np.isnan(found.ranks))


def test_smooth_ranks_have_the_derivatives_of_finite_differences():
    @jax.jit
    def total(shift):
        z, new = normal(N, 0) + shift * normal(N, 2), normal(3, 1) + shift * normal(3, 3)
        solver = jv.Sinkhorn(0.05 + shift / 10)
        return jnp.sum(locate(new, z, jv.couple(z, GRID, solver), GRID, solver).ranks)

    both = jax.jit(jax.value_and_grad(total))
    difference = (both(1e-5)[0] - both(-1e-5)[0]) / 2e-5
    assert_allclose(both(0.0)[1], difference, rtol=1e-4)


def test_mismatched_arguments_are_refused():
    z = normal(N, 0)
    coupling = jv.couple(z, GRID)
    with pytest.raises(ValueError, match="same solver"):
        locate(z, z, coupling, GRID, SMOOTH)
    with pytest.raises(ValueError, match="2 columns"):
        locate(z[:, :1], z, coupling, GRID)
    with pytest.raises(ValueError, match="Coupling of z"):
        locate(z, z[:50], coupling, jv.make_grid(50, 2))
