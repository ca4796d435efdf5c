import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxvarma as jv


def test_diebold_and_yilmaz_s_table(shared_data, quiet_fit):
    found = quiet_fit(jv.read(shared_data / "dy2012.csv"), 4, "qmle").spillovers(10)
    table = [
        [88.76, 7.29, 0.35, 3.61],
        [10.21, 81.45, 2.73, 5.61],
        [0.47, 3.70, 93.69, 2.14],
        [5.69, 7.03, 1.55, 85.73],
    ]
    assert_allclose(found.table, table, atol=0.005)
    assert_allclose(found.total, 12.592113, atol=1e-6)


@pytest.mark.parametrize("cumulative", [False, True])
def test_a_generalised_shock_is_the_orthogonal_one_of_a_series_put_first(growth, var, cumulative):
    options = {"cumulative": cumulative, "gaussian": True}
    ours = var.irf(6, generalized=True, **options)
    for j in range(3):
        order = np.roll(np.arange(3), -j)
        theirs = jv.fit(growth.iloc[:, order], 2, "qmle").irf(6, orthogonal=True, **options)
        assert_allclose(ours.values[:, order, j], theirs.values[..., 0])
        assert_allclose(ours.stderr[:, order, j], theirs.stderr[..., 0])
    assert "eneralized" in repr(ours)


def test_two_kinds_of_shock_are_refused(var):
    with pytest.raises(ValueError, match="choose one"):
        var.irf(orthogonal=True, generalized=True)


def test_one_step_has_the_squared_correlations(rank_var):
    sizes = np.sqrt(rank_var.sigma.diagonal())
    squares = (rank_var.sigma / sizes / sizes[:, None]) ** 2
    assert_allclose(rank_var.spillovers(1).table, 100 * squares / squares.sum(1, keepdims=True))


def test_the_table_of_a_varma_follows_its_responses_and_the_margins_the_table(growth, quiet_fit):
    fit = quiet_fit(growth, (1, 1), "t")
    found, squares = fit.spillovers(5), (fit.irf(4, generalized=True).values ** 2).sum(axis=0)
    table = 100 * squares / squares.sum(axis=1, keepdims=True)
    assert_allclose(found.table, table)
    assert_allclose(found.to["uk"], table[1, 0] + table[2, 0])
    assert_allclose(found.received["uk"], table[0, 1] + table[0, 2])
    assert_allclose(found.net, table.sum(axis=0) - 100)
    assert_allclose(found.total, 100 - table.trace() / 3)


def test_names_stay_text_in_the_plot(growth):
    found = jv.fit(growth.set_axis(["$a", "b$_$", "to"], axis=1), 1, "qmle").spillovers()
    figure = found.plot()
    figure.canvas.draw()
    assert_allclose([bar.get_width() for bar in figure.axes[1].patches], found.net)
    assert f"{found.total:.2f}%" in repr(found)


@pytest.mark.parametrize("steps", [0, 2.5, 10**9])
def test_bad_horizons_are_refused(var, steps):
    with pytest.raises((ValueError, TypeError), match="steps must be"):
        var.spillovers(steps)
