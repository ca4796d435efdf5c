import numpy as np
import pandas as pd
import pytest

import jaxvarma as jv

SIGNS = {"demand": {"uk": 1, "us": -1}, "other": {"ca": "+", "us": "+"}}


@pytest.fixture(scope="module")
def instrument(var):
    noise = np.random.default_rng(0).normal(size=var.nobs)
    return (var.resid["ca"] + 0.3 * noise).iloc[30:]


def test_recursive_shocks_are_the_orthogonal_ones_in_any_order(var, growth, reference):
    found = var.identify("recursive")
    shrink = np.sqrt(reference.df_resid / reference.nobs)
    np.testing.assert_allclose(found.irf(6, draws=0).values, reference.irf(6).orth_irfs * shrink)
    shares = found.fevd(6, draws=0).values
    np.testing.assert_allclose(shares, reference.fevd(6).decomp.swapaxes(0, 1), atol=1e-12)
    order = ["us", "uk", "ca"]
    turned = var.identify("recursive", order=order)
    direct = jv.fit(growth[order], 2, "qmle").identify("recursive")
    np.testing.assert_allclose(turned.impact[[2, 0, 1]], direct.impact, atol=1e-10)
    pd.testing.assert_frame_equal(turned.shocks, direct.shocks)
    np.testing.assert_allclose(turned.shocks.cov(ddof=0), np.eye(3), atol=1e-10)


def test_long_run_effects_are_triangular(var):
    found = var.identify("long-run", order=["ca", "us", "uk"])
    total = found.irf(300, cumulative=True, draws=0).values[-1]
    np.testing.assert_allclose(found.impact @ found.impact.T, var.sigma)
    np.testing.assert_allclose(np.triu(total[[1, 2, 0]], 1), 0, atol=1e-10)
    np.testing.assert_allclose(found.long_run, total, atol=1e-10)
    assert (np.diag(total[[1, 2, 0]]) > 0).all()


def test_a_proxy_is_two_stage_least_squares(var, instrument):
    import statsmodels.api as sm

    found = var.identify("proxy", instrument=instrument, series="ca")
    stages = [sm.OLS(var.resid[name].iloc[30:], sm.add_constant(instrument)) for name in var.names]
    slopes = np.array([stage.fit().params.iloc[1] for stage in stages])
    np.testing.assert_allclose(found.impact[:, 0] / found.impact[1], slopes / slopes[1])
    assert found.first_stage.statistic == pytest.approx(stages[1].fit(cov_type="HC0").fvalue)
    assert found.tests[1].statistic == pytest.approx(stages[1].fit().fvalue)
    assert found.shocks["ca"].std(ddof=0) == pytest.approx(1) and found.impact[1] > 0


def test_one_shock_has_the_share_and_history_that_it_has_among_all(var):
    whole = var.identify("recursive")
    one = var.identify("proxy", instrument=-whole.shocks["uk"], series="uk")
    np.testing.assert_allclose(one.fevd(5, draws=0).values, whole.fevd(5, draws=0).values[..., :1])
    np.testing.assert_allclose(one.history().values, whole.history().values[..., :1], atol=1e-10)


def test_an_instrument_is_matched_by_period_or_by_row(var, growth, instrument):
    expected = var.identify("proxy", instrument=instrument, series=1).impact
    for same in [
        instrument.iloc[::-1],
        instrument.to_period("Q"),
        instrument.set_axis(instrument.index + pd.offsets.QuarterEnd()),
        instrument.reset_index(),
        instrument.reindex(growth.index).to_numpy(),
        instrument.reindex(var.resid.index).to_list(),
    ]:
        np.testing.assert_allclose(
            var.identify("proxy", instrument=same, series=1).impact, expected
        )
    for wrong, message in [
        (instrument.to_numpy(), "has 93 rows"),
        (instrument.shift(400, "QS"), "shares no date"),
        (instrument.resample("MS").ffill(), "several values for"),
        (instrument * 0, "must vary"),
        (growth, "one series"),
    ]:
        with pytest.raises(ValueError, match=message):
            var.identify("proxy", instrument=wrong, series=1)


def test_a_weak_instrument_warns(var):
    with pytest.warns(jv.FitWarning, match="weak"):
        var.identify("proxy", instrument=np.random.default_rng(1).normal(size=125), series="ca")


def test_signs_hold_and_are_called_a_set(var):
    found = var.identify("signs", signs=SIGNS, horizons=2)
    responses = found.irf(1, draws=0).values
    assert (responses[:, [0, 2, 1, 2], [0, 0, 1, 1]] * [1, -1, 1, 1] > 0).all()
    np.testing.assert_allclose(found.shocks.cov(ddof=0), np.eye(2), atol=1e-10)
    assert found.shock_names == ("demand", "other") and "a set" in found.summary()


def test_the_share_of_rotations_is_that_of_a_normal_orthant(var):
    correlation = var.sigma[1, 2] / np.sqrt(var.sigma[1, 1] * var.sigma[2, 2])
    found = var.identify("signs", signs={"s": {"ca": 1, "us": -1}})
    assert found.accepted == pytest.approx(np.arccos(correlation) / np.pi, abs=0.02)


@pytest.mark.parametrize(
    ("scheme", "options", "message"),
    [
        ("cholesky", {}, "Unknown scheme"),
        ("recursive", {"order": ["uk", "uk", "us"]}, "each of uk, ca, us once"),
        ("recursive", {"order": "uk"}, "each of uk, ca, us once"),
        ("long-run", {"series": "uk"}, "leave series out"),
        ("proxy", {"series": "uk"}, "needs instrument="),
        ("signs", {"signs": {"uk": 1}}, "must give each shock"),
        ("signs", {"signs": {"s": {"uk": 0}}}, "must be \\+1 or -1"),
        ("signs", {"signs": {"s": {"fr": 1}}}, "no series 'fr'"),
        # Three shocks that each push two series apart cannot leave them positively correlated.
        ("signs", {"signs": {s: {"ca": 1, "us": -1} for s in "abc"}}, "None of 500,000"),
    ],
)
def test_bad_options_are_refused(var, scheme, options, message):
    with pytest.raises(ValueError, match=message):
        var.identify(scheme, **options)


@pytest.fixture(scope="module")
def unmixed(quiet_fit):
    def unmix(shocks):
        return quiet_fit(shocks @ np.array([[1, 0.9], [0, 0.4]]), 0, "qmle").identify("independent")

    return unmix


@pytest.mark.filterwarnings("ignore:The shocks are not independent")  # One sample in twenty.
def test_independent_shocks_tell_a_true_order_from_a_false_one(unmixed):
    found = unmixed(np.random.default_rng(0).exponential(size=(400, 2)))
    assert not any("Gaussian" in text for text in found.warnings)
    assert found.test_recursive().pvalue > 0.01
    assert found.test_recursive(["y2", "y1"]).pvalue < 1e-6
    ratio = found.impact[0, 1] / found.impact_se[0, 1]
    assert found.test_zeros([("y1", "y2")]).statistic == pytest.approx(ratio**2)
    band = found.irf(0, draws=24)
    assert 0.6 < np.median(band.stderr[0] / found.impact_se) < 1.6
    with pytest.raises(ValueError, match="pairs"):
        found.test_zeros(["y1", "y2"])


def test_gaussian_or_dependent_shocks_warn(unmixed, var):
    rng = np.random.default_rng(0)
    with pytest.warns(jv.FitWarning) as caught:
        unmixed(rng.normal(size=(400, 2)))
    assert any("y1, y2 are too near Gaussian" in str(each.message) for each in caught)
    with pytest.warns(jv.FitWarning, match="not independent"):
        unmixed(rng.normal(size=(400, 2)) * rng.lognormal(0, 0.7, (400, 1)))
    with pytest.raises(ValueError, match="Only identify"):
        var.identify("recursive").test_recursive()


def test_published_figures(shared_data, quiet_fit):
    fit = quiet_fit(jv.read(shared_data / "canada.csv"), 2, "qmle")
    with pytest.warns(jv.FitWarning, match="long-run effects are poorly determined"):
        impact = fit.identify("long-run").impact * np.sqrt(82 / 73)
    np.testing.assert_allclose(impact[1], [0.543663, 0.216578, -0.033793, -0.286518], atol=5e-7)
    data = pd.read_csv(shared_data / "gertler-karadi.csv", index_col=0, parse_dates=True)
    fit = quiet_fit(data.iloc[:, :4], 12, "qmle")
    found = fit.identify("proxy", instrument=data["ff4_tc"]["1991":], series="gs1")
    assert [round(test.statistic, 2) for test in found.tests] == [17.64, 21.55]
    relative = found.impact[:, 0] / found.impact[2]
    np.testing.assert_allclose(relative, [-0.16754, 0.14763, 1, 0.57787], atol=5e-6)
