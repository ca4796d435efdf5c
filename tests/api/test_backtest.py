"""Backtests, against loops over statsmodels and over `fit`."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from statsmodels.tsa.api import VAR

import jaxvarma as jv
from jaxvarma._fitting import refits

METHODS = {"qmle": {"method": "qmle"}, "auto": {"method": "auto", "shrink": True}}
# Windows of 100 to 124 rows share the programs of one padded length.
EXPANDING = {"start": "2005Q2", "steps": 3, "refit": 6}


def quietly(*arguments, **options):
    with warnings.catch_warnings(action="ignore", category=jv.FitWarning):
        warnings.filterwarnings("error", ".*compiled anew")
        return jv.backtest(*arguments, **options)


@pytest.fixture(scope="module")
def rolling(growth):
    return jv.backtest(growth, 2, "qmle", steps=2, window=80)


@pytest.fixture(scope="module")
def contest(growth):
    return quietly(growth, 2, METHODS, **EXPANDING)


def test_rolling_forecasts_match_a_statsmodels_loop(rolling, growth):
    x = growth.to_numpy()
    expected = np.array([VAR(x[t - 80 : t]).fit(2).forecast(x[:t], 2) for t in range(80, 125)])
    expected[-1, 1] = np.nan
    assert_allclose(rolling.forecasts["qmle"], expected)
    assert_allclose(rolling.errors["qmle"][:-1, 1], x[81:] - expected[:-1, 1])
    assert rolling.index.equals(growth.index[80:])


@pytest.mark.parametrize("label", METHODS)
def test_forecasts_are_those_of_fit_and_apply(contest, growth, quiet_fit, label):
    results = quiet_fit(growth[:106], 2, **METHODS[label])
    for origin in (106, 109):
        forecast = results.apply(growth[:origin]).forecast(3, alpha=0.1)
        assert_allclose(contest.forecasts[label][origin - 100], forecast.values, atol=1e-6)
        width = forecast.upper - forecast.lower
        for ours, theirs in [(contest.lower, forecast.lower), (contest.upper, forecast.upper)]:
            # Three standard errors of a quantile from 1,000 paths.
            assert np.abs((ours[label][origin - 100] - theirs) / width).max() < 0.08


def test_the_future_does_not_reach_a_forecast(contest, growth):
    changed = growth.copy()
    changed.iloc[109:] = 50 * changed.iloc[109:].round() + 7
    other = quietly(changed, 2, METHODS, **EXPANDING)
    for label in METHODS:
        for name in ("forecasts", "lower", "upper"):
            before, after = (getattr(b, name)[label] for b in (contest, other))
            assert_array_equal(before[:10], after[:10])
            assert not np.allclose(before[10], after[10])


def test_the_order_is_selected_before_the_first_origin(growth):
    changed = growth.copy()
    for t in range(100, 125):
        changed.iloc[t] += 5 * (-1) ** (t // 3)
    early = jv.select_order(growth[:100], (4, 0)).order
    assert early != jv.select_order(changed, (4, 0)).order
    assert quietly(changed, "bic", "qmle", start="2005Q2").orders == {"qmle": early}


def test_expanding_windows_share_one_program_and_its_forecasts(growth, compilations, monkeypatch):
    with compilations() as seen:
        plain = jv.backtest(growth[["uk"]], 1, "qmle", start="1988")
        assert not seen
        monkeypatch.setattr(refits, "repays_compiling", lambda *_: True)
        compiled = jv.backtest(growth[["uk"]], 1, "qmle", start="1988")
    assert len(seen) == 1
    np.testing.assert_allclose(compiled.forecasts["qmle"], plain.forecasts["qmle"], atol=1e-10)


def test_a_failed_refit_spoils_no_other(rolling, growth):
    flat = growth.copy()
    flat.iloc[:84, 0] = np.r_[growth.iloc[:4, 0], np.zeros(80)]
    with pytest.warns(jv.FitWarning, match="qmle has no forecast at") as caught:
        b = jv.backtest(flat, 2, "qmle", steps=2, window=80, start="2000Q2")
    failed = np.isnan(b.forecasts["qmle"][:, 0, 0])
    assert list(b.failures["origin"]) == list(growth.index[79:-1][failed])
    assert failed[4] and not failed[0] and not failed[8:].any()
    assert "uk" in str(caught[0].message) + " ".join(b.failures["reason"])
    x = flat.to_numpy()
    assert_allclose(b.forecasts["qmle"][20], VAR(x[20:100]).fit(2).forecast(x[:100], 2))
    assert b.summary().loc[("ca", 1, "qmle"), "n"] == (~failed).sum()


def test_every_data_option_at_once(gdp, regressors, quiet_fit):
    data = gdp.join(regressors["oil"]).fillna(0)
    data.iloc[[30, 115], 1] = np.nan
    options = {"log": True, "diff": True, "trend": True, "seasonal": True, "exog": ["oil"]}
    options |= {"missing": "drop", "exclude": "2007Q1"}
    b = quietly(data, 2, "qmle", steps=2, start="2006Q1", **options)
    expected = quiet_fit(data[:122], 2, "qmle", **options).forecast(2, exog=data[["oil"]][122:124])
    assert_allclose(b.forecasts["qmle"][122 - 104], expected.values)
    assert np.isnan(b.errors["qmle"][108 - 104, 0]).all()
    assert b.failures.empty


def test_the_summary_and_the_tidy_table_agree(contest, growth):
    table, summary = contest.to_frame(), contest.summary()
    rows = table[(table["series"] == "ca") & (table["step"] == 1)].set_index(["method", "period"])
    first, own, naive = (rows.loc[label] for label in ("qmle", "auto", "naive"))
    assert_allclose(naive["error"], growth["ca"].diff()[100:])
    assert_allclose(own["actual"], growth["ca"][own.index])
    rmse = [np.sqrt((part["error"] ** 2).mean()) for part in (own, first, naive)]
    miss = (own["actual"] - own["actual"].clip(own["lower"], own["upper"])).abs()
    test = stats.ttest_rel(own["error"] ** 2, first["error"] ** 2)
    expected = {
        "n": 25,
        "rmse": rmse[0],
        "rmse_ratio": rmse[0] / rmse[1],
        "theil_u": rmse[0] / rmse[2],
        "mae_ratio": own["error"].abs().mean() / first["error"].abs().mean(),
        "coverage": (miss == 0).mean(),
        "score": (own["upper"] - own["lower"] + 20 * miss).mean(),
        "dm": test.statistic,
        "dm_pvalue": test.pvalue,
    }
    assert_allclose(summary.loc[("ca", 1, "auto"), list(expected)], list(expected.values()))
    assert summary.loc[("ca", 3, "auto"), "n"] == 23
    assert len(table) == 3 * 3 * (25 + 24 + 23)


def test_joint_ranks_order_the_outcomes_as_their_distances_do(rolling):
    errors, ranks = rolling.errors["qmle"][:, 0], rolling.ranks["qmle"]
    distances = np.sum(errors @ np.linalg.inv(np.cov(errors.T)) * errors, axis=1)
    assert stats.spearmanr(distances, ranks[:, 0]).statistic > 0.85
    assert np.isnan(ranks).sum() == 1
    assert rolling.joint_coverage().loc[(2, "qmle"), 0.9] == np.mean(ranks[:-1, 1] <= 0.9)


def test_the_plot_ends_at_the_share_of_squared_error_saved(contest):
    pyplot = pytest.importorskip("matplotlib.pyplot")
    line = contest.plot(step=2).axes[1].lines[1]
    pyplot.close()
    ratio = contest.summary().loc[("ca", 2, "auto"), "rmse_ratio"]
    assert line.get_ydata()[-1] == pytest.approx(1 - ratio**2)
    assert pd.Timestamp(line.get_xdata()[0]) == contest.index[1]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"start": "2030"}, "inside the data"),
        ({"start": "1970"}, "rows before it"),
        ({"start": "1981"}, "first window"),
        ({"start": "1990", "window": 80}, "Shorten the window"),
        ({"window": 125}, "leaves none"),
        ({"window": 120, "steps": 6}, "at most 5"),
        ({"refit": 0}, "refit must be"),
        ({"alpha": 0.001}, "at least 0.01"),
        ({"methods": ["qmle", "ols"]}, "Unknown method 'ols'"),
        ({"methods": {"naive": "qmle"}}, "another label"),
        ({"methods": {"vdw": {"lags": 2}}}, "Unknown key 'lags'"),
        ({"methods": {"mine": np.mean}}, "Unknown method"),
        ({"methods": {"rmlts": {"order": (1, 1)}}}, "only a VAR"),
    ],
)
def test_bad_input_is_refused(growth, options, message):
    with pytest.raises(ValueError, match=message):
        jv.backtest(growth, 2, **{"methods": "qmle"} | options)
