"""Bad input is refused by name, and before anything is compiled."""

import numpy as np
import pandas as pd
import pytest

import jaxvarma as jv

X = np.random.default_rng(0).normal(size=(60, 3))
DATES = pd.date_range("2000-01-01", periods=60, freq="MS")
FRAME = pd.DataFrame(X, index=DATES, columns=["a", "b", "c"])


def spoiled(table, value):
    table = table.astype(object if isinstance(value, str) else float)
    (table.iloc if isinstance(table, pd.DataFrame) else table)[17, 1] = value
    return table


CASES = {
    "nan": (spoiled(X, np.nan), {}, r"NaN.*row 18 \(index 17\), column 'y2' \(index 1\)"),
    "masked": (np.ma.masked_equal(spoiled(X, -9), -9), {}, "missing.*row 18"),
    "infinity": (spoiled(FRAME, np.inf), {}, r"infinite.*2001-06-01\), column 'b'"),
    "text": (spoiled(FRAME, "n/a"), {}, "text 'n/a' in row 18.*'b'"),
    "complex": (X + 1j, {}, "complex"),
    "constant": (FRAME.assign(b=2.5), {}, "'b' is constant"),
    "line": (np.c_[X, 1e4 + np.arange(60) / 10], {"diff": 1}, "'y4' is constant in first diff"),
    "collinear": (FRAME.assign(d=FRAME.a - 2 * FRAME.c + 1), {}, "'d' is collinear with 'a', 'c':"),
    "a lag": (np.c_[X[1:], X[:-1, 0]], {}, "'y4' is collinear with 'L1.y1'"),
    "huge": (X * 1e200, {}, "Change its units"),
    "short": (X[:12], {"order": (2, 1), "diff": 1}, "12 rows.*at least 17"),
    "transposed": (X.T, {}, "transposed"),
    "empty": (X[:0], {}, "empty"),
    "batch": (X.reshape(2, 30, 3), {}, r"shape \(2, 30, 3\)"),
    "ragged": ([[1, 2], [3]], {}, "differ in length"),
    "twins": (FRAME.set_axis(["a", "b", "a"], axis=1), {}, "2 columns are called 'a'"),
    "hole": (FRAME.drop(DATES[30]), {}, "2002-07-01 is missing"),
    "logarithm": (FRAME, {"log": True}, "row 1 .*'b'.*no logarithm"),
    "negative order": (X, {"order": (1, -1)}, "negative"),
    "method": (X, {"method": "ols"}, "Unknown method 'ols'.*vdw"),
    "ignored solver": (X, {"method": "qmle", "solver": "exact"}, "solver is for rank methods"),
    "ignored df": (X, {"df": 4}, "df is for"),
    "df": (X, {"method": "t", "df": -1}, "positive"),
    "rmlts": (X, {"method": "rmlts", "order": (1, 1)}, "only a VAR"),
    "mask shape": (X, {"mask": np.ones((3, 3), bool)}, r"shape \(1, 3, 3\)"),
    "mask values": (X, {"mask": np.full((1, 3, 3), 0.5)}, "True or False"),
    "exog rows": (X, {"exog": X[1:, 0]}, "exog has 59 rows"),
    "exog dates": (FRAME[["a"]], {"exog": FRAME.b[1:]}, "no row for 2000-01-01"),
    "exog name": (FRAME, {"exog": "z"}, "'z', which is none of: a, b, c"),
    "exog constant": (X, {"exog": np.ones(60)}, "'x1' is constant, like the intercept"),
    "exog copy": (X, {"exog": X[:, 2]}, "'y3' is collinear with 'x1'"),
    "rows": (np.broadcast_to(0.0, (1_000_001, 2)), {}, "limit is 1,000,000"),
    "series": (np.zeros((100, 51)), {}, "limit is 50"),
    "parameters": (X, {"order": 10**9}, "limit is 3,200"),
}


@pytest.mark.parametrize("case", CASES)
def test_refusal(case, compilations):
    data, options, words = CASES[case]
    with compilations() as seen, pytest.raises(ValueError, match=words):
        jv.fit(data, **{"order": 1} | options)
    assert not seen


def test_a_path_points_to_read():
    with pytest.raises(TypeError, match=r"jaxvarma\.read"):
        jv.fit("housing.csv", 1)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda r: r.irf(-1), "steps must be from 0"),
        (lambda r: r.fevd(10**9), "steps must be from 1 to 10,000"),
        (lambda r: r.forecast(0), "steps must be from 1"),
        (lambda r: r.forecast(2, alpha=95), "alpha must lie between"),
        (lambda r: r.forecast(2, exog=[1, 2]), "no exogenous"),
        (lambda r: r.test_whiteness(2), "at least 3"),
        (lambda r: r.test_whiteness(60, kind="rank"), "at most 40 lags"),
        (lambda r: r.test_causality("uk", "fr"), "no series 'fr'.*uk, ca, us"),
        (lambda r: r.test_causality("uk", ["uk", "us"]), "share none"),
        (lambda r: r.plot_contours([50]), "between 0 and 1"),
    ],
)
def test_refusal_after_the_fit(var, call, words):
    with pytest.raises(ValueError, match=words):
        call(var)
