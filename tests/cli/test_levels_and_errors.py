"""The command's flags for recording errors, cointegration and spillovers."""

import json
from pathlib import Path

import pandas as pd
import pytest
from numpy.testing import assert_allclose

import jaxvarma as jv
from jaxvarma._cli.main import main

DATA = Path(__file__).parents[2] / "examples/data"
DANISH = (DATA / "denmark.csv", "--columns", "lrm,lry,ibo,ide", "--order", 2, "--seasonal")


@pytest.fixture
def run(capsys):
    def command(*words, status=0):
        assert main(list(map(str, words))) == status
        return capsys.readouterr()

    return command


def test_a_slip_leaves_the_selected_order_and_is_in_every_output(run, macro, tmp_path):
    data = macro[["gdp", "consumption", "investment"]].copy()
    data.iloc[90, 0] *= 10
    data.to_csv(tmp_path / "slipped.csv")
    words = "fit", tmp_path / "slipped.csv", "--log", "--diff", "--method", "auto", "--json"
    out, err = run(*words, "--out", tmp_path, "--plots", "--save", tmp_path / "fit.json")
    (cell,) = json.loads(out)["outliers"]
    assert (cell["date"], cell["series"]) == ("1981-07-01", "gdp")
    assert json.loads(out)["order"] == [1, 0] and "--outliers keep" in " ".join(err.split())
    assert_allclose(pd.read_csv(tmp_path / "outliers.csv")["corrected"], cell["corrected"])
    assert (tmp_path / "outliers.png").exists()
    assert json.loads(run("forecast", tmp_path / "fit.json", "--json").out)["outliers"] == [cell]
    assert json.loads(run(*words, "--order", 1, "--outliers", "keep").out)["outliers"] == []


def test_the_danish_model_with_all_its_outputs(run, tmp_path):
    model = "--method", "qmle", "--cointegration", 1, "--restricted", "constant"
    analysis = "--tests", "--irf", 3, "--generalized", "--spillovers", 4, "--forecast", 1
    out, _ = run("fit", *DANISH, *model, *analysis, "--json", "--out", tmp_path, "--plots")
    found = json.loads(out)
    assert_allclose(found["cointegration"]["vectors"][1], -1.0329488, atol=1e-7)
    assert_allclose(found["forecast"]["values"][0][0], 12.038444, atol=1e-6)
    assert sum("one more lag" in test["name"] for test in found["tests"]) == 4
    shares = pd.read_csv(tmp_path / "spillovers.csv")["percent"].to_numpy().reshape(4, 4)
    assert_allclose(shares, found["spillovers"]["table"])
    written = {path.name for path in tmp_path.iterdir()}
    assert {"vectors.csv", "loadings.csv", "relations.png", "spillovers.png"} <= written


def test_the_flag_alone_selects_the_rank(run):
    found = json.loads(run("fit", *DANISH, "--method", "qmle", "--cointegration", "--json").out)
    data = jv.read(DANISH[0], columns=DANISH[2].split(","))
    expected = jv.select_cointegration(data, 2, "qmle", seasonal=True)
    pvalues = [row["pvalue"] for row in found["rank_selection"]["table"]]
    assert_allclose(pvalues, expected.table["pvalue"])
    assert found["cointegration"]["rank"] == expected.rank


def test_a_backtest_takes_a_rank_for_all_methods_or_for_one(run):
    methods = "--methods", "qmle,qmle:cointegration=0", "--cointegration", 1
    out, _ = run("backtest", *DANISH, *methods, "--restricted", "constant", "--start", 1986)
    assert "cointegration=0" in out


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--restricted", "trend"], "--cointegration"),
        (["--cointegration", 5], "from 0 to 4"),
        (["--cointegration", 1, "--restricted", "trend", "--no-intercept"], "needs the constant"),
        (["--irf", 2, "--generalized", "--orthogonal"], "choose one"),
        (["--augmented"], "needs --tests"),
    ],
)
def test_bad_flags_are_refused(run, words, message):
    assert message in run("fit", *DANISH, *words, status=2).err
