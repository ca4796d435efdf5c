"""Files that earlier releases wrote. They are never regenerated: users hold files like them."""

import json
import pickle
import shutil
import subprocess
import sys
from pathlib import Path

import jax
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import jaxvarma as jv

DATA = Path(__file__).parents[1] / "fixtures"
RELEASED_FORECAST = [
    [80.9874548760874, 99.89723116543166],
    [79.91330520502868, 99.71449216014427],
    [79.11674829175095, 99.66686877987968],
]
STUDIES = {
    "study-v1.npz": {"seed": 0, "innovations": "t3", "methods": ("qmle", "vdw")},
    "study-v1-custom.npz": {
        "seed": 1,
        "innovations": jv.Law.skew_t(4, [[2, 1], [1, 2]], [3, 0]).with_outliers(5, every=25),
        "intercept": True,
        "methods": {
            "t": {"df": 3},
            "smooth": {"method": "vdw", "solver": jv.Sinkhorn(0.1), "start": "t"},
            "sign": {"solver": jv.Exact()},
            "vdw-paper": {"iterations": 2},
            "adaptive": {},
        },
    },
    "study-v1-functions.npz": {
        "seed": 2,
        "innovations": lambda key, n: jax.random.laplace(key, (n, 2)),
        "methods": {"qmle": {}, "own": {"method": "vdw", "score": jv.Score(lambda u: u)}},
    },
}


def test_a_fit_of_version_2_opens_whole():
    results = jv.load(DATA / "fit-v2.json")
    assert (results.method, results.nobs) == ("auto", 115)
    assert_allclose(results.forecast(1).values, [[43.345549580507566, -0.5658561778666233]])
    assert_allclose(results.volatility.iloc[-1], [0.013066212441877117, 1.3268564838199415])
    assert "tightness 0.32 on own lags" in results.summary()


@pytest.mark.parametrize("name", ["fit-v2-varma.json", "results-v2.pickle"])
def test_a_varma_of_version_2_opens_whole(name):
    stored, path = json.loads((DATA / "fit-v2-varma.json").read_text()), DATA / name
    results = jv.load(path) if path.suffix == ".json" else pickle.loads(path.read_bytes())
    for field in ("ar", "ma", "sigma", "intercept", "exog_coef"):
        assert_array_equal(getattr(results, field), stored[field])
    forecast = results.forecast(2, exog=np.zeros(2))
    released = [[90.52943893941912, 0.39377924345473975], [91.54482804374346, -0.06690382365594588]]
    assert_allclose(forecast.values, released, rtol=1e-9)
    assert str(forecast.index[0]) == "2020Q1"
    assert_allclose(results.volatility.iloc[-1], [0.010589154081381627, 0.9923472571699823])
    errors = results.irf(2, orthogonal=True).stderr[2, 1]
    assert_allclose(errors, [0.27642930782634784, 0.22283642492415087])


def test_an_applied_fit_of_version_3_opens_whole():
    results = jv.load(DATA / "fit-v3.json")
    assert list(map(str, results.outliers.index)) == ["2005Q1"]
    forecast = results.forecast(2)
    assert str(forecast.index[0]) == "2019Q4"
    assert_allclose(
        forecast.values, [[93.0127603102459, 2.694], [93.88658775495603, 2.09084668000314]]
    )
    assert_allclose(results.irf(1).stderr[1, 0], [0.12115594375524193, 0.0002712591638311759])


def test_a_cointegrated_fit_of_version_3_opens_whole():
    results = jv.load(DATA / "fit-v3-cointegrated.json")
    assert_allclose(
        results.cointegration.vectors, [[1.0], [-1.0111291158949907], [-0.5403901430010273]]
    )
    assert_allclose(results.forecast(1).values, [[1.2337461224810358, -0.8344655659661169]])


def resume(path, replications=3, **changes):
    settings = STUDIES[path.name] | changes
    key, model = jax.random.key(settings.pop("seed")), jv.Varma([[[0.2, 0.3], [-0.6, 1.1]]])
    return jv.monte_carlo(key, model, n=60, replications=replications, checkpoint=path, **settings)


def assert_begins_as_stored(study, name):
    with np.load(DATA / name) as stored:
        fields = {"theta": "estimates", "standard_errors": "standard_errors", "status": "status"}
        for key, field in fields.items():
            found = getattr(study, field)
            assert_array_equal([found[label][:3] for label in sorted(found)], stored[key])


@pytest.mark.parametrize("name", ["fit-v1.json", "results-0.1.0.pickle"])
def test_a_fit_of_version_1_opens_whole(name):
    if name.endswith("pickle") and pd.__version__.startswith("2."):
        pytest.skip("It holds an index pickled by pandas 3, which pandas 2 cannot open")
    stored, path = json.loads((DATA / "fit-v1.json").read_text()), DATA / name
    results = jv.load(path) if path.suffix == ".json" else pickle.loads(path.read_bytes())
    assert type(results) is jv.Results
    for field in ("ar", "ma", "sigma", "intercept", "exog_coef"):
        assert_array_equal(getattr(results, field), stored[field])
    assert_array_equal(results.resid, stored["residuals"])
    assert (results.names, results.method, results.order) == (("output", "prices"), "vdw", (1, 1))
    assert results.summary().count("fixed") == (~np.array(stored["mask"])).sum() > 0
    forecast = results.forecast(3, exog=np.zeros(3))
    assert_allclose(forecast.values, RELEASED_FORECAST, rtol=1e-12)
    assert str(forecast.index[0].date()) == "1999-01-01"
    assert results.efficiency == pytest.approx(0.90328, abs=1e-5)


def test_a_pickle_names_no_private_module(var):
    content = pickle.dumps(var)
    assert b"jaxvarma._" not in content
    script = "import pickle, sys; print(pickle.load(sys.stdin.buffer).summary(), end='')"
    done = subprocess.run([sys.executable, "-c", script], input=content, capture_output=True)
    assert done.stdout.decode() == var.summary()


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("name", STUDIES)
def test_a_checkpoint_of_version_1_resumes(tmp_path, name):
    path = Path(shutil.copy(DATA / name, tmp_path))
    assert_begins_as_stored(resume(path), name)
    assert path.read_bytes() == (DATA / name).read_bytes()


def test_old_rank_fits_are_extended_with_a_warning_and_functions_are_still_checked(tmp_path):
    path = Path(shutil.copy(DATA / "study-v1-functions.npz", tmp_path))
    with pytest.raises(ValueError, match="'qmle' now gives other estimates"):
        resume(path, innovations=lambda key, n: jax.random.normal(key, (n, 2)))
    for _ in range(2):  # The file remembers that it is mixed.
        with pytest.warns(UserWarning, match="first 3 fits by own .* before the default rank"):
            assert_begins_as_stored(resume(path, 5), path.name)
    changed = {"qmle": {}, "own": {"method": "vdw", "score": jv.Score(lambda u: u**3)}}
    with pytest.raises(ValueError, match="'own' now gives other estimates"):
        resume(path, methods=changed)


def test_an_old_checkpoint_opens_when_a_function_may_call_the_corrected_recipe(tmp_path):
    def run(factor):
        methods = {"own": lambda x: factor * x[:4, 0]}
        return resume(tmp_path / "study-v1.npz", methods=methods).estimates["own"]

    first = run(1.0)
    with np.load(tmp_path / "study-v1.npz") as stored:
        arrays, header = dict(stored), json.loads(str(stored["header"]))
    assert header.pop("uncorrected") == 0
    np.savez(tmp_path / "study-v1.npz", **arrays | {"header": json.dumps(header)})
    with pytest.warns(UserWarning, match="function has changed, or its numbers did"):
        assert_array_equal(run(2.0), first)


def test_a_shrunk_study_from_before_the_change_is_extended_with_a_warning(tmp_path):
    path, methods = tmp_path / "study-v1.npz", {"shrunk": {"method": "qmle", "shrink": True}}
    first = resume(path, methods=methods).estimates["shrunk"]
    with np.load(path) as stored:
        arrays, header = dict(stored), json.loads(str(stored["header"]))
    assert header.pop("before_0.3.0") == 0
    np.savez(path, **arrays | {"header": json.dumps(header)})
    with pytest.warns(UserWarning, match="first 3 fits by shrunk .* 0.3.0 changed"):
        assert_array_equal(resume(path, 5, methods=methods).estimates["shrunk"][:3], first)
