"""Missing values and excluded dates, against least squares on the rows that pandas keeps."""

import datetime

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal

import jaxvarma as jv
from jaxvarma._data.observations import observe

pytestmark = pytest.mark.filterwarnings("ignore::jaxvarma.FitWarning")


def complete_rows(x, p, exog=None):
    lags = [x.shift(lag).add_prefix(f"L{lag}.") for lag in range(1, p + 1)]
    return pd.concat([x, exog, *lags], axis=1).dropna()


def with_holes(frame, cells):
    frame = frame.copy()
    for cell in cells:
        frame.iloc[cell] = np.nan
    return frame


@pytest.mark.parametrize("seed", range(25))
def test_exactly_the_rows_that_need_a_missing_value_are_dropped(seed):
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame(rng.normal(size=(80, 3)), columns=["a", "b", "u"])
    frame = frame.mask(rng.random(frame.shape) < 0.03)
    p, twice = int(rng.integers(4)), int(rng.integers(3))
    data = observe(frame, "u", diff={"b": twice}, missing="drop", exclude=(40, 42))
    frame.loc[40:42] = np.nan
    x = frame[["a", "b"]]
    for _ in range(twice):
        x = x.assign(b=x["b"].diff())
    kept = data.index[twice + p :][data.live((p, 0))]
    expected = complete_rows(x, p, frame["u"]).index
    assert list(kept) == [row for row in expected if row >= twice + p]
    assert np.isfinite(data.x).all()
    assert np.isfinite(data.u).all()


def test_a_var_with_gaps_is_least_squares_on_the_other_rows(gdp):
    data = with_holes(gdp, [(0, 0), (20, 1), (21, 2)])
    ours = jv.fit(
        data.drop(data.index[70]), 2, "qmle", log=True, diff=1, missing="drop", exclude="2003"
    )
    data.iloc[70] = data.loc["2003"] = np.nan
    rows = complete_rows(np.log(data).diff(), 2)
    assert ours.nobs == len(rows)
    assert ours.resid.dropna().index.equals(rows.index)
    for name in gdp:
        theirs = sm.OLS(rows[name], sm.add_constant(rows.iloc[:, 3:])).fit()
        assert_allclose(ours.params[name], theirs.params, rtol=1e-7)
        assert_allclose(ours.bse[name], theirs.bse, rtol=1e-7)
        assert_allclose(ours.resid[name].dropna(), theirs.resid, atol=1e-10)


@pytest.mark.parametrize("method", ["qmle", "vdw"])
def test_excluded_values_have_no_say(growth, method):
    wild = growth.copy()
    wild.loc["1990-04":"1990-12"] = [[1e9, -3, np.nan]] * 3
    first, second = (jv.fit(x, 2, method, exclude=("1990-04", "1990-12")) for x in (growth, wild))
    assert_array_equal(first.params, second.params)
    assert_array_equal(first.forecast(2).upper, second.forecast(2).upper)
    assert "Excluded 3 rows: 1990-04-01 to 1990-10-01" in first.summary()


@pytest.mark.parametrize(
    ("exclude", "months"),
    [
        ("2020-03", [3]),
        ("2020Q2", [4, 5, 6]),
        (2020, range(1, 13)),
        (("2020-03", "2020-05"), [3, 4, 5]),
        (["2020-03", "2020-05"], [3, 5]),
        ((("2020-02", "2020-03"), ("2020-11", None)), [2, 3, 11, 12]),
        (
            [pd.Period("2020Q1"), pd.Timestamp("2020-06-30"), datetime.date(2020, 8, 31)],
            [1, 2, 3, 6, 8],
        ),
    ],
)
def test_ways_to_exclude(exclude, months):
    index = pd.date_range("2019-01-01", periods=24, freq="ME")
    data = observe(pd.Series(np.sin(np.arange(24)), index), exclude=exclude)
    assert list(np.flatnonzero(data.excluded) - 11) == list(months)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"exclude": "2030"}, "holds no row of the data, which run from 1980-04-01"),
        ({"exclude": ("1995", "1990")}, "earlier date first"),
        ({"exclude": "spring"}, "cannot read 'spring'"),
        ({"exclude": [("1990", "1991", "1992")]}, r"\(first, last\)"),
        ({"exclude": ("1970", None)}, "Every row is excluded"),
        ({"exclude": ("1982", None)}, "Only 5 rows are left"),
        ({"missing": "fill"}, "Choose from raise, drop"),
    ],
)
def test_refusals(growth, options, words):
    with pytest.raises(ValueError, match=words):
        jv.fit(growth, 2, "qmle", **options)


def test_the_default_refuses_and_names_the_option(growth):
    for options in ({}, {"exclude": "2000"}):
        with pytest.raises(ValueError, match=r"row 8 .*missing='drop'"):
            jv.fit(with_holes(growth, [(7, 0)]), 2, **options)


def test_a_ragged_end_is_cut_and_then_forecast(growth):
    ragged = jv.fit(with_holes(growth, [(-1, 0)]), 2, "qmle", missing="drop").forecast(2)
    short = jv.fit(growth[:-1], 2, "qmle").forecast(2)
    assert ragged.index[0] == growth.index[-1]
    assert ragged.index.equals(short.index)
    for bound in (ragged.values, ragged.lower, ragged.upper):
        assert_array_equal(bound[0, 1:], growth.iloc[-1, 1:])
    assert (ragged.upper - ragged.lower)[1].sum() < (short.upper - short.lower)[1].sum()


def test_a_var_is_forecast_from_excluded_values_as_they_are(gdp):
    results = jv.fit(gdp, 2, "qmle", log=True, diff=1, exclude=("2011", None))
    recent = np.log(gdp).diff().to_numpy()[-2:]
    step = results.intercept + results.ar[0] @ recent[1] + results.ar[1] @ recent[0]
    assert_allclose(results.forecast(1).values[0], gdp.iloc[-1] * np.exp(step))


def test_a_window_knows_nothing_of_later_rows(growth):
    data = with_holes(growth, [(10, 0)])
    whole, early = (observe(x, missing="drop") for x in (data, data[:60]))
    assert_array_equal(whole.window(0, 60).x, early.x)


def test_a_varma_over_gaps_is_near_the_exact_likelihood():
    rng = np.random.default_rng(0)
    shocks = rng.normal(size=400)
    x = signal.lfilter([1, 0.8], [1, -0.5], shocks)
    x[:-8][rng.random(392) < 0.1] = np.nan
    ours = jv.fit(x, (1, 1), "qmle", missing="drop")
    theirs = sm.tsa.SARIMAX(x, order=(1, 0, 1), trend="c").fit(disp=False)
    assert ours.nobs >= np.isfinite(x).sum() - 2
    estimates = [ours.ar.item(), ours.ma.item()]
    assert (np.abs(estimates - theirs.params[1:3]) < theirs.bse[1:3] / 2).all()
    same_model = theirs.model.filter([ours.intercept.item(), *estimates, ours.sigma.item()])
    assert_allclose(ours.forecast(3).values[:, 0], same_model.forecast(3), atol=1e-8)
