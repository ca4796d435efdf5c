"""Laws with changing volatility, against a plain recursion."""

import jax
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import jaxvarma as jv
from jaxvarma._study import scale_process
from jaxvarma._study.settings import read_settings

KEY, N = jax.random.key(0), 60
BASE = jv.Law.skew_normal([[7, 4], [4, 5]], [5, 2])
sample = jax.jit(jv.Law.sample, static_argnums=2)


@settings(derandomize=True, deadline=None, max_examples=20)
@given(st.floats(0.01, 0.2), st.floats(0, 0.6), st.floats(0, 0.3), st.integers(1, N - 1))
def test_shocks_follow_the_recursion_and_the_break(arch, garch, leverage, row):
    law = BASE.with_volatility(arch=arch, garch=garch, leverage=leverage, breaks=[[row / N, 3]])
    expected, h = np.array(sample(BASE, KEY, N)), np.ones(2)
    for u in expected:
        u *= np.sqrt(h)
        news = (arch + leverage * (u < 0)) * u**2 / np.diag(BASE.covariance)
        h = 1 - arch - garch - leverage / 2 + garch * h + news
    expected[row:] *= 3
    assert_allclose(sample(law, KEY, N), expected)


def test_the_recursion_for_other_devices_gives_the_same_shocks(monkeypatch):
    law = BASE.with_volatility(arch=0.1, garch=0.8, leverage=0.1, breaks=[[0.5, 3]])
    expected = sample(law, KEY, N)
    monkeypatch.setattr(scale_process, "on_cpu", lambda: False)
    assert_allclose(jax.jit(lambda key: law.sample(key, N))(KEY), expected)


def test_garch_keeps_the_variance_and_has_its_known_kurtosis():
    u = np.asarray(sample(jv.Law.normal([[4]]).with_volatility(arch=0.1, garch=0.8), KEY, 400_000))
    assert u.var() == pytest.approx(4, rel=0.02)
    assert (u**4).mean() / u.var() ** 2 == pytest.approx(3 * 0.19 / 0.17, rel=0.03)


def test_a_study_places_breaks_after_its_burn_in():
    def first_rows(law):
        methods, white = {"rows": lambda x: x[np.array([0, 19, 20, 59]), 0]}, np.zeros((1, 2, 2))
        return jv.monte_carlo(KEY, jv.Varma(white), law, N, 2, methods).estimates["rows"]

    assert_allclose(first_rows("break"), first_rows("normal") * [1, 1, 1 / 3, 1 / 3])


def test_settings_name_a_preset_or_add_volatility_to_any_law(tmp_path):
    path = tmp_path / "study.toml"
    path.write_text(
        "[model]\nar = [[[0.5, 0], [0, 0.5]]]\n"
        "[volatility]\narch = 0.02\ngarch = 0.85\nleverage = 0.18\n"
    )
    laws = [read_settings(source)["innovations"] for source in (str(path), "gjr", "normal")]
    own, preset, constant = (sample(law, KEY, N) for law in laws)
    assert_allclose(own, preset)
    assert not np.allclose(own, constant)


@pytest.mark.slow
def test_a_file_asks_for_auto_and_for_volatility_in_a_method(tmp_path):
    path = tmp_path / "study.toml"
    path.write_text(
        'n = 300\nreplications = 64\nburn_in = 0\ninnovations = "break"\n'
        "[model]\nar = [[[0.5, 0], [0, 0.5]]]\n[methods]\nqmle = {}\nauto = {}\n"
        'scaled = { method = "qmle", volatility = "garch", cov = "robust", shrink = true }\n'
    )
    settings = read_settings(str(path))
    study = jv.monte_carlo(**settings)
    # Weighting by the true scale would be 2.05 times as efficient, and the QMLE covers 0.83.
    summary = study.summary()
    assert summary.mse_ratio["auto"] > 1.3
    assert summary.coverage["qmle"] < 0.9 < summary.coverage["auto"]
    shocks = sample(settings["innovations"], jax.random.fold_in(KEY, 5), 300)
    x = jv.simulate(settings["model"], shocks)
    core = jv.qmle(x, 1, volatility="garch", cov="robust", shrink=True)
    assert_allclose(study.estimates["scaled"][5], core.model.theta, atol=1e-6)
    assert_allclose(study.standard_errors["scaled"][5] ** 2, np.diag(core.cov), rtol=1e-4)


def test_a_checkpoint_tells_volatile_laws_apart(tmp_path):
    def run(law):
        model, path = jv.Varma([[[0.2, 0.3], [-0.6, 1.1]]]), tmp_path / "study.npz"
        return jv.monte_carlo(KEY, model, law, N, 2, "qmle", checkpoint=path).estimates["qmle"]

    assert_allclose(run("garch"), run("garch"))
    for other in ("gjr", "normal"):
        with pytest.raises(ValueError, match=r"different settings \(innovations\)"):
            run(other)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"arch": -0.1}, "arch must be a small number"),
        ({"garch": "high"}, "garch must be a small number"),
        ({"leverage": np.nan}, "leverage must be a small number"),
        ({"arch": 0.1, "garch": 0.85, "leverage": 0.2}, "below 1, not 1.05"),
        ({"garch": 0.9}, "never moves"),
        ({"arch": 0.1}, "df above 2"),
        ({"breaks": [0.5, 3]}, "must be a matrix"),
        ({"breaks": [[0.5]]}, "must be pairs"),
        ({"breaks": [[100, 3]]}, "between 0 and 1"),
        ({"breaks": [[0.6, 3], [0.4, 1]]}, "rising"),
        ({"breaks": [[0.5, 0]]}, "positive factors"),
    ],
)
def test_bad_volatility_is_refused(options, words):
    with pytest.raises(ValueError, match=words):
        jv.Law.student(2, np.eye(2)).with_volatility(**options)
