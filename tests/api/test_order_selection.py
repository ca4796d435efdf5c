"""`select_order`, against statsmodels and against fits of each order."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.tsa.api import VAR

import jaxvarma as jv
from jaxvarma._fitting import candidates


def noise(n, d, freq=None):
    index = pd.date_range("1900-01-01", periods=n, freq=freq) if freq else None
    return pd.DataFrame(np.random.default_rng(0).normal(size=(n, d)), index)


@pytest.mark.parametrize(
    ("options", "trend"), [({}, "c"), ({"trend": True}, "ct"), ({"intercept": False}, "n")]
)
def test_criteria_match_statsmodels_and_compile_nothing(
    growth, compilations, monkeypatch, options, trend
):
    monkeypatch.setattr(candidates, "_BLOCK_ROWS", 16)
    with compilations() as seen:
        ours = jv.select_order(growth, 5, criterion="aic", **options)
    assert not seen
    theirs = VAR(growth).select_order(5, trend=trend)
    for name, order in ours.selected_orders.items():
        assert_allclose(ours.table[name][-len(theirs.ics[name]) :], theirs.ics[name], atol=1e-8)
        assert order == (theirs.selected_orders[name], 0)
    assert ours.order == ours.selected_orders["aic"]


def test_with_gaps_every_order_has_the_rows_of_the_longest(growth):
    selection = jv.select_order(growth, 4, exclude="1995Q1")
    x = growth.copy()
    x.loc["1995-01-01"] = np.nan
    rows = pd.concat([x.shift(lag) for lag in range(5)], axis=1).dropna().to_numpy()
    assert selection.nobs == len(rows) == len(growth) - 4 - 5
    regressors = np.c_[np.ones(len(rows)), rows[:, 3:6]]
    residuals = rows[:, :3] - regressors @ np.linalg.lstsq(regressors, rows[:, :3])[0]
    aic = np.linalg.slogdet(residuals.T @ residuals / len(rows))[1] + 2 * 12 / len(rows)
    assert selection.table.loc[(1, 0), "aic"] == pytest.approx(aic)


def test_boundary_candidates_are_listed_but_not_chosen(housing):
    selection = jv.select_order(housing, (4, 2), diff=True)
    table = selection.table
    assert len(table) == 15
    assert table.loc[table["aic"].idxmin(), "status"] == "boundary"
    assert all(table.loc[order, "status"] == "ok" for order in selection.selected_orders.values())
    assert "left out: boundary" in repr(selection)


def test_short_varmas_share_the_rows_of_long_vars(housing):
    # The same shapes as above, and so the same program.
    longer = pd.concat([housing[:9].shift(-9, "MS") ** 2, housing])
    default = jv.select_order(longer, diff=True)
    assert default.max_order == (13, 2)
    assert len(default.table) == 14 + 10
    grid = jv.select_order(housing, (4, 2), diff=True).table
    pd.testing.assert_frame_equal(default.table.loc[grid.index], grid)


def test_selection_goes_past_a_failed_candidate(growth):
    x = growth.to_numpy(copy=True)
    x[3:, 2] = x[:-3, 0]
    selection = jv.select_order(x, 5)
    assert list(selection.table["status"] == "ok") == [True] * 3 + [False] * 3
    assert selection.order[0] < 3


def test_the_sample_caps_the_order(growth):
    selection = jv.select_order(growth[:30], 10**6)
    assert (selection.max_order, selection.nobs) == ((2, 0), 28)
    with pytest.raises(ValueError, match="needs at least"):
        jv.select_order(growth[:4], diff=1)


@pytest.mark.parametrize(("freq", "cap"), [(None, 4), ("QS", 8), ("MS", 13), ("B", 10)])
def test_the_default_cap_follows_the_frequency(freq, cap):
    selection = jv.select_order(noise(400, 5, freq))
    assert (selection.max_order, selection.order, selection.warnings) == ((cap, 0), (0, 0), ())


def test_a_seasonal_lag_is_found_and_a_cap_is_announced():
    x = noise(600, 5, "MS")
    for t in range(12, len(x)):
        x.iloc[t] += 0.9 * x.iloc[t - 12]
    assert jv.select_order(x).order == (12, 0)
    with pytest.warns(jv.FitWarning, match=r"VAR\(12\), at the cap .* Raise --max-order"):
        assert "at the cap" in repr(jv.select_order(x, 12))


@pytest.mark.parametrize(("d", "cap"), [(23, 6), (50, 1)])
def test_the_defaults_serve_many_series(d, cap):
    selection = jv.select_order(noise(900, d, "MS"))
    assert selection.max_order == (cap, 0)
    assert (selection.table["status"] == "ok").all()
