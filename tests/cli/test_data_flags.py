"""The flags for transforms, terms and gaps mean what the keywords of `fit` do."""

import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import jaxvarma as jv
from jaxvarma._cli.main import main

pytestmark = pytest.mark.filterwarnings("ignore::jaxvarma.FitWarning")


@pytest.fixture
def run(gdp, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    gdp.to_csv("gdp.csv")
    gdp.to_csv("no ending")

    def run(*words):
        status = main(["fit", *words, "--order", "2", "--method", "qmle", "--json"])
        out, err = capsys.readouterr()
        return json.loads(out) if status == 0 else (status, err)

    return run


@pytest.mark.parametrize(
    ("words", "codes"),
    [
        (("--log", "gdp.csv"), [4, 4, 4]),
        (("--log", "--diff", "--diff", "no ending"), [6, 6, 6]),
        (("--log", "uk,CA", "--diff", "uk", "gdp.csv"), [5, 4, 1]),
        (("gdp.csv", "--diff", "--log", "us", "--diff", "us"), [2, 2, 6]),
    ],
)
def test_a_flag_takes_names_but_never_a_file(run, words, codes):
    assert run(*words)["codes"] == codes


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (("--log", "absent.csv"), "absent.csv"),
        (("gdp.csv", "--log", "fr"), "names 'fr'"),
        (("gdp.csv", "--diff", "--diff", "--diff", "us"), "at most twice"),
        (("gdp.csv", "--codes"), "no transformation code"),
        (("gdp.csv", "--exclude", "1990:1991"), "2020-03..2020-12"),
        (("gdp.csv", "--seasonal", "often"), "not a whole number"),
    ],
)
def test_refusals(run, words, message):
    status, err = run(*words)
    assert status == 2
    assert message in err


def test_terms_gaps_and_codes_together(run, gdp, tmp_path):
    data = gdp.copy()
    data.iloc[30, 1] = np.nan
    heading, *rows = data.to_csv().splitlines()
    (tmp_path / "coded.csv").write_text("\n".join([heading, "Transform:,7,5,5", *rows]))
    flags = ("--codes", "--trend", "--exclude", "2001..2002Q2", "--exclude", "2005Q2")
    assert "--missing drop" in run("coded.csv", *flags)[1]
    found = run("--seasonal", "coded.csv", *flags, "--missing", "drop", "--forecast", "3")
    options = {"trend": True, "seasonal": True, "exclude": [("2001", "2002Q2"), "2005Q2"]}
    results = jv.fit(data, 2, "qmle", codes={"uk": 7, "ca": 5, "us": 5}, missing="drop", **options)
    assert found["exog_names"] == ["trend", "season2", "season3", "season4"]
    assert len(found["dropped"]) == len(gdp) - 4 - found["nobs"] == 4 + 10 + 5
    assert_allclose(found["forecast"]["values"], results.forecast(3).values)


def test_fred_md_is_transformed_by_its_own_codes(run, shared_data):
    found = run(
        str(shared_data / "fred-md.csv"), "--columns", "INDPRO,CPIAUCSL,FEDFUNDS", "--codes"
    )
    assert found["codes"] == [5, 6, 2]


def test_modelled_volatility_is_written_beside_the_coefficients(run, macro, tmp_path):
    macro[["gdp", "cpi", "rate"]][-126:].to_csv("macro.csv")
    flags = ("--log", "gdp,cpi", "--diff", "--volatility", "garch", "--out", "out")
    found = run("--shrink", "macro.csv", *flags)
    assert (found["volatility"], len(found["shrinkage"])) == ("garch", 2)
    written = pd.read_csv(tmp_path / "out/volatility.csv", index_col="date")
    assert written.shape == (found["nobs"], 3)
    assert written["cpi"].idxmax()[:4] == "2009"
    (tmp_path / "out/coefficients.csv").unlink()
    assert "volatility.csv" in run("macro.csv", *flags)[1]
    assert not (tmp_path / "out/coefficients.csv").exists()


def test_a_future_file_may_skip_a_holiday(run):
    days = pd.bdate_range(end="2022-06-30", periods=120, name="date")
    values = np.random.default_rng(0).normal(size=(120, 3))
    pd.DataFrame(values, days, ["a", "b", "z"]).to_csv("days.csv")
    ahead = pd.to_datetime(["2022-07-01", "2022-07-05", "2022-07-06"]).rename("date")
    pd.DataFrame({"z": [0.5, -1.2, 0.3]}, ahead).to_csv("future.csv")
    report = json.dumps(run("days.csv", "--exog", "z", "--forecast", "3", "--future", "future.csv"))
    assert "2022-07-06" in report and "2022-07-04" not in report
