"""`jaxvarma fit --identify`, called in this process."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from jaxvarma._cli.main import main

FIT = "fit growth.csv --order 2 --method qmle"


@pytest.fixture(autouse=True)
def in_a_folder_with_the_data(growth, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    growth.to_csv("growth.csv")


@pytest.fixture
def run(capsys):
    return lambda line: (main(line.split()), *capsys.readouterr())


def test_json_tables_and_plots(run, var):
    flags = "--sign s uk,ca + --sign s us - --irf 3 --fevd 2 --history --draws 30 --seed 4"
    status, out, _ = run(f"{FIT} --identify signs {flags} --json --out out --plots")
    document = json.loads(out)
    expected = var.identify("signs", signs={"s": {"uk": 1, "ca": 1, "us": -1}}, seed=4)
    assert status == 0 and document["irf"]["shock_names"] == ["s"]
    np.testing.assert_allclose(document["irf"]["lower"], expected.irf(3, draws=30, seed=4).lower)
    np.testing.assert_allclose(document["history"]["values"], expected.history().values)
    np.testing.assert_allclose(pd.read_csv("out/impact.csv", index_col=0), expected.impact)
    np.testing.assert_allclose(pd.read_csv("out/shocks.csv", index_col=0), expected.shocks)
    for name in ("irf", "fevd", "history", "shocks"):
        assert Path(f"out/{name}.png").exists() and Path(f"out/{name}.csv").exists()


def test_an_instrument_with_gaps_beside_the_data_or_in_its_own_file(run, var, growth):
    z = (var.resid["ca"] + np.random.default_rng(0).normal(size=123) / 3).iloc[40:].rename("z")
    expected = var.identify("proxy", instrument=z, series="ca").impact
    z.to_csv("z.csv")
    proxy = f"{FIT} --identify proxy --instrument z --instrumented ca --json"
    apart = run(f"{proxy} --instrument-file z.csv")
    growth.assign(z=z).to_csv("growth.csv")
    for _, out, _ in (apart, run(proxy)):
        np.testing.assert_allclose(json.loads(out)["structure"]["impact"], expected)
    growth.assign(z=z).to_csv("growth.csv", index=False)
    assert "needs a column of dates" in " ".join(run(proxy)[2].split())


def test_text_without_bands(run):
    status, out, _ = run(f"{FIT} --identify long-run --shock-order us,ca,uk --irf 2 --draws 0")
    assert status == 0 and "in the order us, ca, uk" in " ".join(out.split())
    assert "Long run" in out and "Structural impulse responses" in out


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--history", "--history needs --identify"),
        ("--irf 3 --draws 50", "--draws needs --identify"),
        ("--identify proxy --instrument uk", "needs --instrumented"),
        ("--identify recursive --horizons 3", "--identify signs"),
        ("--identify recursive --irf 3 --orthogonal", "leave --orthogonal out"),
        ("--identify recursive --irf 3 --draws 5", "draws must be from 20"),
        ("--identify recursive --shock-order uk,us", "each of uk, ca, us once"),
        ("--identify signs --sign s uk up", "must end in + or -"),
        ("--identify signs --sign s uk + --sign s uk -", "both to raise and to lower"),
        ("--identify signs --sign s fr +", "no series 'fr'"),
    ],
)
def test_bad_flags_are_refused_before_the_fit(run, flags, message):
    status, out, err = run(f"{FIT} {flags}")
    assert (status, out) == (2, "") and message in " ".join(err.split())
