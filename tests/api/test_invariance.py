"""What must not change, for a method, data options and a kind of index drawn at random."""

import os
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import signal

import jaxvarma as jv

pytestmark = pytest.mark.filterwarnings("ignore::jaxvarma.FitWarning")
ROWS, STEPS = 110, 3
FREQUENCIES = ("MS", "ME", "QS", "QE-NOV", "YS", "W-WED", "W-SUN", "D", "B", "h", None)
METHODS = ("qmle", "qmle", "t", "rmlts", "vdw", "sign", "spearman", "adaptive", "auto")
CASES = int(os.environ.get("JAXVARMA_CASES", "11"))


def draw_case(seed):
    """A table whose last rows are the future, and the keywords of `fit`."""
    rng, n = np.random.default_rng(seed), ROWS + STEPS
    frequency, method = FREQUENCIES[seed % len(FREQUENCIES)], str(rng.choice(METHODS))
    index = pd.date_range("1901", periods=n, freq=frequency) if frequency else pd.RangeIndex(n)
    x = signal.lfilter([1, 0.4], [1, -0.4], rng.standard_t(6, (n, 2)), axis=0) / 20
    form, orders = {"method": method}, [(1, 0), (2, 0), (1, 1), (0, 1)]
    form["order"] = orders[rng.integers(2 if method == "rmlts" else 4)]
    if rng.random() < 0.5:
        x[:, 0], form["diff"] = x[:, 0].cumsum(), ["a"]
    if rng.random() < 0.5:
        x, form["log"] = np.exp(x), True
    table = pd.DataFrame({"a": x[:, 0], "b": x[:, 1], "u": rng.normal(size=n)}, index)
    form["trend"], form["intercept"] = bool(rng.random() < 0.4), bool(rng.random() < 0.8)
    if rng.random() < 0.4:
        form["seasonal"] = True if frequency in ("MS", "ME", "QS", "QE-NOV", "D", "B") else 3
    if rng.random() < 0.5:
        form["missing"] = "drop"
        table.iloc[[int(rng.integers(10, 90)), ROWS - 4], int(rng.integers(2))] = np.nan
        table.iloc[ROWS - int(rng.integers(3)) : ROWS, 0] = np.nan
    if method in ("qmle", "vdw", "auto"):
        form |= [{}, {"shrink": True}, {"volatility": "garch"}, {"cov": "robust"}][rng.integers(4)]
    excluded = int(rng.choice([40, ROWS - 1])) if rng.random() < 0.4 else None
    return table, form, excluded, bool(rng.random() < 0.5)


def numbers(results, table, has_exog):
    """All that follows from a fit, with the future regressors and a scenario under their labels."""
    known = table[:ROWS].notna().all(axis=1).to_numpy()
    future = table[np.flatnonzero(known)[-1] + 1 :]
    given = future[["b"]][-2:]
    forecast = results.forecast(len(future), exog=future[["u"]] if has_exog else None, given=given)
    assert_allclose(forecast.values[-2:, 1], given["b"])
    structure = results.identify()
    return {
        "params": results.params,
        "errors": results.bse,
        "residuals": results.resid,
        "summaries": [results.aic, results.efficiency, *results.mean],
        "tests": [results.test_whiteness(3, kind="lm").pvalue, results.test_order().pvalue],
        "bands": results.irf(2, True).upper,
        "history": structure.history(levels=True).baseline,
        "forecast": [forecast.values, forecast.lower, forecast.upper],
        "scenario": forecast.scenario.statistic,
    }


@pytest.mark.parametrize(
    "seed", [pytest.param(seed, marks=[pytest.mark.slow] * (seed > 3)) for seed in range(CASES)]
)
def test_the_form_of_the_data_changes_nothing(seed, tmp_path):
    table, form, excluded, has_exog = draw_case(seed)
    dated, columns = isinstance(table.index, pd.DatetimeIndex), ["a", "b", "u"][: 2 + has_exog]
    data = table[:ROWS][columns]

    def fit(data, labels=table.index, exog="u"):
        exclude = None if excluded is None else labels[excluded]
        return jv.fit(data, exog=exog if has_exog else None, exclude=exclude, **form)

    results = fit(data)
    results.save(tmp_path / "fit.json")
    data.to_csv(tmp_path / "data.csv", index=dated, index_label="date", float_format="%.17g")
    others = {
        "loaded": (jv.load(tmp_path / "fit.json"), table),
        "applied": (results.apply(data), table),
        "applied back": (pickle.loads(pickle.dumps(results.apply(data[30:]))).apply(data), table),
        "file": (fit(jv.read(tmp_path / "data.csv", missing=form.get("missing", "raise"))), table),
    }
    if dated:
        others["reversed"] = fit(data[::-1]), table
        others["column of dates"] = fit(data.reset_index(names="date")), table
    if dated and table.index.freqstr != "B":
        periods = table.to_period()
        others["periods"] = fit(periods[:ROWS][columns], periods.index), table
        others["applied to periods"] = results.apply(periods[:ROWS][columns]), periods
        others["regressor in periods"] = fit(data[["a", "b"]], exog=periods["u"][::-1]), periods
    right = numbers(results, table, has_exog)
    for name, (other, labelled) in others.items():
        for key, found in numbers(other, labelled, has_exog).items():
            assert_allclose(found, right[key], 1e-6, 1e-9, err_msg=f"{name}: {key}, {form}")
