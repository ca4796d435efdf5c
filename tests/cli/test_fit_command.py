"""`jaxvarma fit`, called in this process."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import jaxvarma as jv
from jaxvarma._cli import fit as analysis
from jaxvarma._cli.main import main

GDP = "gdp.csv"
GROWTH = (GDP, "--log", "--diff", "--order", "2", "--method", "qmle")


@pytest.fixture(autouse=True)
def in_a_folder_with_the_data(gdp, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    gdp.to_csv(GDP)


@pytest.fixture
def housing_file(housing):
    housing.to_csv("housing.csv")
    return "housing.csv"


@pytest.fixture
def run(capsys):
    def command(*words):
        return main(["fit", *map(str, words)]), *capsys.readouterr()

    return command


@pytest.fixture(scope="module")
def expected(gdp):
    return jv.fit(gdp, 2, "qmle", log=True, diff=True)


def test_housing(run, housing_file):
    status, out, err = run(housing_file, "--order", "3,1", "--diff")
    assert status == 0
    assert "Equation for mortgage" in out
    assert "L1.e(starts)" in out
    assert "325 rows of starts, mortgage: monthly" in err
    assert "warning: AR and MA factors nearly cancel" in err


def test_two_fred_files_give_the_housing_fit(run, shared_data, housing_file):
    files = [shared_data / name for name in ("HOUST.csv", "MORTG.csv")]
    options = ("--order", "3,1", "--diff", "--json")
    joined = json.loads(run(*files, "--from", "1989", "--to", "2016-01", *options)[1])
    single, units = json.loads(run(housing_file, *options)[1]), np.array([1000, 1])
    assert (joined["names"], joined["order"]) == (["HOUST", "MORTG"], [3, 1])
    assert joined["converged"]
    for key in ("ar", "ma", "ar_se", "ma_se"):
        assert_allclose(joined[key] / units[:, None] * units, single[key], atol=1e-6)


def test_json_holds_the_analysis(run, expected):
    flags = "--json --tests --lags 6 --irf 4 --orthogonal --fevd 3 --forecast 2 --alpha 0.1"
    found = json.loads(run(*GROWTH, *flags.split())[1])
    for key in ("ar", "ar_se", "mean", "sigma", "bic"):
        assert_allclose(found[key], getattr(expected, key))
    assert found["ma"] == []
    assert_allclose(found["irf"]["upper"], expected.irf(4, True, alpha=0.1).upper)
    assert_allclose(found["fevd"]["values"], expected.fevd(3).values)
    assert_allclose(found["forecast"]["lower"], expected.forecast(2, alpha=0.1).lower)
    assert found["forecast"]["index"] == ["2011-07-01", "2011-10-01"]
    assert [test["df"] for test in found["tests"]] == [54, 36, 36, 9, 4, 4, 4]


def test_without_an_order_one_is_selected(run):
    options = ("--max-order", "5", "--criterion", "hqic", "--method", "qmle", "--json")
    found = json.loads(run(GDP, "--log", "--diff", *options)[1])
    best = min(found["selection"], key=lambda row: row["hqic"])
    assert found["order"] == [best["p"], best["q"]]


def test_zero_restrictions(run):
    ar = np.array(json.loads(run(*GROWTH, "--zero", "uk", "L2.us", "--json")[1])["ar"])
    assert np.argwhere(ar == 0).tolist() == [[1, 0, 2]]


def test_exogenous_trend_and_its_future(run, tmp_path):
    data = jv.read(GDP).assign(oil=np.sin(np.arange(126)), trend=np.arange(126))
    future = pd.DataFrame({"oil": [0.5, 0.1], "trend": [126, 127]})
    data.to_csv(tmp_path / "data.csv")
    future.to_csv(tmp_path / "future.csv", index=False)
    flags = ("--exog", "oil,trend", "--forecast", 2, "--future", tmp_path / "future.csv", "--json")
    found = json.loads(run(tmp_path / "data.csv", *GROWTH[1:], *flags)[1])
    results = jv.fit(data, 2, "qmle", log=True, diff=1, exog=["oil", "trend"])
    assert_allclose(found["forecast"]["values"], results.forecast(2, exog=future).values)


def test_files_are_written_once_and_names_stay_text(run, tmp_path, expected):
    jv.read(GDP).set_axis(["=A1", "$x$", "us"], axis=1).to_csv(tmp_path / "odd.csv")
    out = tmp_path / "out"
    words = (tmp_path / "odd.csv", *GROWTH[1:], "--irf", 3, "--forecast", 2, "--out", out)
    assert run(*words, "--plots", "--save", out / "fit.json")[0] == 0
    tables, figures = ["coefficients", "forecast", "irf"], ["contours", "correlations"]
    assert sorted(path.stem for path in out.glob("*.csv")) == tables
    assert sorted(path.stem for path in out.glob("*.png")) == figures + tables[1:]
    forecast = pd.read_csv(out / "forecast.csv")
    assert list(forecast["series"][:3]) == ["'=A1", "$x$", "us"]
    assert_allclose(forecast["value"], expected.forecast(2).values.ravel())
    assert jv.load(out / "fit.json").names == ("=A1", "$x$", "us")

    (out / "coefficients.csv").unlink()
    (out / "irf.csv").write_text("mine")
    status, printed, err = run(*words)
    assert (status, printed, (out / "irf.csv").read_text()) == (2, "", "mine")
    assert "--overwrite" in err
    assert not (out / "coefficients.csv").exists()
    assert run(*words, "--overwrite")[0] == 0
    assert (out / "irf.csv").read_text().startswith("horizon,series,shock")


def test_an_input_is_never_overwritten(run, tmp_path):
    data = tmp_path / "coefficients.csv"
    data.write_bytes(Path(GDP).read_bytes())
    for target in (("--save", data), ("--out", tmp_path)):
        status, _, err = run(data, "--overwrite", *target)
        assert (status, data.read_bytes()) == (2, Path(GDP).read_bytes())
        assert "is an input file" in err


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["absent.csv"], "no file absent.csv"),
        ([GDP, "--order", "-1,0"], "negative"),
        ([GDP, "--order", "a"], "not an order"),
        ([GDP, "--order", "40"], "needs at least 165"),
        ([GDP, "--order", "1000"], "limit is 3,200"),
        ([GDP, "--columns", "uk,fr"], "no column 'fr'"),
        ([GDP, "--order", "1,1", "--method", "rmlts"], "only a VAR"),
        ([GDP, "--order", "1", "--zero", "uk", "L2.us"], "regressors are L1.uk, L1.ca, L1.us"),
        ([GDP, "--order", "1", "--criterion", "aic"], "select an order"),
        ([GDP, "--plots"], "--plots needs --out"),
        ([GDP, "--exog", "us", "--forecast", "2"], "--future"),
        ([GDP, "--alpha", "95"], "between 0 and 1"),
        ([GDP, "--irf", "99999"], "10,000"),
        ([GDP, "--out", GDP], "is a file"),
    ],
)
def test_bad_input_exits_2_with_its_cause(run, words, cause):
    status, out, err = run(*words)
    assert (status, out) == (2, "")
    assert cause in err


def test_ctrl_c_exits_130(run, monkeypatch):
    def interrupt(*_, **__):
        raise KeyboardInterrupt

    monkeypatch.setattr(analysis, "fit", interrupt)
    status, _, err = run(*GROWTH)
    assert status == 130
    assert err.endswith("Interrupted.\n")
