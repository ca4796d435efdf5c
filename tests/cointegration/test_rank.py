"""`select_cointegration`. The published traces are those of R's urca."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxvarma as jv
from jaxvarma._data.cointegration import LongRun
from jaxvarma._data.observations import observe
from jaxvarma._estimation.cointegration.johansen import canonical
from jaxvarma._fitting.problem import pose
from jaxvarma._fitting.request import Request
from jaxvarma._inference.cointegration import draws
from jaxvarma._inference.cointegration.null_fit import Setting
from jaxvarma._inference.cointegration.rank_test import trace_test


def select(data, order=2, method="qmle", **options):
    return jv.select_cointegration(data, order, method, **{"draws": 19} | options)


def setting_of(data, order=1, method="qmle", intercept=True, trend=False, **options):
    observations = observe(data, intercept=bool(intercept), trend=bool(trend), **options)
    problem = pose(observations, order, bool(intercept))
    return Setting.of(problem, LongRun(0, intercept, trend), Request(method, {}))


def test_the_danish_eigenvalues_and_traces(denmark):
    table = select(denmark, intercept="restricted", seasonal=True).table
    assert_allclose(table["eigenvalue"], [0.43316542, 0.17758364, 0.11279052, 0.0434113], atol=1e-8)
    assert_allclose(table["trace"], [49.144365, 19.056914, 8.694964, 2.352233], atol=1e-6)


@pytest.mark.parametrize(
    ("intercept", "trend", "traces"),
    [
        (False, False, [39.180183, 32.853912]),
        ("restricted", False, [57.274788, 52.710866]),
        (True, False, [54.802674, 48.803731]),
        (True, "restricted", [71.359854, 59.511613]),
        (True, True, [69.933345, 58.508910]),
    ],
)
def test_the_five_cases(denmark, intercept, trend, traces):
    found = [select(denmark, p, intercept=intercept, trend=trend).table["trace"][0] for p in (1, 2)]
    assert_allclose(found, traces, atol=1e-6)


def test_the_canadian_traces_and_rank(canada):
    found = select(canada, 3, trend="restricted", draws=499)
    assert_allclose(found.table["trace"], [84.917023, 36.418371, 18.719749, 3.854428], atol=1e-6)
    assert found.rank == 1


@pytest.mark.parametrize("method", ["qmle", "auto", "vdw", "spearman", "sign", "adaptive"])
def test_every_method_finds_a_clear_rank_and_compiles_nothing(simulate, compilations, method):
    with compilations() as seen:
        found = select(simulate(c=0.4), 1, method, draws=99, alpha=0.01)
    assert (found.rank, seen) == (1, [])
    assert "rank 1" in repr(found)


def test_stationary_series_have_full_rank(simulate):
    assert select(simulate().diff().dropna(), 1).rank == 3


def test_learned_scores_see_more_under_heavy_tails(simulate):
    traces = [select(simulate(c=0.1), 1, method).table["trace"][0] for method in ("qmle", "auto")]
    assert traces[1] > 1.2 * traces[0]


@pytest.mark.parametrize("intercept", [True, "restricted"])
def test_units_origins_and_the_order_of_the_series_do_not_matter(simulate, intercept):
    data = simulate(c=0.05)
    moved = ((data + 1e5) * [1e-6, -1.0, 1e7]).iloc[:, ::-1]
    ours, theirs = (select(x, 2, "auto", intercept=intercept).table for x in (data, moved))
    assert_allclose(ours, theirs, rtol=1e-5)


def test_a_drift_along_the_common_trends_matters_only_without_a_trend(simulate):
    data = simulate(c=0.05)
    drifting = data + np.arange(len(data))[:, None] * [1.0, 2.0, 3.0]
    assert_allclose(*(select(x, trend="restricted").table for x in (data, drifting)), rtol=1e-6)
    assert not np.allclose(*(select(x).table for x in (data, drifting)), rtol=0.01)


def test_excluded_values_and_a_missing_start_are_not_read(simulate):
    data = simulate(c=0.05)
    spoilt = data.copy()
    spoilt.iloc[:3], spoilt.loc["2000"] = np.nan, 1e6
    expected = select(data[3:], exclude="2000", draws=99)
    found = select(spoilt, exclude="2000", missing="drop", draws=99)
    assert_allclose(found.table, expected.table, rtol=1e-8)
    assert found.nobs == len(data) - 3 - 2 - 12 - 2


@pytest.mark.parametrize("case", [(True, False), (True, "restricted")])
def test_a_draw_without_flips_is_the_sample(simulate, case):
    data, regressor = simulate(), np.random.default_rng(1).normal(size=(300, 1))
    data.iloc[:80] *= 4
    setting = setting_of(data, 3, "auto", *case, seasonal=True, exog=regressor)
    null = setting.fit_null(1)
    assert null.scales.std(axis=0).all() and not np.allclose(null.errors, null.shocks)
    drawn = draws._World(setting.model, null).products(np.ones((1, 297)))[0]
    # The draw leaves its lagged changes their means, which the constant absorbs.
    sizes, observed = (setting.model.long.shape[1], 3), draws.observed_products(setting.model, null)
    assert_allclose(canonical(drawn, *sizes).odds, canonical(observed, *sizes).odds, rtol=1e-7)


def test_the_drift_must_be_estimated_with_the_local_volatility(simulate, monkeypatch):
    shocks = np.random.default_rng(0).normal(size=(150, 120, 3))
    shocks[:, :20] *= 8
    settings = [setting_of(simulate(c=0, shocks=each).to_numpy()) for each in shocks]

    def size():
        return np.mean([trace_test(s, 0, 19, i).pvalue <= 0.1 for i, s in enumerate(settings)])

    assert size() < 0.1 + 3 * 0.025
    monkeypatch.setattr(draws, "_local_size", lambda shocks, live: 1.0)
    assert size() > 0.1 + 3 * 0.025


def test_the_seed_alone_moves_the_p_values(denmark):
    first, again, other = (select(denmark, draws=99, seed=seed).table for seed in (0, 0, 1))
    assert first.equals(again) and first["trace"].equals(other["trace"])
    assert not first["pvalue"].equals(other["pvalue"])


def test_ties_are_named(denmark):
    with pytest.warns(jv.FitWarning, match="ties in ide"):
        select(denmark, method="vdw")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"order": (2, 1)}, "no MA part"),
        ({"order": 0}, "at least 1"),
        ({"order": 12}, "needs at least"),
        ({"method": "t"}, "cannot be fitted by 't'"),
        ({"draws": 10}, "must be from 19"),
        ({"alpha": 1.5}, "between 0 and 1"),
        ({"intercept": "restricted", "trend": True}, "needs a free constant"),
        ({"trend": "linear"}, "'restricted'"),
    ],
)
def test_bad_requests_are_refused(denmark, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        select(denmark, **options)
