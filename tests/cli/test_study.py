import argparse
import os
import subprocess
import sys
import time

import jax
import numpy as np
import pandas as pd
import pytest

import jaxvarma as jv
from jaxvarma._cli import study as command
from jaxvarma._study.laws import Law
from jaxvarma._study.settings import read_settings

MODEL = "[model]\nar = [[[0.2, 0.3], [-0.6, 1.1]]]\n"
SETTINGS = 'n = 60\nburn_in = 20\nmethods = ["qmle"]\n' + MODEL


def study(*words):
    parser = argparse.ArgumentParser()
    command.add_arguments(parser)
    return command.run(parser.parse_args(words))


@pytest.fixture(autouse=True)
def settings_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "study.toml").write_text(SETTINGS)
    return tmp_path / "study.toml"


def test_it_prints_and_writes_what_the_function_returns(capsys, tmp_path):
    words = ["study.toml", "--replications", "9", "--seed", "3", "--chunk-size", "4"]
    assert study(*words, "--csv", "s.csv", "--estimates", "e.csv", "--plot", "p.png") == 0
    model = jv.Varma([[[0.2, 0.3], [-0.6, 1.1]]])
    expected = jv.monte_carlo(
        jax.random.key(3), model, "normal", 60, 9, ["qmle"], burn_in=20, chunk_size=4
    )
    pd.testing.assert_frame_equal(pd.read_csv("s.csv", index_col=0), expected.summary())
    np.testing.assert_allclose(pd.read_csv("e.csv").ar1_2_1, expected.estimates["qmle"][:, 1])
    assert (tmp_path / "p.png").read_bytes().startswith(b"\x89PNG")
    printed = capsys.readouterr()
    assert "mse_ratio" in printed.out and "9/9" in printed.err and "9/9" not in printed.out
    with pytest.raises(FileExistsError):
        study(*words, "--csv", "s.csv")
    with pytest.raises(ValueError, match="of their own"):
        study(*words, "--csv", "study.toml", "--overwrite")


@pytest.mark.slow
def test_a_killed_study_resumes_to_the_same_result(tmp_path):
    words = ["study.toml", "--replications", "6000", "--chunk-size", "4", "--quiet"]
    script = (
        "import argparse; from jaxvarma._cli import study; parser = argparse.ArgumentParser();"
        "study.add_arguments(parser); study.run(parser.parse_args())"
    )
    process = subprocess.Popen([sys.executable, "-c", script, *words, "--checkpoint", "c.npz"])
    try:
        deadline = time.monotonic() + 300
        while not os.path.exists("c.npz") and process.poll() is None:
            assert time.monotonic() < deadline
            time.sleep(0.01)
    finally:
        process.kill()
        process.wait()
    with np.load("c.npz") as checkpoint:
        assert 0 < checkpoint["status"].size < 6000
    study(*words, "--checkpoint", "c.npz", "--csv", "resumed.csv")
    study(*words, "--csv", "whole.csv")
    assert (tmp_path / "resumed.csv").read_text() == (tmp_path / "whole.csv").read_text()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_laws_outliers_and_solvers_are_read(settings_file, encoding):
    text = MODEL + (
        '[innovations]\nfamily = "student"\ndf = 4\nscale = [[2, 0], [0, 1]]\n'
        "[outliers]\nsize = [3, 0]\nevery = 10\n"
        '[methods]\nsmooth = { method = "vdw", epsilon = 0.1 }\nsign = { solver = "annealed" }\n'
    )
    settings_file.write_text(text, encoding, newline="\r\n")
    settings = read_settings("study.toml")
    assert repr(settings["innovations"]) == repr(
        Law.student(4, np.diag([2, 1])).with_outliers([3, 0], 10)
    )
    assert settings["methods"] == {
        "smooth": {"method": "vdw", "solver": jv.Sinkhorn(0.1)},
        "sign": {"solver": jv.Annealed()},
    }


def test_presets_hold_the_papers_coefficients():
    theta = read_settings("trivariate-mixture")["model"].theta
    np.testing.assert_array_equal(theta, [0.55, 0.2, 0.13, -0.2, 0.5, -0.1, 0.1, 0.11, 0.6])
    np.testing.assert_array_equal(read_settings("t3")["model"].theta, [0.2, -0.6, 0.3, 1.1])
    with pytest.raises(FileNotFoundError, match="Presets: normal"):
        study("mixtrue")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("replicatons = 5\n" + MODEL, "Unknown key 'replicatons'"),
        (MODEL + "n = 100\n", r"Unknown key 'n' in \[model\]"),
        (MODEL.replace("1.1", "1.5"), "explosive"),
        (MODEL.replace(", 1.1", ""), "square matrices"),
        (MODEL.replace("1.1", "nan"), "NaN"),
        ("n = 1e3\n" + MODEL, "whole number"),
        ("n = 10_000_000_000\n" + MODEL, "limit"),
        ('intercept = "false"\n' + MODEL, "true or false"),
        ('order = "1,1"\n' + MODEL, "whole number"),
        ("methods = 3\n" + MODEL, "methods must be"),
        ("n = 100\n", r"no \[model\]"),
        ("n = \n", "not valid TOML"),
        (MODEL + '[innovations]\nfamily = "student"\ndf = 3\n', "lacks scale"),
        (MODEL + '[methods]\nvdw = { solver = "exact", epsilon = 1 }\n', "Only sinkhorn"),
        (MODEL + '[methods]\nvdw = { recipe = "papr" }\n', "Unknown recipe"),
    ],
)
def test_bad_settings_stop_before_any_work(settings_file, text, message):
    settings_file.write_text(text)
    with pytest.raises(ValueError, match=message):
        study("study.toml", "--checkpoint", "c.npz")
    assert not os.path.exists("c.npz")
