"""Whiteness, order and causality: their size, their power, and what must not change them."""

import numpy as np
import pandas as pd
import pytest
from scipy import signal, stats

import jaxvarma as jv

pytestmark = pytest.mark.filterwarnings("ignore::jaxvarma.FitWarning")


def series(seed, n=125, d=3, ar=(0.5,), ma=()):
    """Skewed series that do not depend on each other."""
    shocks = np.random.default_rng(seed).gamma(2, size=(n + 50, d)) - 2
    return signal.lfilter([1, *ma], [1, *-np.array(ar)], shocks, axis=0)[50:]


def pvalues(fit, series=0):
    tests = [fit.test_whiteness(kind=kind) for kind in ("lm", "rank")]
    tests += [fit.test_order(), fit.test_causality(series, kind="adjusted")]
    return [test.pvalue for test in tests]


def assert_uniform(table):
    for column in np.transpose(table):
        assert stats.kstest(column, "uniform").pvalue > 0.001


def test_six_series_and_twelve_lags_hold_their_size():
    fits = [jv.fit(series(seed, 300, 6), 12, "qmle") for seed in range(50)]
    assert_uniform([pvalues(fit) for fit in fits])
    assert np.mean([fit.test_whiteness(kind="ljung-box").pvalue < 0.05 for fit in fits]) > 0.5


@pytest.mark.parametrize(
    ("ma", "options"),
    [
        ([0.5], {"order": (1, 1)}),
        ([], {"order": 2, "mask": [np.ones((3, 3)), np.eye(3)]}),
        ([], {"order": 2, "shrink": 0.05}),
        ([], {"order": 2, "volatility": "garch", "cov": "robust"}),
    ],
)
def test_other_models_hold_their_size(ma, options):
    fits = (jv.fit(series(seed, ma=ma), method="qmle", **options) for seed in range(60))
    assert_uniform([pvalues(fit) for fit in fits])


def test_default_lags_see_a_season():
    x = series(0, ar=[*[0] * 11, 0.7])
    monthly = pd.DataFrame(x, pd.date_range("2000", periods=len(x), freq="MS"))
    for data in (x, monthly):
        fit = jv.fit(data, 2, "qmle")
        assert max(pvalues(fit)[:2]) < 0.001 < fit.test_whiteness(10).pvalue
    assert jv.white_noise_test(monthly, permutations=99).pvalue == 0.01


def test_order_units_and_signs_of_the_columns_change_nothing(growth, var):
    changed = jv.fit(growth[["us", "uk", "ca"]] * [-1e6, 1e-4, -1] + [1e9, 0, 0], 2, "qmle")
    assert pvalues(changed, "uk") == pytest.approx(pvalues(var, "uk"), rel=1e-6)
    tests = [jv.white_noise_test(x, 2, permutations=9) for x in (var.resid, changed.resid)]
    assert tests[0].statistic == pytest.approx(tests[1].statistic)


def test_excluded_rows_are_left_out(growth):
    spoiled, span = growth.copy(), ("1995-01", "1995-12")
    spoiled.loc[slice(*span)] = 1e3
    clean, found = (jv.fit(x, 2, "qmle", exclude=span) for x in (growth, spoiled))
    assert pvalues(found) == pytest.approx(pvalues(clean))
    tests = [jv.white_noise_test(x, permutations=9, exclude=span) for x in (growth, spoiled)]
    assert tests[0] == tests[1]


def test_excluding_the_last_rows_is_ending_early(growth):
    short = jv.fit(growth[:"2009"], 2, "qmle")
    excluded = jv.fit(growth, 2, "qmle", exclude=("2010-01", "2011-12"))
    assert pvalues(excluded) == pytest.approx(pvalues(short))
    for kind in ("ljung-box", "box-pierce"):
        expected = short.test_whiteness(kind=kind).statistic
        assert excluded.test_whiteness(kind=kind).statistic == pytest.approx(expected)


def test_the_defaults_serve_fifty_series():
    assert min(pvalues(jv.fit(series(0, 400, 50), 1, "qmle"))) > 0.001
    assert max(pvalues(jv.fit(series(0, 400, 50, ar=[0, 0.5]), 1, "qmle"))[:3]) < 0.001


def test_a_shrunk_fit_tests_causality_without_its_prior(growth, var):
    found = jv.fit(growth, 2, "qmle", shrink=0.05).test_causality("uk")
    assert found.statistic == pytest.approx(var.test_causality("uk").statistic)


def test_the_adjusted_wald_test_of_least_squares_is_the_f_test(var, reference):
    theirs = reference.test_causality("uk", ["ca", "us"], kind="f").test_statistic
    expected = stats.f.sf(theirs, 4, reference.df_resid)
    assert var.test_causality("uk", kind="adjusted").pvalue == pytest.approx(expected)


def test_ties_are_tested_by_linear_scores():
    counts = np.random.default_rng(0).poisson(0.3, (40, 125, 3))
    fits = [jv.fit(x, 2, "qmle") for x in counts]
    assert_uniform([[fit.test_whiteness().pvalue, fit.test_order().pvalue] for fit in fits])
    assert fits[0].test_order().name == "LM test of the order"
    with pytest.warns(jv.FitWarning, match="Ties in .* kind='lm'"):
        fits[0].test_whiteness(kind="rank")


def test_a_singular_sandwich_is_adjusted_or_refused():
    fit = jv.fit(series(0, 100, 6), 12, "qmle", cov="robust")
    assert fit.test_causality([0, 1, 2]).pvalue > 0.001
    with pytest.raises(ValueError, match=r"108 coefficients .* kind='adjusted'"):
        fit.test_causality([0, 1, 2], kind="wald")


def test_a_large_test_after_reweighting_is_made_by_ranks(growth, rank_var):
    fit = jv.fit(growth, 2, "t")
    found = fit.test_causality("uk")
    assert "refitted by vdw" in found.name
    assert found.pvalue == pytest.approx(rank_var.test_causality("uk").pvalue)
    assert "refitted" not in fit.test_causality("uk", "us").name
