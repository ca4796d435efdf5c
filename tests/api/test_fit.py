"""`fit` against published estimates, statsmodels and the core."""

import functools

import jax
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal
from statsmodels.tsa.api import VAR

import jaxvarma as jv
from jaxvarma._fitting import dispatch
from jaxvarma._inference.doubts import FitWarning


def arma(ar, ma, seed=0):
    return signal.lfilter([1, ma], [1, -ar], np.random.default_rng(seed).normal(size=400))


def test_published_var(shared_data):
    levels = np.loadtxt(shared_data / "q-gdp-ukcaus.txt", skiprows=1)[:, 2:]
    var = jv.fit(100 * np.diff(np.log(levels), axis=0), 2, "qmle")
    first = [
        [0.3930669, 0.1031057, 0.0521366],
        [0.3513136, 0.3381415, 0.4690936],
        [0.4906978, 0.2400010, 0.2356422],
    ]
    assert_allclose(var.ar[0], first, atol=1e-7)
    assert_allclose(var.ar[1, 0], [0.0566012, 0.1055224, 0.0188946], atol=1e-7)
    assert_allclose(var.intercept, [0.1258163, 0.1231581, 0.2895581], atol=1e-7)
    assert_allclose(var.bse.loc["const"], [0.0726634, 0.0738294, 0.0816888], atol=1e-7)
    assert_allclose(var.ar_se[0, 1], [0.0949, 0.1000, 0.0926], atol=1e-4)
    assert_allclose(var.sigma[2], [0.0743529, 0.1394879, 0.3569657], atol=1e-7)


def test_published_moving_average(shared_data):
    table = np.loadtxt(shared_data / "m-dec15678-6111.dat")
    results = jv.fit(100 * np.log1p(table[:, [2, 5]]), (0, 1), "qmle")
    assert_allclose(-results.ma[0], [[-0.432162, 0.2300905], [-0.5977663, 0.3121533]], atol=1e-4)
    assert_allclose(results.mean, [0.9202558, 0.983817], atol=2e-4)
    assert results.converged
    assert not results.warnings
    assert results.efficiency == pytest.approx(1)


def test_tables_match_statsmodels(var, reference):
    for name in ("params", "bse", "pvalues", "resid"):
        pd.testing.assert_frame_equal(getattr(var, name), getattr(reference, name), atol=1e-9)
    assert_allclose(var.cov_params(), reference.cov_params(), atol=1e-10)
    assert_allclose(var.sigma, reference.sigma_u_mle)
    assert_allclose(var.mean, reference.mean())
    assert_allclose(np.sort(np.abs(var.ar_roots)), np.sort(1 / np.abs(reference.roots)))
    assert_allclose([var.aic, var.bic, var.hqic], [reference.aic, reference.bic, reference.hqic])
    reach = 1.6448536270 * reference.bse.loc["L2.ca", "us"]
    expected = reference.params.loc["L2.ca", "us"] + np.array([-reach, reach])
    assert_allclose(var.conf_int(0.1).loc["L2.ca", "us"], expected)


def test_exogenous_regressors_match_statsmodels(growth, regressors):
    expected = VAR(growth, exog=regressors).fit(2)
    joined = growth.join(regressors)
    for data, exog in [
        (growth, regressors),
        (growth, regressors.iloc[::-1]),
        (joined, ["oil", "trend"]),
        (joined.iloc[::-1].reset_index(), ["oil", "trend"]),
        (growth.iloc[::-1], regressors.iloc[::-1].reset_index(drop=True)),
    ]:
        results = jv.fit(data, 2, "qmle", exog=exog)
        pd.testing.assert_frame_equal(results.params, expected.params, atol=1e-9)
        pd.testing.assert_frame_equal(results.bse, expected.bse, atol=1e-9)


def test_mask_of_the_last_lag_gives_the_lower_order(growth):
    mask = np.ones((2, 3, 3), bool)
    mask[1] = False
    results, expected = jv.fit(growth, 2, "qmle", mask=mask), VAR(growth.iloc[1:]).fit(1)
    assert_allclose(results.params[:4], expected.params, atol=1e-6)
    assert_allclose(results.bse[:4], expected.bse, atol=1e-6)
    assert not results.ar[1].any()
    assert results.pvalues[4:].isna().all(axis=None)
    assert results.bic == pytest.approx(expected.bic)
    assert results.test_whiteness(8).df == expected.test_whiteness(8).df
    assert results.test_causality("uk", "us").df == 1
    assert results.summary().count("fixed") == 9


def test_rank_fit_is_the_cores(growth, rank_var):
    core = jv.r_estimate(growth.to_numpy(), 2, intercept=True, conditional=True)
    assert_allclose(rank_var.model.theta, core.model.theta, atol=1e-8)
    assert_allclose(rank_var.resid, core.residuals, atol=1e-8)


def test_housing_rank_fit_is_silent_about_its_start(housing, housing_fit, quiet_fit):
    assert not quiet_fit(housing, (3, 1), "qmle", diff=True).converged
    assert housing_fit.converged
    boundary, cancelling = housing_fit.warnings
    assert f"modulus {abs(housing_fit.ma_roots[0]):.4f}, at or near the boundary" in boundary
    assert "nearly cancel" in cancelling
    assert housing_fit.resid.index[0] == pd.Timestamp("1989-05-01")


@settings(derandomize=True, deadline=None, max_examples=10)
@given(st.tuples(*[st.floats(-8, 8)] * 3), st.floats(-100, 100))
def test_units_and_shifts_change_nothing(growth, rank_var, powers, shift):
    units = 10.0 ** np.array(powers)
    results = jv.fit((growth + shift) * units, 2)
    assert_allclose(results.ar / units[:, None] * units, rank_var.ar, atol=1e-6)
    assert_allclose(results.mean / units - shift, rank_var.mean, atol=1e-6)
    assert results.efficiency == pytest.approx(rank_var.efficiency)
    wald = [fit.test_causality("uk").statistic for fit in (results, rank_var)]
    assert wald[0] == pytest.approx(wald[1])


def test_scores_and_data_of_one_shape_compile_nothing(growth, rank_var, compilations):
    kind = "robust" if rank_var.test_volatility().pvalue < 0.05 else "iid"
    with compilations() as seen:
        named = jv.fit(growth.to_numpy()[::-1], 2, "spearman", cov=kind)
        own = jv.fit(growth.to_numpy()[::-1], 2, jv.Score(lambda u: u), cov=kind)
        assert not seen
        jax.jit(lambda x: x + 1)(1.0)
    assert seen
    assert_array_equal(own.ar, named.ar)
    assert (own.method, own.names) == ("score", ("y1", "y2", "y3"))


def test_float64_is_used_without_being_left_on(growth, rank_var):
    with jax.enable_x64(False):
        results = jv.fit(growth, 2)
        assert jax.numpy.zeros(1).dtype == np.float32
    assert_array_equal(results.ar, rank_var.ar)


CORE = {
    "sign": functools.partial(jv.r_estimate, score="sign"),
    "adaptive": functools.partial(jv.r_estimate, score="adaptive"),
    "t": jv.t_qmle,
    "rmlts": jv.rmlts,
}


@pytest.mark.parametrize("method", CORE)
def test_every_method_is_the_cores_and_lands_near_least_squares(growth, var, method):
    results = jv.fit(growth, 2, method)
    core = CORE[method](growth.to_numpy(), 2, intercept=True, conditional=True)
    assert results.converged
    assert_allclose(results.ar, core.model.ar, atol=1e-6)
    # The shocks are nearly Gaussian, so a method half as efficient is one standard error away.
    assert np.sqrt((((results.ar - var.ar) / var.ar_se) ** 2).mean()) < 1
    assert_allclose(results.mean, growth.mean(), atol=0.15)
    assert "Efficiency" in results.summary()


def test_start_and_df_reach_the_estimator(growth):
    start = jv.fit(growth, 2, "t")
    assert_allclose(jv.fit(growth, 2, start="t").ar, start.ar, atol=0.2)
    assert "from t" in jv.fit(growth, 2, start="t").summary()
    assert np.abs(jv.fit(growth, 2, "t", df=1000).ar - start.ar).max() > 0.01


def test_efficiency_of_a_var_has_a_closed_form(growth, reference):
    rank_var = jv.fit(growth, 2, cov="iid")
    sigma = rank_var.sigma * reference.nobs / reference.df_resid
    lagged = reference.endog_lagged
    gaussian = np.kron(np.linalg.inv(lagged.T @ lagged), sigma)[3:, 3:]
    ratio = np.linalg.det(gaussian @ np.linalg.inv(rank_var.cov_params().iloc[3:, 3:]))
    assert rank_var.efficiency == pytest.approx(ratio ** (1 / 18))


def test_heavy_tails_favour_ranks_and_the_summary_says_so(var, compilations):
    rng = np.random.default_rng(0)
    light = rng.normal(size=(10, 125, 3))
    heavy = light / np.sqrt(rng.chisquare(1.5, size=(10, 125, 1)))
    gain, loss = (np.median([jv.fit(x, 2).efficiency for x in xs]) for xs in (heavy, light))
    assert gain > 1 > loss
    with compilations() as seen:
        assert "Hint" in jv.fit(heavy[0], 2, "qmle").summary()
        assert "Hint" not in jv.fit(light[0], 2, "qmle").summary()
    assert not seen


def test_solver_and_recipe_reach_the_estimator():
    x = np.random.default_rng(1).exponential(size=400)
    exact = jv.fit(x, 1)
    smooth, paper = jv.fit(x, 1, solver=jv.Sinkhorn(0.1)), jv.fit(x, 1, recipe="paper")
    assert "Sinkhorn (epsilon 0.1); default recipe" in smooth.summary()
    assert "paper recipe" in paper.summary()
    for other in (smooth, paper):
        assert 0 < abs(other.ar - exact.ar).item() < 2 * exact.ar_se.item()


def test_automatic_solver(monkeypatch):
    monkeypatch.setenv("JAXVARMA_NO_KERNEL", "1")
    assert isinstance(dispatch.choose_solver("auto", 100), jv.Exact)
    assert isinstance(dispatch.choose_solver("auto", 5000), jv.Annealed)


def test_summary(housing_fit):
    text = housing_fit.summary()
    assert repr(text) == str(text)
    for part in ("VARMA(3,1)", "first differences", "1989-05-01", housing_fit.solver, "Warning"):
        assert part in text
    row = next(line for line in text.splitlines() if line.startswith("L1.e(mortgage)")).split()
    assert float(row[1]) == pytest.approx(housing_fit.ma[0, 0, 1], abs=1e-4)
    assert float(row[2]) == pytest.approx(housing_fit.ma_se[0, 0, 1], abs=1e-4)


def test_date_and_counter_columns_are_not_series(growth, var):
    frame = growth.reset_index().assign(row=np.arange(len(growth)) + 1)
    results = jv.fit(frame, 2, "qmle")
    assert_array_equal(results.ar, var.ar)
    assert results.resid.index.equals(var.resid.index)
    assert "'row'" in results.summary()


def test_results_do_not_follow_the_input(growth):
    x = growth.to_numpy(copy=True)
    results = jv.fit(x, 2, "qmle")
    before = results.forecast(2).values
    x[:] = 0
    assert_array_equal(results.forecast(2).values, before)


@pytest.mark.parametrize(
    ("series", "words"),
    [
        (arma(1.0, 0.3), "near a unit root.*diff"),
        (arma(1.02, 0.3), "explosive"),
        (
            np.diff(arma(0.3, 0.0), prepend=0),
            "boundary of invertibility.*once too often",
        ),
        (arma(0.5, -0.5), "nearly cancel.*lower the order"),
    ],
)
def test_doubtful_fits_warn_with_a_remedy(series, words):
    with pytest.warns(FitWarning) as caught:
        results = jv.fit(series, (1, 1), "qmle")
    assert pd.Series(results.warnings).str.contains(words).any()
    assert tuple(str(warning.message) for warning in caught) == results.warnings
    assert caught[0].filename == __file__


def test_an_unfinished_fit_names_the_remedies():
    x = arma(0.5, 0.0) ** 3  # Heavy tails put the QMLE far from the rank estimate.
    with pytest.warns(FitWarning, match="did not converge.*raise iterations, start from 't'"):
        assert not jv.fit(x, 1, iterations=0).converged
    assert jv.fit(x, 1).converged


@pytest.mark.parametrize("seed", range(5))
def test_a_regular_model_does_not_warn(seed):
    assert not jv.fit(arma(0.7, -0.3, seed), (1, 1), "qmle").warnings


def test_white_noise_in_one_series(tmp_path):
    x = pd.Series(np.random.default_rng(1).exponential(size=400), name="claims")
    results = jv.fit(x, (0, 0))
    assert_allclose(results.mean, x.mean())
    assert_allclose(results.bse, x.sem(), rtol=1e-6)
    assert "claims" in results.summary()
    assert_allclose(results.irf(3, orthogonal=True).values.ravel(), [x.std(ddof=0), 0, 0, 0])
    assert_allclose(results.fevd(2).lower, 1)
    forecast = results.forecast(2, alpha=0.2)
    assert_allclose(forecast.lower, x.quantile(0.1), atol=0.04)
    assert_allclose(forecast.upper, x.quantile(0.9), atol=0.15)
    assert results.test_whiteness(5).df == 5
    assert results.test_order().pvalue > 0.01
    results.save(tmp_path / "fit.json")
    assert jv.load(tmp_path / "fit.json").summary() == results.summary()
