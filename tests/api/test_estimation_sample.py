"""A fit remembers the rows that it came from, wherever it is applied."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal

import jaxvarma as jv
from jaxvarma._fitting.request import Request

pytestmark = pytest.mark.filterwarnings("ignore::jaxvarma.FitWarning")


def autoregression(seed, n, a=0.5, d=2):
    shocks = np.random.default_rng(seed).standard_t(6, size=(n, d))
    dates = pd.date_range("1900", periods=n, freq="MS")
    return pd.DataFrame(signal.lfilter([1], [1, -a], shocks, axis=0), dates).add_prefix("s")


def about_the_estimates(results):
    structure = results.identify()
    return [
        *(results.aic, results.bic, results.efficiency, results.mean, results.bse),
        *(results.irf(3, True).upper, results.fevd(3).lower, structure.irf(2, draws=20).upper),
        *(results.test_causality(0, kind=kind).pvalue for kind in ("f", "adjusted")),
        results.identify("independent").impact_se,
        results.identify("independent").test_recursive().pvalue,
    ]


@pytest.mark.parametrize(
    ("order", "method", "options"),
    [
        (1, "qmle", {"shrink": True}),
        pytest.param(1, "t", {"trend": True}, marks=pytest.mark.slow),
        pytest.param((1, 1), "qmle", {"cov": "robust"}, marks=pytest.mark.slow),
    ],
)
def test_all_that_describes_the_estimates_survives(order, method, options, tmp_path):
    data = autoregression(0, 500)
    results = jv.fit(data[:120], order, method, **options)
    applied = results.apply(data).apply(3 * data[300:])
    applied.save(tmp_path / "fit.json")
    twice = pickle.loads(pickle.dumps(jv.load(tmp_path / "fit.json")))
    for found, right in zip(about_the_estimates(twice), about_the_estimates(results), strict=True):
        assert_allclose(found, right, rtol=1e-9)
    assert twice.warnings == results.warnings
    assert twice.resid.index[-1] == twice.identify().history().index[-1] == data.index[-1]
    assert_array_equal(twice.forecast(2).upper, applied.forecast(2).upper)
    assert "Sample      119 residuals" in twice.summary()
    assert "Applied to  199 residuals, 1925-02-01 to 1941-08-01; 199 new" in twice.summary()


def test_warnings_are_those_of_the_sample_and_of_codes_in_the_new_rows():
    data = autoregression(0, 2000, 0.95)
    results = jv.fit(data[:150], 1, "qmle")
    assert "near a unit root" in results.apply(data).warnings[0]
    data.iloc[-5, 0] = -9999
    assert "-9999" in results.apply(data).warnings[-1]


@pytest.mark.parametrize("first", [0, 200, 240])
def test_intervals_have_their_width_whichever_rows_are_given(first):
    """With 61 regressors on 220 rows, old residuals are too small and new ones too large."""
    data = np.random.default_rng(2).normal(size=(700, 3))
    forecast = jv.fit(data[:240], 20, "qmle").apply(data[first : first + 450]).forecast(1)
    assert forecast.paths.var(axis=0).mean() == pytest.approx(220 / 159, rel=0.15)


def test_rows_are_recognised_by_their_values_and_their_dates():
    data = autoregression(0, 400)
    dated, plain = jv.fit(data[100:300], 1, "qmle"), jv.fit(data[100:300].to_numpy(), 1, "qmle")
    revised = data + 0.1 * autoregression(1, 400)
    for applied, shared in [
        (dated.apply(data), 199),
        (dated.apply(revised[250:].to_period()), 49),
        (dated.apply(autoregression(1, 400)), 0),
        (plain.apply(data.to_numpy()), 199),
        (plain.apply(data[250:].to_numpy()), 49),
        (plain.apply(data[300:].to_numpy()), 0),
    ]:
        assert applied._fit.in_sample.sum() == shared


@pytest.mark.parametrize("kind", ["lm", "rank", "ljung-box"])
@pytest.mark.parametrize("first", [0, 400, 500])
@pytest.mark.parametrize("order", [(1, 0), (0, 1)])
def test_whiteness_sees_that_new_rows_have_other_dynamics(kind, first, order):
    data = pd.concat([autoregression(0, 500, 0.3), autoregression(1, 800, -0.5)[500:]])
    assert (
        jv.fit(data[:500], order, "qmle").apply(data[first:]).test_whiteness(kind=kind).pvalue
        < 1e-6
    )


def test_new_rows_lose_no_degrees_of_freedom():
    data = autoregression(0, 400)
    results = jv.fit(data[:200], 2, "qmle")
    for kind in ("lm", "ljung-box"):
        assert results.apply(data[200:]).test_whiteness(1, kind=kind).df == 4
        same, own = (r.test_whiteness(5, kind=kind) for r in (results.apply(data[:200]), results))
        assert (same.df, same.statistic) == (12, pytest.approx(own.statistic))


@pytest.mark.parametrize("first", [0, 80])
def test_the_error_of_the_estimates_is_not_taken_for_autocorrelation(first):
    rejected = 0
    for seed in range(40):
        data = autoregression(seed, 600).to_numpy()
        rejected += jv.fit(data[:80], 2, "qmle").apply(data[first:]).test_whiteness(3).pvalue < 0.05
    assert rejected <= 6


@pytest.mark.slow
def test_a_loaded_fit_refits_the_same_estimator(tmp_path):
    data = autoregression(0, 80)
    results = jv.fit(data, 1, "vdw", iterations=1)
    results.apply(data[10:]).save(tmp_path / "fit.json")
    loaded, longer = jv.load(tmp_path / "fit.json"), jv.fit(data, 1, "vdw")
    errors = [r.identify().irf(1, draws=20).stderr for r in (results, loaded, longer)]
    assert_array_equal(errors[0], errors[1])
    assert not np.allclose(errors[0], errors[2], rtol=1e-6)


@pytest.mark.slow
def test_a_pickle_keeps_the_settings_of_sinkhorn():
    results = jv.fit(autoregression(0, 60), 1, solver=jv.Sinkhorn(0.3), iterations=2)
    request = Request.of(pickle.loads(pickle.dumps(results))._fit)
    assert (request["solver"].epsilon, request["iterations"]) == (0.3, 2)


def test_a_damaged_estimation_sample_is_refused(tmp_path):
    data, path = autoregression(0, 100), tmp_path / "fit.json"
    jv.fit(data[:50], 1, "qmle").apply(data).save(path)
    document = json.loads(path.read_text())
    document["estimated_on"]["residuals"].pop()
    path.write_text(json.dumps(document))
    with pytest.raises(ValueError, match="damaged: residuals"):
        jv.load(path)


@pytest.mark.parametrize("options", [{}, {"cov": "robust"}])
def test_a_placeholder_is_no_lag_of_a_trending_varma(options):
    """A steep trend puts the placeholders, which are means, far from the rows that they fill."""
    rng = np.random.default_rng(26)
    x = signal.lfilter([1, 0.4], [1, -0.6], rng.normal(size=400))
    x[[0, *rng.choice(np.arange(5, 380), 20, replace=False)]] = np.nan
    flat, steep = (
        jv.fit(
            x + slope * np.arange(400), (1, 1), "t", df=30, trend=True, missing="drop", **options
        )
        for slope in (0, 0.2)
    )
    assert 0.85 < steep.efficiency < 1.15
    assert steep.test_order().pvalue == pytest.approx(flat.test_order().pvalue, abs=0.05)
    assert_allclose(steep.forecast(3).paths.std(axis=0), flat.forecast(3).paths.std(axis=0), 0.02)


@pytest.mark.slow
def test_nor_does_a_placeholder_reach_the_bootstrap():
    x = signal.lfilter([1, 0.4], [1, -0.6], np.random.default_rng(26).normal(size=100))
    x[[0, 20, 45, 70]] = np.nan
    fits = (
        jv.fit(x + s * np.arange(100), (1, 1), "qmle", trend=True, missing="drop") for s in (0, 2)
    )
    assert_allclose(*(r.identify().irf(3, draws=20).stderr for r in fits), rtol=0.1)


def test_an_instrument_identifies_on_the_rows_that_were_fitted():
    data = autoregression(0, 400)
    z = data["s0"] - 0.5 * data["s0"].shift() + autoregression(1, 400)["s0"]
    results = jv.fit(data[100:250], 1, "qmle")
    right = results.identify("proxy", instrument=z, series="s0").impact
    for rows, instrument in [(data[300:], z), (data, z.to_numpy()), (data, z[100:250].to_numpy())]:
        found = results.apply(rows).identify("proxy", instrument=instrument, series="s0")
        assert_allclose(found.impact, right)
        assert found.shocks.index[-1] == data.index[-1]
    for instrument in (z[250:], z[250:].to_numpy()):
        with pytest.raises(ValueError, match="identified on the rows that were fitted"):
            results.apply(data[250:]).identify("proxy", instrument=instrument, series="s0")
