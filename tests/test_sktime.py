import inspect
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import jaxvarma as jv

pytest.importorskip("sktime")
from jaxvarma.sktime import VarmaForecaster

INDEXES = {
    "dates": lambda index: index,
    "periods": lambda index: index.to_period("Q"),
    "numbers": lambda index: pd.RangeIndex(7, 7 + len(index)),
}


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
def test_sktime_accepts_it():
    from sktime.utils.estimator_checks import check_estimator

    outcomes = check_estimator(VarmaForecaster, verbose=False)
    assert len(outcomes) > 500
    assert {name: outcome for name, outcome in outcomes.items() if outcome != "PASSED"} == {}


def test_it_takes_the_keywords_of_fit():
    ours, theirs = (inspect.signature(f).parameters for f in (VarmaForecaster, jv.fit))
    assert set(ours) == set(theirs) - {"data", "exog", "progress"}
    assert {name for name in ours if ours[name].default != theirs[name].default} == {
        "order",
        "method",
    }


@pytest.mark.parametrize("kind", INDEXES)
def test_forecasts_with_regressors_equal_statsmodels(growth, regressors, kind):
    from statsmodels.tsa.api import VAR

    y, X = (table.set_axis(INDEXES[kind](table.index)) for table in (growth, regressors))
    forecaster = VarmaForecaster(2, "qmle").fit(y.iloc[:-5], X.iloc[:-5])
    reference = VAR(y.to_numpy()[:-5], X.to_numpy()[:-5]).fit(2)
    expected = reference.forecast(y.to_numpy()[-7:-5], 5, X.to_numpy()[-5:])
    found = forecaster.predict([2, 5], X.iloc[-5:])
    assert_allclose(found, expected[[1, 4]])
    assert found.index.equals(y.index[[-4, -1]])
    with pytest.raises(ValueError, match="a row for every period"):
        forecaster.predict([1, 2, 3], X.iloc[-5:-3])


def test_intervals_and_quantiles_are_in_their_columns(gdp):
    options = {"log": True, "diff": ["uk", "ca", "us"]}
    forecaster = VarmaForecaster(1, "qmle", **options).fit(gdp)
    expected = jv.fit(gdp, 1, "qmle", **options).forecast(3, alpha=0.2)
    intervals = forecaster.predict_interval([1, 3], coverage=0.8)
    assert_allclose(intervals["ca", 0.8, "lower"], expected.lower[[0, 2], 1])
    assert_allclose(intervals["us", 0.8, "upper"], expected.upper[[0, 2], 2])
    quantiles = forecaster.predict_quantiles([2], alpha=[0.3, 0.6])
    assert_allclose(quantiles["uk", 0.6], expected.quantiles(0.6)[1, 0])


def test_an_update_refits_or_keeps_the_estimates(growth):
    old = jv.fit(growth.iloc[:100], 1, "qmle")
    for refit, expected in {True: jv.fit(growth, 1, "qmle"), False: old.apply(growth)}.items():
        forecaster = VarmaForecaster(1, "qmle").fit(growth.iloc[:100])
        forecaster.update(growth.iloc[95:], update_params=refit)
        assert_allclose(forecaster.predict([1, 2]), expected.forecast(2).values)


def test_a_cutoff_that_moves_back_hides_the_later_rows(growth):
    forecaster = VarmaForecaster(1, "qmle").fit(growth).update(growth.iloc[70:80])
    assert_allclose(forecaster.predict(1), jv.fit(growth[:80], 1, "qmle").forecast().values)


@pytest.mark.parametrize("kind", INDEXES)
def test_steps_count_from_the_cutoff_at_a_ragged_end(growth, kind):
    y = growth.set_axis(INDEXES[kind](growth.index)).copy()
    y.iloc[-2:, 0] = np.nan
    found = VarmaForecaster(1, "qmle", missing="drop").fit(y).predict([1, 2])
    assert_allclose(found, jv.fit(y, 1, "qmle", missing="drop").forecast(4).values[2:])
    with pytest.raises(ValueError, match="drop"):
        VarmaForecaster().fit(y)


def test_a_files_codes_outlast_an_update(gdp):
    y = gdp.copy()
    y.attrs["codes"] = dict.fromkeys(y, 5)
    forecaster = VarmaForecaster(1, "qmle", codes=True).fit(y.iloc[:100]).update(gdp.iloc[100:])
    assert_allclose(forecaster.results_.ar, jv.fit(gdp, 1, "qmle", log=True, diff=True).ar)


def test_an_exact_line_is_continued_until_the_data_leave_it(growth, regressors):
    oil = regressors[["oil"]]
    y = pd.DataFrame({"idle": 0.0, "line": 2 * regressors["trend"] - oil["oil"]})
    forecaster = VarmaForecaster().fit(y.iloc[:-2], oil.iloc[:-2])
    assert_allclose(forecaster.predict([1, 2], oil.iloc[-2:]), y.iloc[-2:], atol=1e-9)
    assert_allclose(forecaster.predict_quantiles(1, oil.iloc[-2:], 0.9), y.iloc[-2:-1], atol=1e-9)

    awake = growth["uk"].where(growth.index > "1990", 0.0)
    forecaster = VarmaForecaster(1, "qmle").fit(awake.iloc[:20])
    assert forecaster.results_ is None
    assert forecaster.update(awake.iloc[20:], update_params=False).results_.nobs == len(awake) - 1


def test_a_counter_among_the_series_is_refused(growth):
    with pytest.raises(ValueError, match=r"only counts .* Keep only uk, ca, us"):
        VarmaForecaster(1, "qmle").fit(growth.assign(row=np.arange(len(growth))))


@pytest.mark.slow
def test_without_sktime_the_error_names_the_extra():
    script = "import sys; sys.modules['sktime'] = None; import jaxvarma.sktime"
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert "jaxvarma[sktime]" in done.stderr
