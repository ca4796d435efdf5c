"""`outliers=` in fits, applied and saved fits, backtests, order selection and the core."""

import pickle

import jax
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import jaxvarma as jv

GROWTH = {"log": True, "diff": True}
ROW = 90


@pytest.fixture(scope="module")
def clean(macro):
    return macro[["gdp", "consumption", "investment"]]


@pytest.fixture(scope="module")
def slipped(clean):
    data = clean.copy()
    data.iloc[ROW, 0] *= 10
    return data


@pytest.fixture(scope="module")
def mended(slipped):
    with pytest.warns(
        jv.FitWarning, match="gdp at 1981-07-01 from 60301.84 to 60.*outliers='keep'"
    ):
        return jv.fit(slipped, 1, "auto", **GROWTH)


def test_a_slip_is_named_and_moves_no_coefficient(clean, slipped, mended):
    true = jv.fit(clean, 1, "auto", **GROWTH)
    assert not true.warnings and true.outliers.empty
    assert list(true.outliers) == ["series", "recorded", "corrected", "probability"]
    ((date, series, recorded, corrected, probability),) = mended.outliers.itertuples()
    assert (date, series, recorded) == (clean.index[ROW], "gdp", 10 * clean.iloc[ROW, 0])
    assert corrected == pytest.approx(clean.iloc[ROW, 0], rel=0.02) and probability > 0.99
    assert (abs(mended.params - true.params) < true.bse / 2).all(axis=None)
    assert slipped.iloc[ROW, 0] == recorded
    assert "Recording errors" in mended.summary() and "60301.84" in mended.summary()


@pytest.mark.parametrize(
    ("order", "method", "options"),
    [
        (2, "qmle", GROWTH),
        ((1, 1), "auto", GROWTH | {"shrink": True}),
        (1, "vdw", GROWTH | {"start": "t", "exclude": "1990"}),
        (1, "t", {"log": True, "trend": True}),
        (1, "rmlts", {"log": True, "diff": 2, "seasonal": True}),
        (2, "qmle", {"codes": {"gdp": 7, "consumption": 5, "investment": 1}}),
        (2, "auto", {"log": True, "cointegration": 1}),
    ],
)
def test_the_fit_is_that_of_the_corrected_table(slipped, quiet_fit, order, method, options):
    found = quiet_fit(slipped, order, method, outliers="correct", **options)
    table = slipped.copy()
    for date, series, _, corrected, _ in found.outliers.itertuples():
        table.loc[date, series] = corrected
    assert table.iloc[ROW, 0] == pytest.approx(slipped.iloc[ROW, 0] / 10, rel=0.03)
    plain = quiet_fit(table, order, method, outliers="keep", **options)
    assert_array_equal(found.params, plain.params)
    assert_array_equal(found.forecast(3).upper, plain.forecast(3).upper)


def test_forecasts_start_from_corrected_values_and_a_last_value_is_only_doubted(clean, quiet_fit):
    expected = jv.fit(clean, 2, "auto", **GROWTH).forecast(2)
    late, last = clean.copy(), clean.copy()
    late.iloc[-2, 1] *= 10
    last.iloc[-1, 1] *= 10
    found = quiet_fit(late, 2, "auto", **GROWTH).forecast(2)
    assert ((expected.lower < found.values) & (found.values < expected.upper)).all()
    with pytest.warns(jv.FitWarning, match="last value of consumption .* at 2009-07-01"):
        assert jv.fit(last, 2, "auto", **GROWTH).outliers.empty


def test_other_methods_keep_an_error_and_their_summary_names_it(clean, slipped, quiet_fit):
    for method in ("qmle", "vdw", "t"):
        kept = quiet_fit(slipped, 1, method, **GROWTH)
        assert kept.outliers.empty
        assert "gdp at 1981-07-01 from 60301.84" in " ".join(kept.summary().split())
    assert "recording error" not in jv.fit(clean, 1, "qmle", **GROWTH).summary()
    with pytest.raises(ValueError, match="outliers='correct'"):
        kept.plot_outliers()


def test_saving_and_applying_keep_both_values(clean, slipped, mended, tmp_path):
    mended.save(tmp_path / "fit.json")
    for again in (jv.load(tmp_path / "fit.json"), pickle.loads(pickle.dumps(mended))):
        for found in (again, again.apply(slipped)):
            pd.testing.assert_frame_equal(found.outliers, mended.outliers, check_freq=False)
            assert found.warnings == mended.warnings
            assert_allclose(found.forecast(2).upper, mended.forecast(2).upper)
    applied = jv.fit(clean[:80], 1, "auto", **GROWTH).apply(slipped)
    assert list(applied.outliers.index) == [clean.index[ROW]]
    assert "Corrected" in pickle.loads(pickle.dumps(applied)).warnings[-1]


def test_the_plot_writes_a_value_that_would_flatten_its_series(mended):
    first, second, _ = mended.plot_outliers().axes
    assert [text.get_text().strip() for text in first.texts] == ["60301.8"]
    assert first.get_ylim()[1] < 30_000 and not second.texts


def test_a_backtest_corrects_with_nothing_from_after_its_origin(slipped, quiet_fit):
    data, methods = slipped[: ROW + 4], {"mended": {"method": "qmle", "outliers": "correct"}}
    with pytest.warns(jv.FitWarning, match="corrected, gdp at 1981-07-01"):
        test = jv.backtest(data, 1, methods, start=data.index[ROW], **GROWTH)
    for i, origin in enumerate(range(ROW, ROW + 4)):
        alone = quiet_fit(data[:origin], 1, "qmle", outliers="correct", **GROWTH)
        assert len(alone.outliers) == (i > 1)
        assert_allclose(test.forecasts["mended"][i], alone.forecast().values)
    with pytest.warns(jv.FitWarning, match="corrected, gdp"):
        held = jv.backtest(data, 1, methods, start=data.index[ROW], refit=9, **GROWTH)
    assert_allclose(held.forecasts["mended"][2:], test.forecasts["mended"][2:], rtol=0.02)


def test_the_bootstrap_draws_from_the_corrected_series(clean, slipped, quiet_fit):
    fits = (quiet_fit(x, 1, "qmle", outliers="correct", **GROWTH) for x in (clean, slipped))
    true, found = (fit.identify().irf(2, draws=40, progress=False) for fit in fits)
    assert_allclose(found.upper[0, 0, 0], true.upper[0, 0, 0], rtol=0.1)


def test_the_order_is_selected_on_corrected_values():
    x = np.random.default_rng(0).normal(size=(300, 2))
    for t in range(2, len(x)):
        x[t] += 0.6 * x[t - 2]
    x[[50, 200], [0, 1]] += 200
    assert jv.select_order(x, 4).order == (0, 0)
    with pytest.warns(jv.FitWarning, match="Corrected 2 values"):
        assert jv.select_order(x, 4, outliers="correct").order == (2, 0)


def test_bad_requests_are_refused(clean):
    with pytest.raises(ValueError, match="Unknown outliers"):
        jv.fit(clean, 1, outliers="drop")
    with pytest.raises(ValueError, match="corrects no outliers"):
        jv.fit(clean, 1, recipe="paper", outliers="correct")


@pytest.mark.slow
def test_the_core_and_a_study_correct_as_fit_does(quiet_fit):
    model = jv.Varma(np.array([[[0.2, 0.3], [-0.6, 1.1]]]), np.zeros((0, 2, 2)))
    x = np.array(jv.simulate(model, np.random.default_rng(0).normal(size=(300, 2))))
    x[70, 1] += 100
    terms, expected = {"intercept": True, "conditional": True}, quiet_fit(x, 1, "auto")

    def from_a_spoilt_start(x):
        return jv.r_estimate(x, 1, "auto", start=jv.qmle(x, 1, **terms), **terms)

    found = jax.jit(jax.vmap(from_a_spoilt_start))(x[None])
    assert np.argwhere(found.corrections[0]).tolist() == [[70, 1]]
    assert_allclose(found.model.ar[0], expected.ar, atol=1e-8)
    assert_allclose(x[70, 1] - found.corrections[0, 70, 1], expected.outliers["corrected"])

    def with_a_slip(key, n):  # These two shocks leave one wrong value.
        shocks = jax.random.normal(key, (n, 2))
        return shocks.at[-100, 1].add(100).at[-99].add(-100 * model.ar[0, :, 1])

    methods = {"kept": "qmle", "corrected": {"method": "qmle", "outliers": "correct"}}
    study = jv.monte_carlo(jax.random.key(0), model, with_a_slip, 300, 8, methods)
    kept, corrected = (abs(study.estimates[label] - model.theta).max() for label in methods)
    assert corrected < 0.2 < kept
