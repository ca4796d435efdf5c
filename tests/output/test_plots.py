"""Figures hold the right numbers, and show any name as it is."""

import importlib.util
import io

import matplotlib
import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from numpy.testing import assert_allclose

import jaxvarma as jv

matplotlib.use("agg")


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


def test_responses_overlay(var, rank_var):
    first, second = rank_var.irf(6), var.irf(6)
    figure = first.plot(second)
    panel = figure.axes[1]
    assert panel.get_title() == "ca → uk"
    drawn = [line.get_ydata() for line in panel.lines[1:]]
    assert_allclose(drawn, [first.values[:, 0, 1], second.values[:, 0, 1]])
    assert figure.legends[0].texts[1].get_text() == "qmle, VAR(2)"
    with pytest.raises(ValueError, match="Cannot overlay orthogonal"):
        first.plot(var.irf(6, orthogonal=True))


@pytest.mark.parametrize(
    "index", [pd.period_range("1980Q1", periods=125, freq="Q"), [f"x{i}x" for i in range(125)]]
)
def test_fan_continues_the_data(growth, index):
    forecast = jv.fit(growth.set_axis(index), 2, "qmle").forecast(4)
    past, ahead = forecast.plot(history=10).axes[2].lines
    assert_allclose(past.get_ydata(), growth["us"][-10:])
    assert_allclose(ahead.get_ydata()[1:], forecast.values[:, 2])
    assert past.get_xdata()[-1] == ahead.get_xdata()[0] < ahead.get_xdata()[1]


def test_correlations_point_from_the_lagged_series(quiet_fit):
    x = np.random.default_rng(0).normal(size=(125, 3))
    x[4:, 0] += 2 * x[:-4, 2]
    panels = quiet_fit(x, 2, "qmle").plot_correlations(5).axes
    heights = np.array([[bar.get_height() for bar in p.containers[0]] for p in panels])
    panel, lag = np.unravel_index(heights.argmax(), heights.shape)
    assert (panels[panel].get_title(), lag + 1) == ("y1, lagged y3", 4)


def test_contours_hold_their_share_of_the_residuals(var):
    panel = var.plot_contours([0.25, 0.75]).axes[0]
    points = var.resid[["uk", "ca"]].to_numpy()
    shares = [line.get_path().contains_points(points).mean() for line in panel.lines]
    assert_allclose(shares, [0.25, 0.75], atol=0.1)


def test_one_series(quiet_fit):
    x = np.random.default_rng(1).exponential(size=400)
    lines = quiet_fit(x, (1, 1), "qmle").plot_contours([0.5]).axes[0].collections[0]
    ends = [segment[0, 0] for segment in lines.get_segments()]
    assert np.ptp(ends) == pytest.approx(np.log(3), abs=0.2)


def test_names_are_not_read_as_mathematics(growth):
    results = jv.fit(growth.set_axis([r"$\broken{$", "$x$", "_y"], axis=1), 2, "qmle")
    figures = [results.irf(3).plot(labels=[r"$\no$"]), results.forecast(2).plot()]
    for figure in [*figures, results.plot_correlations(5), results.plot_contours([0.25, 0.75])]:
        figure.savefig(io.BytesIO(), dpi=20)
    assert figures[1].axes[1].get_title() == r"\$x\$"


def test_missing_matplotlib_gets_a_hint(var, monkeypatch):
    forecast = var.forecast(2)
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None)
    with pytest.raises(ModuleNotFoundError, match="pip install matplotlib"):
        forecast.plot()
