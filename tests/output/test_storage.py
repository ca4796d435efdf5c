"""Saved fits, and the writing of files."""

import datetime
import json
import os

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import jaxvarma as jv
from jaxvarma._base.writing import csv_text, write_file

N = 125
INDEXES = {
    "range": pd.RangeIndex(5, 5 + 2 * N, 2),
    "years": pd.Index(np.arange(1850, 1850 + N), name="year"),
    "periods": pd.period_range("1980Q1", periods=N, freq="Q-NOV", name="quarter"),
    "month ends": pd.date_range("2000-01-31", periods=N, freq="ME"),
    "trading days": pd.bdate_range("2020-01-01", periods=N + 1).delete(40),
    "zone": pd.date_range("2021-03-24", periods=N, freq="h", tz="Europe/Paris"),
    "offset": pd.date_range(
        "2021-01-01", periods=N, tz=datetime.timezone(datetime.timedelta(hours=-3.5))
    ),
    "words": pd.Index([f"batch {chr(945 + i)}" for i in range(N)]),
}


def assert_same_forecast(first, second, **options):
    ours, theirs = (results.forecast(5, **options).to_frame() for results in (first, second))
    assert_array_equal(ours, theirs)
    assert list(ours.index) == list(theirs.index)


@pytest.fixture
def saved(tmp_path, var):
    var.save(tmp_path / "fit.json")
    return tmp_path / "fit.json"


def test_a_loaded_fit_is_identical(tmp_path, housing_fit):
    housing_fit.save(tmp_path / "fit.json")
    loaded = jv.load(tmp_path / "fit.json")
    assert_same_forecast(loaded, housing_fit)
    assert loaded.summary() == housing_fit.summary()
    assert_array_equal(loaded.irf(5, True).upper, housing_fit.irf(5, True).upper)


def test_regressors_are_kept(tmp_path, growth, regressors):
    results = jv.fit(growth, 2, "qmle", exog=regressors)
    results.save(tmp_path / "fit.json")
    assert_same_forecast(jv.load(tmp_path / "fit.json"), results, exog=np.ones((5, 2)))


@pytest.mark.parametrize("kind", INDEXES)
def test_every_kind_of_index_is_kept(tmp_path, growth, kind):
    results = jv.fit(growth.set_axis(INDEXES[kind]), 2, "qmle")
    results.save(tmp_path / "fit.json")
    loaded = jv.load(tmp_path / "fit.json")
    assert list(loaded.resid.index) == list(results.resid.index)
    assert_same_forecast(loaded, results)


@pytest.mark.parametrize("share", [0, 0.01, 0.5, 0.9999])
def test_a_truncated_file_is_refused(saved, share):
    content = saved.read_bytes().rstrip()
    saved.write_bytes(content[: int(share * len(content))])
    with pytest.raises(ValueError, match="truncated"):
        jv.load(saved)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"version": 99}, "newer format version 99.*Upgrade"),
        ({"format": "other"}, "not a saved fit"),
        ({"ar": [[1.0]]}, r"damaged: ar is not a finite array of shape \(2, 3, 3\)"),
        ({"intercept": [0, None, 0]}, "damaged: intercept"),
        ({"sigma": (-np.eye(3)).tolist()}, "damaged"),
        ({"data": {}}, "damaged: 'names' is missing"),
        ({"procedure": 3}, "damaged"),
    ],
)
def test_a_faulty_file_is_refused(saved, change, words):
    saved.write_text(json.dumps(json.loads(saved.read_text()) | change))
    with pytest.raises(ValueError, match=words):
        jv.load(saved)


def test_saving_overwrites_only_when_told(saved, rank_var):
    with pytest.raises(FileExistsError, match="overwrite"):
        rank_var.save(saved)
    assert jv.load(saved).method == "qmle"
    saved.chmod(0o600)
    rank_var.save(saved, overwrite=True)
    assert jv.load(saved).method == "vdw"
    assert saved.stat().st_mode & 0o777 == 0o600


def test_a_failed_write_leaves_the_old_file_alone(tmp_path, monkeypatch):
    def full_disk(_):
        raise OSError("No space left on device")

    write_file(tmp_path / "a.txt", "old", overwrite=False)
    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(OSError, match="No space"):
        write_file(tmp_path / "a.txt", "new", overwrite=True)
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("a.txt", "old")]


def test_a_file_that_appears_during_the_write_is_kept(tmp_path, monkeypatch):
    monkeypatch.setattr(os, "fsync", lambda _: (tmp_path / "a.txt").write_text("theirs"))
    with pytest.raises(FileExistsError):
        write_file(tmp_path / "a.txt", "ours", overwrite=False)
    assert (tmp_path / "a.txt").read_text() == "theirs"


def test_formulas_stay_text_and_numbers_stay_numbers():
    frame = pd.DataFrame({"=A1": ["@x", "gdp", "-y"], "value": [-1.5, 2.0, 3.0]})
    assert csv_text(frame) == "'=A1,value\n'@x,-1.5\ngdp,2.0\n'-y,3.0\n"
