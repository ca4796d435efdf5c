"""Files that earlier releases wrote. They are never regenerated: users hold files like them."""

import json
import shutil
from pathlib import Path

import jax
import numpy as np

import jaxvarma as jv

DATA = Path(__file__).parents[1] / "fixtures"


def test_a_fit_of_version_1_opens_whole():
    path = DATA / "fit-v1.json"
    stored, results = json.loads(path.read_text()), jv.load(path)
    for name in ("ar", "ma", "sigma", "intercept"):
        np.testing.assert_array_equal(getattr(results, name), stored[name])
    assert (list(results.names), results.method) == (["starts", "mortgage"], "vdw")
    logs = np.log(stored["data"]["levels"])
    change = results.intercept + results.ar[0] @ (logs[-1] - logs[-2])
    change += results.ma[0] @ stored["residuals"][-1]
    forecast = results.forecast(1)
    np.testing.assert_allclose(forecast.values[0], np.exp(logs[-1] + change))
    assert str(forecast.index[0].date()) == "1999-01-01"


def test_a_checkpoint_of_version_1_resumes(tmp_path):
    path = shutil.copy(DATA / "study-v1.npz", tmp_path)
    model = jv.Varma([[[0.2, 0.3], [-0.6, 1.1]]])
    study = jv.monte_carlo(jax.random.key(0), model, "t3", 60, 3, ("qmle", "vdw"), checkpoint=path)
    with np.load(DATA / "study-v1.npz") as stored:
        np.testing.assert_array_equal(list(study.estimates.values()), stored["theta"])
        np.testing.assert_array_equal(list(study.status.values()), stored["status"])
