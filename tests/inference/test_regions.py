"""Joint regions of forecasts."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import jaxvarma as jv


def banana(rows, seed):
    z = np.random.default_rng(seed).normal(size=(rows, 2))
    return np.column_stack([z[:, 0], 100 * (z[:, 1] / 2 + z[:, 0] ** 2)])


@pytest.fixture(scope="module")
def curved():
    return jv.fit(pd.DataFrame(banana(2000, 0), columns=["$a$", "b"]), 0, "qmle").forecast(2)


def test_ranks_of_a_normal_law_are_its_chi_square_levels():
    z = np.random.default_rng(0).normal(size=(2500, 2))
    x = z @ [[3, 1], [0, 0.2]] + 5
    errors = jv.fit(x[:2000], 0, "qmle").forecast().rank(x[2000:]) - stats.chi2.cdf(
        (z[2000:] ** 2).sum(axis=1), 2
    )
    assert np.abs(errors).mean() < 0.025


def test_regions_of_a_curved_law_cover_and_miss_on_every_side(curved):
    outcomes = banana(8000, 1)
    ranks = curved.rank(outcomes, step=2)
    assert_allclose([np.mean(ranks <= level) for level in (0.5, 0.9)], [0.5, 0.9], atol=0.025)
    above = outcomes[:, 1] > np.median(outcomes[:, 1])
    # An exact coupling of the law has 58% of its misses above, and the Gaussian ellipse all.
    assert 0.45 < above[ranks > 0.9].mean() < 0.75


def test_points_by_name_and_some_of_the_series(var):
    forecast = var.forecast(2)
    point = forecast.values[1] + [1, 0, -1]
    frame = pd.DataFrame([point, [np.nan, 0, 0], [99, 0, 0]], columns=var.names)
    ranks = forecast.rank(frame[["us", "uk"]], 2, ["uk", "us"])
    assert_array_equal(ranks[1:], [np.nan, 1])
    assert ranks[0] == forecast.rank(point[[0, 2]], 2, (0, 2))
    assert ranks[0] == pytest.approx(forecast.rank(frame.iloc[0], 2, ["us", "uk"])[0], abs=0.002)
    ends = [forecast.lower[0, 1], forecast.upper[0, 1]]
    assert_allclose(forecast.rank(ends, series="ca"), 0.95, atol=0.02)


def test_the_plot_draws_the_contour_of_its_level(curved):
    pyplot = pytest.importorskip("matplotlib.pyplot")
    panel = curved.plot_region(levels=[0.8]).axes[0]
    pyplot.close()
    outline = panel.collections[1].get_paths()[0].vertices
    assert_allclose(curved.rank(outline), 0.8, atol=0.01)
    assert panel.get_xlabel() == r"\$a\$"


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda f: f.rank([[1, 2]]), r"shape \(m, 3\)"),
        (lambda f: f.rank({"uk": 1, "ca": 2}), "no column 'us'"),
        (lambda f: f.rank([1, 2, 3], step=2), "step must be"),
        (lambda f: f.rank([1, 2], series=["uk", "uk"]), "each once"),
        (lambda f: f.rank([1, 2], series=["uk", "fr"]), "'fr'"),
        (lambda f: f.plot_region(series=[0, 1, 2]), "two series"),
        (lambda f: f.plot_region(levels=[50, 90]), "probabilities"),
    ],
)
def test_bad_input_is_refused(var, call, message):
    with pytest.raises(ValueError, match=message):
        call(var.forecast())
