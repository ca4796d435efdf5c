import dataclasses

import numpy as np
import pytest
from scipy import signal

import jaxvarma as jv
from jaxvarma._inference.structural import bootstrap
from jaxvarma._inference.structural.resampling import Resampler


@pytest.fixture(scope="module")
def awkward(gdp, regressors, quiet_fit):
    """A VARMA with a mask, a regressor, and series differenced unequally."""
    mask = np.ones((2, 2, 2), bool)
    mask[:, 0, 1] = False
    data = np.log(gdp[["uk", "us"]]).iloc[1:].assign(us=lambda x: x.us.diff().fillna(0))
    options = {"diff": ["uk"], "exog": regressors["oil"]}
    return quiet_fit(data, (1, 1), "qmle", mask=mask, **options)


def test_bands_agree_with_the_delta_method_and_repeat_with_their_seed(var):
    found, delta = var.identify("recursive").irf(3, draws=400), var.irf(3, orthogonal=True)
    moves = delta.stderr > 0
    assert 0.9 < np.median(found.stderr[moves] / delta.stderr[moves]) < 1.25
    assert (found.draws, found.failed) == (400, 0) and (found.upper[~moves] == 0).all()
    again, other = (var.identify("recursive").irf(3, draws=400, seed=seed) for seed in (0, 1))
    np.testing.assert_array_equal(again.lower, found.lower)
    assert (other.lower != found.lower)[moves].all()


def test_the_draws_are_centred_on_the_estimate_less_its_bias(quiet_fit):
    x = signal.lfilter([1], [1, -0.8], np.random.default_rng(0).normal(size=120)) + 1_000
    fit = quiet_fit(x, 1, "qmle")
    drawn = bootstrap.bootstrap(fit._fit, fit.identify()._scheme, 2_000, 0, 1, False)
    estimate = fit.ar.item()
    # Kendall's (1954) bias, with an error of 0.005 from the draws.
    assert drawn.ar.mean() - estimate == pytest.approx((1 + 3 * estimate) / 119, abs=0.013)
    assert drawn.ar.max() < 1


@pytest.mark.filterwarnings("ignore::jaxvarma.FitWarning")
def test_a_varma_keeps_its_mask(awkward):
    found = awkward.identify("recursive")
    band = found.irf(4, draws=40)
    np.testing.assert_allclose(band.upper[:, 0, 1], 0, atol=1e-14)
    assert band.failed < 4 and (band.upper > band.lower)[:, 1].all()
    np.testing.assert_allclose(band.values, awkward.irf(4, orthogonal=True).values, atol=1e-12)
    levels = found.irf(4, levels=True, draws=40).values
    np.testing.assert_allclose(levels[:, 0], band.values[:, 0].cumsum(axis=0))
    np.testing.assert_allclose(levels[:, 1], band.values[:, 1])


def test_history_is_the_shocks_run_through_their_responses(awkward):
    found = awkward.identify("recursive")
    history, shocks = found.history(), found.shocks.fillna(0).to_numpy()
    responses = found.irf(len(shocks) - 1, draws=0).values
    np.testing.assert_allclose(history.values[-1], (responses * shocks[::-1, None]).sum(axis=0))


def test_excluded_rows_reach_no_shock_history_or_draw(growth, quiet_fit):
    spoiled = growth.copy()
    spoiled.loc["1995"] = 1e6
    clean, found = (
        quiet_fit(data, 2, "qmle", exclude=("1995-01", "1995-12")).identify("recursive")
        for data in (growth, spoiled)
    )
    np.testing.assert_allclose(found.irf(3, draws=40).upper, clean.irf(3, draws=40).upper)
    assert found.shocks.isna().all(axis=1).sum() == 4 + 2
    assert np.isnan(found.history().baseline).all(axis=1).sum() == 4


def test_the_baseline_of_all_shocks_is_the_path_without_any(var, growth):
    history = var.identify("long-run").history()
    np.testing.assert_allclose(history.baseline[-1], var.mean, atol=1e-8)
    np.testing.assert_allclose(history.to_frame().sum(axis=1), growth.iloc[2:].stack())


def test_the_fit_s_own_residuals_rebuild_its_series(growth, regressors, quiet_fit):
    fit = quiet_fit(growth, 2, "qmle", exog=regressors)._fit
    drive = bootstrap._world(fit, fit.ar, fit.ma).drive
    rebuilt = jv.simulate(jv.Varma(fit.ar), drive + fit.residuals)
    np.testing.assert_allclose(rebuilt, growth.iloc[2:], atol=1e-10)


def test_the_instrument_is_drawn_with_its_residuals(var):
    whole = var.identify("recursive")
    one = var.identify("proxy", instrument=var.resid["uk"], series="uk")
    bands = [each.irf(2, draws=100) for each in (one, whole)]
    np.testing.assert_allclose(bands[0].stderr, bands[1].stderr[..., :1], rtol=0.1)


def test_every_draw_has_the_signs(var):
    band = var.identify("signs", signs={"s": {"uk": 1, "us": -1}}).irf(0, alpha=1e-6, draws=100)
    assert band.lower[0, 0] > 0 > band.upper[0, 2] and band.lower[0, 1] < 0 < band.upper[0, 1]


def test_failed_draws_are_counted_and_too_many_are_an_error(var):
    def failing(share):
        scheme = var.identify("recursive")._scheme

        def repeat(models):
            lost = models.seeds % 100 < 100 * share
            return np.where(lost[:, None, None], np.nan, scheme.repeat(models))

        return jv.Structure(var._fit, "recursive", dataclasses.replace(scheme, repeat=repeat))

    with pytest.warns(jv.FitWarning, match="of 100 bootstrap draws failed"):
        band = failing(0.2).irf(2, draws=100)
    assert 5 < band.failed < 40 and np.isfinite(band.lower).all()
    with pytest.raises(RuntimeError, match="too many"):
        failing(0.9).irf(2, draws=100)


def test_only_clustered_volatility_is_drawn_from_its_model(quiet_fit):
    calm = np.random.default_rng(0).normal(size=(500, 2))
    assert Resampler.of(quiet_fit(calm, 1, "qmle")._fit, None).garch is None
    shocks, variance = calm.copy(), np.ones(2)
    for row in shocks:
        row *= np.sqrt(variance)
        variance = 0.03 + 0.85 * variance + 0.12 * row**2
    resampler = Resampler.of(quiet_fit(shocks, 1, "qmle")._fit, 5)
    drawn = resampler.draw(np.arange(300))
    assert (np.diff(drawn.origins[:, :5]) % 499 == 1).all()
    # Resampled rows alone cannot show how far a sample's variance strays.
    plain = np.log(resampler.residuals[drawn.origins].var(axis=1)).std(axis=0)
    assert (np.log(drawn.variances).std(axis=0) > plain).all()


@pytest.mark.parametrize("method", ["qmle", "auto"])
def test_a_crisis_leaves_the_bands_of_a_usable_size(method, quiet_fit):
    x = np.random.default_rng(0).normal(size=(300, 2))
    x[200:204] += np.outer([-10, -60, 30, 20], [1, 0.3])
    fit = quiet_fit(x, 1, method, outliers="keep", volatility="garch")
    band = fit.identify("recursive").irf(0, draws=100)
    assert band.values[0, 0, 0] < band.upper[0, 0, 0] < 4 * band.values[0, 0, 0]


@pytest.mark.parametrize("method", ["qmle", "auto"])
def test_the_bands_of_a_shrunk_fit_hold_its_estimate(method, growth, quiet_fit):
    band = quiet_fit(growth, 6, method, shrink=0.1).identify().irf(8, alpha=0.32, draws=200)
    assert ((band.lower <= band.values) & (band.values <= band.upper)).mean() > 0.97


@pytest.mark.parametrize("method", ["qmle", "vdw", "auto"])
def test_every_draw_of_a_cointegrated_fit_has_its_rank(method, gdp, quiet_fit):
    fit = quiet_fit(gdp, 2, method, log=True, cointegration=1)
    drawn = bootstrap.bootstrap(fit._fit, fit.identify()._scheme, 20, 0, None, False)
    sizes = np.linalg.svd(drawn.ar.sum(axis=1) - np.eye(3), compute_uv=False)
    assert len(sizes) > 15 and (sizes[:, 1] < 1e-6 * sizes[:, 0]).all()
    assert np.isnan(fit.identify().long_run).all()
    with pytest.raises(ValueError, match="cointegrat"):
        fit.identify("long-run")


def test_held_scores_give_the_spread_of_whole_refits(quiet_fit, monkeypatch):
    rng = np.random.default_rng(0)
    shocks = 0.5 * rng.normal(size=(400, 2)) + 2.4 * (rng.random((400, 2)) < 0.25)
    fit = quiet_fit(signal.lfilter([1], [1, -0.5], shocks, axis=0), 1, "auto")

    def spread():
        return bootstrap.bootstrap(fit._fit, fit.identify()._scheme, 100, 0, 1, False).ar.std(0)

    quick = spread()
    monkeypatch.setattr(bootstrap, "hold", lambda *_: None)
    assert (quick / spread()).mean() == pytest.approx(1, abs=0.15)
    assert quick.mean() < 0.75 * quiet_fit(fit._fit.series, 1, "qmle").ar_se.mean()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"draws": 5}, "draws must be from 20"),
        ({"block_length": 100}, "block_length must be from 1 to 61"),
        ({"seed": -1}, "seed must be"),
        ({"alpha": 5}, "alpha must"),
        ({"cumulative": True, "levels": True}, "choose one"),
        ({"steps": 10_000, "draws": 10_000}, "fewer steps or fewer draws"),
    ],
)
def test_bad_options_are_refused(var, options, message):
    with pytest.raises(ValueError, match=message):
        var.identify("recursive").irf(**options)


def test_plots_show_each_shock_by_its_literal_name(var):
    from matplotlib import pyplot

    found = var.identify("signs", signs={"$a_$": {"uk": 1}})
    responses = found.irf(3, draws=0)
    figures = [responses.plot(), found.history().plot(), found.plot_shocks()]
    for figure, panels in zip(figures, (3, 3, 1), strict=True):
        figure.canvas.draw()
        assert sum(panel.get_visible() for panel in figure.axes) == panels
    np.testing.assert_array_equal(
        figures[0].axes[2].lines[1].get_ydata(), responses.values[:, 2, 0]
    )
    pyplot.close("all")
    with pytest.raises(ValueError, match="same shocks"):
        responses.plot(var.identify("recursive").irf(3, draws=0))
