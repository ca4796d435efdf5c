"""`fit(cointegration=)`, against R's urca, statsmodels and the unrestricted fits."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.tsa.vector_ar.vecm import VECM

import jaxvarma as jv
from jaxvarma._estimation.cointegration import cointegrated
from jaxvarma._estimation.cointegration.johansen import Reduced

CASES = {
    "n": (False, False),
    "ci": ("restricted", False),
    "co": (True, False),
    "coli": (True, "restricted"),
    "colo": (True, True),
}
HOMOGENEOUS = [[1, 0, 0], [-1, 0, 0], [0, 1, 0], [0, 0, 1]]


def test_the_danish_money_demand(money):
    found = money.cointegration
    assert list(found.vectors.index) == ["lrm", "lry", "ibo", "ide", "const"]
    vector = [1, -1.0329488, 5.2069187, -4.2158794, -6.0599317]
    assert_allclose(found.vectors["ec1"], vector, atol=1e-7)
    assert_allclose(found.loadings["ec1"], [-0.2129549, 0.115022, 0.0231772, 0.0294111], atol=1e-7)
    ahead = [12.038444, 6.046543, 0.113203, 0.076083]
    assert_allclose(money.forecast().values[0], ahead, atol=1e-6)


def test_the_danish_likelihood_ratios(money):
    tests = [
        money.cointegration.test(vectors=HOMOGENEOUS),
        money.cointegration.test(vectors=[[1, 0], [-1, 0], [0, 1], [0, -1]]),
        money.cointegration.test(loadings=[1, 0, 0, 0]),
    ]
    assert_allclose([test.statistic for test in tests], [0.043171, 0.928791, 6.660436], atol=1e-6)
    assert [test.df for test in tests] == [1, 2, 3]


def test_the_canadian_wage_relation(canada):
    found = jv.fit(canada, 3, "qmle", cointegration=1, trend="restricted").cointegration
    vector = [1, 0.5448755, -0.0129961, 1.7265719, -0.7091887]
    assert_allclose(found.vectors["ec1"], vector, atol=1e-7)


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("rank", [1, 2])
def test_each_case_with_seasons_and_a_regressor_is_statsmodels(denmark, quiet_fit, case, rank):
    intercept, trend = CASES[case]
    regressor = np.random.default_rng(0).normal(3, size=(58, 1))
    options = {"intercept": intercept, "trend": trend, "seasonal": True, "exog": regressor[:55]}
    ours = quiet_fit(denmark, 3, "qmle", cointegration=rank, **options)
    form = {"k_ar_diff": 2, "coint_rank": rank, "deterministic": case, "seasons": 4}
    theirs = VECM(denmark.to_numpy(), regressor[:55], **form).fit()
    vectors = np.vstack([theirs.beta, theirs.det_coef_coint])
    assert_allclose(ours.cointegration.vectors, vectors, atol=1e-6)
    assert_allclose(ours.cointegration.loadings, theirs.alpha, atol=1e-6)
    assert_allclose(ours.ar, theirs.var_rep, atol=1e-6)
    assert_allclose(ours.resid, theirs.resid, atol=1e-8)
    ahead = theirs.predict(3, exog_fc=regressor[55:])
    assert_allclose(ours.forecast(3, exog=regressor[55:]).values, ahead, atol=1e-7)


def test_the_errors_of_a_long_sample_are_the_textbook_ones(simulate):
    data = simulate(shocks=np.random.default_rng(0).normal(size=(20_000, 3))).to_numpy()
    ours = jv.fit(data, 2, "qmle", cointegration=1, intercept="restricted").cointegration
    theirs = VECM(data[:, :], k_ar_diff=1, deterministic="ci")
    theirs = theirs.fit()
    errors = np.vstack([theirs.stderr_beta, theirs.stderr_det_coef_coint])
    assert_allclose(ours.vectors_se, errors, rtol=0.03)
    assert_allclose(ours.loadings_se, theirs.stderr_alpha, rtol=0.03)


def test_the_closed_form_of_the_covariance_is_the_general_one(money, denmark, monkeypatch):
    def general(model, rows):
        plain = cointegrated.Treatment()
        start = model.johansen + 1e-3 * np.abs(model.johansen).mean()
        return cointegrated.fit_model(
            cointegrated.REDUCED_FUNCTIONS, model, start, rows, None, plain
        )

    monkeypatch.setattr(cointegrated, "_johansen", general)
    searched = jv.fit(denmark, 2, "qmle", cointegration=1, intercept="restricted", seasonal=True)
    assert_allclose(searched.params, money.params, atol=1e-4)
    assert_allclose(searched.bse, money.bse, rtol=1e-3)


def test_the_derivatives_are_those_of_the_residuals_and_the_coefficients():
    random = np.random.default_rng(0)
    model = Reduced(*(random.normal(size=shape) for shape in [(9, 3), (9, 4), (9, 2), (7, 6)]), 2)
    at, direction = random.normal(size=(2, 16))
    # Both are quadratic, so a central difference is exact.
    after, before = at + direction / 2, at - direction / 2
    assert_allclose(model.slopes(at) @ direction, model.residuals(before) - model.residuals(after))
    change = model.in_levels(after)[0] - model.in_levels(before)[0]
    assert_allclose(model.in_levels(at)[1] @ direction, change)


def test_full_rank_is_the_model_in_levels(denmark, quiet_fit):
    plain = quiet_fit(denmark, 2, "qmle", seasonal=True)
    for intercept in (True, "restricted"):
        full = quiet_fit(denmark, 2, "qmle", seasonal=True, cointegration=4, intercept=intercept)
        assert_allclose(full.params, plain.params, atol=1e-7)
        assert_allclose(full.bse, plain.bse, rtol=1e-6)
        assert_allclose(full.aic, plain.aic)


def test_rank_zero_is_the_model_in_differences(macro):
    levels = jv.fit(macro[["gdp", "consumption"]], 3, "qmle", log=True, cointegration=0)
    changes = jv.fit(macro[["gdp", "consumption"]], 2, "qmle", log=True, diff=True)
    assert_allclose(levels.forecast(8).values, changes.forecast(8).values)
    ours, theirs = levels.irf(8, orthogonal=True), changes.irf(8, orthogonal=True, levels=True)
    assert_allclose(ours.values, theirs.values, atol=1e-12)
    assert_allclose(ours.stderr, theirs.stderr, atol=1e-9)
    assert_allclose(levels.bic, changes.bic)
    for test in ("test_whiteness", "test_order"):
        found, expected = (
            getattr(fit, test)(*[12][: test < "test_o"]) for fit in (levels, changes)
        )
        assert found.df == expected.df
    ours, theirs = (fit.test_causality("gdp") for fit in (levels, changes))
    assert_allclose([ours.statistic, ours.df], [theirs.statistic, theirs.df])
    with pytest.raises(ValueError, match="no relation"):
        levels.cointegration.plot()


@pytest.mark.parametrize("method", ["vdw", "spearman", "sign", "adaptive", "auto"])
def test_scores_keep_the_rank_sharpen_the_vector_and_compile_nothing(
    simulate, compilations, method
):
    data = simulate(n=600)
    with compilations() as seen:
        found = jv.fit(data, 2, method, cointegration=1)
    johansen = jv.fit(data, 2, "qmle", cointegration=1).cointegration
    assert found.converged and not seen
    assert_allclose(np.abs(found.ar_roots[:2]), 1, atol=1e-7)
    vector, errors = (
        each["ec1"][1:] for each in (found.cointegration.vectors, found.cointegration.vectors_se)
    )
    assert (abs(vector - [-1, 0]) < 3 * errors).all()
    assert (errors < johansen.vectors_se["ec1"][1:]).all()
    assert found.efficiency > 1.1


@pytest.mark.parametrize("method", ["qmle", "auto"])
def test_units_origins_and_the_order_of_the_series_do_not_matter(simulate, method):
    data, units = simulate(), np.array([1e-6, -1.0, 1e7])
    options = {"cointegration": 1, "intercept": "restricted"}
    plain = jv.fit(data, 2, method, **options)
    # The series that is in no relation comes first.
    moved = jv.fit(((data + 1e4) * units).iloc[:, ::-1], 2, method, **options)
    assert_allclose(moved.resid[data.columns] / units, plain.resid, atol=1e-4)
    scaled = jv.fit((data + 1e4) * units, 2, method, **options).cointegration
    ratios = (units[0] / units)[:, None]
    assert_allclose(scaled.vectors[:3] / ratios, plain.cointegration.vectors[:3], rtol=1e-4)
    assert_allclose(
        scaled.vectors_se[:3] / abs(ratios), plain.cointegration.vectors_se[:3], rtol=1e-3
    )
    ours = scaled.test(vectors=[1, -1, 0] / units, loadings=[-2, 1, 0] * units)
    theirs = plain.cointegration.test(vectors=[1, -1, 0], loadings=[-2, 1, 0])
    assert_allclose(ours.statistic, theirs.statistic, rtol=1e-3)


def test_volatility_and_gaps(simulate):
    shocks = np.random.default_rng(0).normal(size=(400, 3))
    shocks[:100] *= 5
    data = simulate(shocks=shocks)
    spoilt = data.copy()
    spoilt.loc["2010"] = 1e6
    found, again = (jv.fit(x, 1, "auto", cointegration=1, exclude="2010") for x in (data, spoilt))
    assert_allclose(found.params, again.params)
    assert found.nobs == 400 - 1 - 13
    assert (found.volatility[:90].mean() > 3 * found.volatility[150:].mean()).all()
    assert found.cointegration.relations.isna().sum().item() == 12
    plain = jv.fit(data, 1, "qmle", cointegration=1, exclude="2010", cov="robust").cointegration
    assert (found.cointegration.loadings_se < plain.loadings_se).all(axis=None)


def test_the_vectors_errors_need_their_widening(simulate, monkeypatch):
    shocks = np.random.default_rng(0).normal(size=(100, 100, 3))
    samples = [simulate(shocks=each).to_numpy() for each in shocks]

    def coverage():
        fits = [jv.fit(x, 1, "qmle", cointegration=1).cointegration for x in samples]
        ratios = [(c.vectors["ec1"][1:] - [-1, 0]) / c.vectors_se["ec1"][1:] for c in fits]
        return (np.abs(ratios) < 1.96).mean()

    widened = coverage()
    monkeypatch.setattr(cointegrated, "_widening", lambda _, fit, __: np.eye(len(fit.theta)))
    assert coverage() < widened - 0.04


def test_the_relations_are_dated_and_drawn(money, denmark):
    found = money.cointegration
    expected = denmark @ found.vectors[:4] + found.vectors.loc["const"]
    pd.testing.assert_frame_equal(found.relations, expected, check_freq=False)
    (panel,) = found.plot().axes
    assert_allclose(panel.lines[-1].get_ydata(), expected["ec1"])


def test_restrictions_are_read_by_name_and_hold_at_the_estimate(money):
    found = money.cointegration
    named = pd.DataFrame(HOMOGENEOUS, ["lrm", "lry", "ibo", "ide"]).iloc[[2, 0, 3, 1]]
    assert found.test(vectors=named) == found.test(vectors=HOMOGENEOUS)
    both = found.test(vectors=found.vectors, loadings=found.loadings)
    assert both.df == 7 and both.statistic < 1e-7


@pytest.mark.parametrize("method", ["auto", "vdw"])
def test_scores_tell_true_restrictions_from_false_ones(simulate, method):
    found = jv.fit(simulate(), 1, method, cointegration=1).cointegration
    assert found.test(vectors=[1, -1, 0], loadings=np.eye(3, 2)).pvalue > 0.01
    assert found.test(vectors=[1, -0.5, 0]).pvalue < 0.001
    assert found.test(loadings=np.eye(3)[:, 1:]).pvalue < 0.001


@pytest.mark.parametrize(
    ("spans", "message"),
    [
        ({}, "Give vectors="),
        ({"vectors": [[1, -1, 0, 0]]}, "transpose"),
        ({"vectors": np.eye(5)}, "restrict nothing"),
        ({"vectors": np.ones((4, 2))}, "linearly independent"),
        ({"vectors": [0, 0, 0, 0, 1]}, "at least 1 column"),
        ({"loadings": [1, np.nan, 0, 0]}, "finite"),
        ({"loadings": "lrm"}, "matrix of numbers"),
        ({"loadings": pd.Series(1.0, list("abcd"))}, "must be lrm, lry"),
    ],
)
def test_bad_restrictions_are_refused(money, spans, message):
    with pytest.raises((ValueError, TypeError), match=message):
        money.cointegration.test(**spans)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"order": (1, 1)}, "no MA part"),
        ({"order": 0}, "at least 1"),
        ({"cointegration": 5}, "from 0 to 4"),
        ({"cointegration": -1}, "from 0 to 4"),
        ({"cointegration": 1.5}, "whole number"),
        ({"cointegration": True}, "select_cointegration"),
        ({"cointegration": None, "intercept": "restricted"}, "give their number"),
        ({"intercept": False, "trend": "restricted"}, "free constant"),
        ({"method": "rmlts"}, "cannot be fitted by"),
        ({"shrink": True}, "cannot be shrunk"),
        ({"recipe": "paper"}, "paper's recipe"),
        ({"start": "t"}, "leave out start"),
        ({"mask": np.tri(4)[None].repeat(2, 0)}, "no mask"),
    ],
)
def test_bad_models_are_refused(denmark, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        jv.fit(denmark, **{"order": 2, "cointegration": 1} | options)
