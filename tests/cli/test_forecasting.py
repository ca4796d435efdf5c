"""`jaxvarma forecast` and `jaxvarma backtest`, against the library."""

import json

import pandas as pd
import pytest
from numpy.testing import assert_allclose

import jaxvarma as jv
from jaxvarma._cli.main import main


@pytest.fixture
def command(growth, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    growth.to_csv("data.csv")

    def run(line):
        return main(line.split()), *capsys.readouterr()

    return run


def test_a_saved_fit_is_applied_to_a_longer_file(command, growth):
    old = jv.fit(growth[10:100], 2, "qmle")
    old.save("old.json")
    status, out, _ = command("forecast old.json data.csv --steps 3 --json --save new.json")
    assert status == 0
    expected = old.apply(growth[10:]).forecast(3)
    assert_allclose(json.loads(out)["forecast"]["upper"], expected.upper)
    _, out, _ = command("forecast new.json --steps 3 --json")
    assert_allclose(json.loads(out)["forecast"]["values"], expected.values)
    status, _, err = command("forecast old.json data.csv --save old.json --overwrite")
    assert status == 2 and "is an input file" in err


def test_a_backtest_prints_and_writes_the_library_s_numbers(command, growth):
    methods = {"qmle": "qmle", "qmle:order=1": {"method": "qmle", "order": 1}}
    expected = jv.backtest(growth, 2, methods, start="2005", window=80, steps=2).summary()
    line = (
        "backtest data.csv --order 2 --methods qmle,qmle:order=1 --start 2005 --window 80 --steps 2"
    )
    status, out, _ = command(f"{line} --out tables")
    assert status == 0 and "VAR(1) by qmle:order=1" in out
    assert_allclose(pd.read_csv("tables/summary.csv", index_col=[0, 1, 2]), expected)
    assert [row["rmse"] for row in json.loads(command(f"{line} --json")[1])["summary"]] == (
        pytest.approx(list(expected["rmse"]))
    )
    assert command(f"{line} --out tables")[0] == 2


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("backtest data.csv --order 2 --methods qmle:lags=2", "not an option"),
        ("backtest data.csv --order 2 --methods t:df=many", "needs a number"),
        ("backtest data.csv --order 2 --methods qmle,qmle", "each once"),
        ("backtest data.csv --order 2 --start someday", "--start"),
        ("backtest data.csv --plots", "needs --out"),
        ("forecast data.csv", "data.csv"),
        ("forecast fit.json --to 2000", "for new data"),
    ],
)
def test_bad_input_exits_2(command, line, message):
    status, out, err = command(line)
    assert (status, out) == (2, "") and message in err
