"""A cointegrated fit is an ordinary `Results`; and Toda and Yamamoto's test."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from statsmodels.tsa.api import VAR

import jaxvarma as jv


def test_imposed_roots_raise_no_warning_and_others_name_the_remedy(simulate):
    data = simulate()
    assert not jv.fit(data, 1, "auto", cointegration=1).warnings
    with pytest.warns(jv.FitWarning, match="select_cointegration"):
        jv.fit(data, 1, "qmle")
    with pytest.warns(jv.FitWarning, match="lower the cointegrating rank"):
        jv.fit(data, 1, "qmle", cointegration=2)


def test_the_summary_shows_the_relations_and_no_mean(money):
    text = money.summary()
    assert "rank 1, with a restricted constant" in text and "-1.0329" in text
    assert "beside 3 imposed at 1" in text and "nan" not in text
    assert np.isnan(money.mean).all()


def test_saved_and_applied_fits_keep_their_relations(simulate, tmp_path):
    data = simulate()
    fit = jv.fit(data[:250], 2, "auto", cointegration=1, trend="restricted", seasonal=True)
    fit.save(tmp_path / "fit.json")
    applied = pickle.loads(pickle.dumps(jv.load(tmp_path / "fit.json").apply(data)))
    ours, theirs = applied.cointegration, fit.cointegration
    assert_allclose(ours.vectors_se, theirs.vectors_se)
    assert_allclose(ours.relations[:250], theirs.relations)
    assert len(ours.relations) == 300 and applied.summary()
    assert_allclose(*(each.test(vectors=[1, -1, 0]).statistic for each in (ours, theirs)))
    assert_allclose(applied.irf(4).upper, fit.irf(4).upper)
    assert jv.fit(data.diff()[1:], 1, "qmle").cointegration is None


def test_a_scenario_pulls_the_other_series_of_a_relation_along(simulate):
    fit = jv.fit(data := simulate(), 1, "qmle", cointegration=1)
    free = fit.forecast(40)
    moved = fit.forecast(40, given={"a": free.values[:, 0] + 5}).values - free.values
    assert_allclose(moved[-1, :2], 5, atol=1)
    # The common trends' intervals widen without end, and the relation's do not.
    spread = (free.paths @ np.c_[[1, -1, 0], [0, 0, 1]]).std(axis=0)
    assert spread[-1, 0] < 1.2 * spread[9, 0] and spread[-1, 1] > 1.7 * spread[9, 1]
    assert free.index[0] > data.index[-1]


def test_a_backtest_refits_with_the_rank(simulate):
    data, terms = simulate(), {"intercept": "restricted", "cointegration": 1}
    methods = {"one": "qmle", "none": {"method": "auto", "cointegration": 0}}
    test = jv.backtest(data, "bic", methods, start=data.index[-3], **terms)
    for label, options in [("one", {"method": "qmle"}), ("none", methods["none"])]:
        alone = jv.fit(data[:-1], test.orders[label], **terms | options)
        assert_allclose(test.forecasts[label][-1], alone.forecast().values)


def test_the_augmented_test_leaves_the_last_lag_out(denmark, money, quiet_fit):
    theirs = VAR(denmark.to_numpy()).fit(3)
    rows = np.array([(1 + 4 * lag + 2) * 4 for lag in range(2)])  # ibo in the equation of lrm.
    beta, cov = theirs.params.ravel()[rows], np.asarray(theirs.cov_params())[np.ix_(rows, rows)]
    for options in ({}, {"cointegration": 1}, {"shrink": True}):
        fit = quiet_fit(denmark, 2, "qmle", **options)
        ours = fit.test_causality("lrm", "ibo", kind="augmented")
        assert_allclose([ours.statistic, ours.df], [beta @ np.linalg.solve(cov, beta), 2])
    assert "one more lag" in money.test_causality("lrm").name
    with pytest.raises(ValueError, match="use 'augmented'"):
        money.test_causality("lrm", kind="wald")
    with pytest.raises(ValueError, match="no MA part"):
        quiet_fit(denmark[["lrm", "lry"]], (1, 1), "qmle").test_causality(0, kind="augmented")
