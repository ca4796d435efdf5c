import json

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxvarma as jv
from jaxvarma._study.laws import Law
from jaxvarma._transport.exact import kernel

MODEL = jv.Varma([[[0.2, 0.3], [-0.6, 1.1]]])
N, BURN_IN = 60, 20
METHODS = ("qmle", "vdw", "sign")


def run(seed=0, model=MODEL, innovations="normal", replications=10, methods=METHODS, **options):
    options = {"n": N, "burn_in": BURN_IN, "chunk_size": 4} | options
    key = jax.random.key(seed)
    return jv.monte_carlo(
        key, model, innovations, replications=replications, methods=methods, **options
    )


def assert_same(left, right, rows=slice(None)):
    for label in left.estimates:
        for field in ("estimates", "standard_errors", "status"):
            ours, theirs = getattr(left, field)[label], getattr(right, field)[label]
            np.testing.assert_allclose(ours[rows], theirs[rows], rtol=1e-9)


def first_rows(x):
    return x[:2].ravel()


@pytest.fixture(scope="module")
def study():
    return run()


def test_a_replication_is_the_plain_estimator_on_the_series_of_its_index(study):
    innovations = Law.preset("normal").sample(jax.random.fold_in(jax.random.key(0), 9), N + BURN_IN)
    x = jv.simulate(MODEL, innovations)[BURN_IN:]
    fits = {"qmle": jv.qmle(x, 1), "vdw": jv.r_estimate(x, 1), "sign": jv.r_estimate(x, 1, "sign")}
    for label, fit in fits.items():
        assert study.estimates[label].shape == (10, 4)
        np.testing.assert_allclose(study.estimates[label][9], fit.model.theta, rtol=1e-9)
        np.testing.assert_allclose(study.standard_errors[label][9] ** 2, np.diag(fit.cov))


def test_chunk_size_and_replications_change_no_estimate(study):
    assert_same(run(replications=7, chunk_size=3), study, slice(7))


def test_a_new_key_model_or_law_traces_no_estimator_again():
    traces = []

    def counted(x):
        traces.append(x.shape)
        return first_rows(x)

    first = run(methods={"mine": counted})
    second = run(1, jv.Varma(0.5 * MODEL.ar), "non-spherical", 30, {"mine": counted})
    assert traces == [(N, 2)]
    assert not np.allclose(first.estimates["mine"], second.estimates["mine"][:10])


@pytest.mark.skipif(not kernel.available(), reason="counts the kernel's couplings")
def test_scores_share_the_couplings_that_do_not_depend_on_them(study):
    before = kernel.couplings_done()
    run(replications=4)
    together = kernel.couplings_done() - before
    probes = 1 + 2 * -(-600 // N)
    assert 4 * probes < together < 2 * 4 * probes


def test_a_nan_replication_is_counted_and_spoils_no_other(study):
    def sometimes_nan(key, n):
        is_second = key == jax.random.fold_in(jax.random.key(0), 1)
        return Law.preset("normal").sample(key, n) + jnp.where(is_second, jnp.nan, 0)

    spoiled = run(innovations=sometimes_nan)
    assert_same(spoiled, study, np.arange(10) != 1)
    assert all(codes[1] == jv.Status.NON_FINITE for codes in spoiled.status.values())
    assert list(spoiled.summary().used) == [9, 9, 9]
    assert spoiled.summary().failures["qmle"] == 1


def test_a_method_starts_from_an_earlier_label():
    methods = {"mine": lambda x: 0.1 * jnp.tanh(first_rows(x))}
    methods["vdw-paper"] = {"start": "mine", "iterations": 0, "grid": {"twist": False}}
    estimates = run(methods=methods, replications=4).estimates
    np.testing.assert_allclose(estimates["vdw-paper"], estimates["mine"])


def test_a_higher_fitted_order_has_zeros_for_its_truth():
    wider = run(methods={"zero": lambda x: jnp.zeros(8)}, order=(1, 1))
    np.testing.assert_array_equal(wider.model.theta, [0.2, -0.6, 0.3, 1.1, 0, 0, 0, 0])


def test_a_checkpoint_resumes_extends_and_is_never_shortened(study, tmp_path):
    path = tmp_path / "study.npz"
    run(replications=5, checkpoint=path)
    assert_same(run(checkpoint=path), study)
    content, couplings = path.read_bytes(), kernel.couplings_done()
    assert_same(run(replications=3, checkpoint=path), study, slice(3))
    assert (path.read_bytes(), kernel.couplings_done()) == (content, couplings)


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = tmp_path_factory.mktemp("checkpoint") / "study.npz"
    run(replications=4, checkpoint=path)
    return path


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"seed": 1}, "key"),
        ({"n": N + 1}, "n"),
        ({"burn_in": 0}, "burn_in"),
        ({"innovations": "t3"}, "innovations"),
        ({"model": jv.Varma(0.5 * MODEL.ar)}, "model"),
        ({"intercept": True}, "methods"),
        ({"methods": {"qmle": {}, "vdw": {"solver": jv.Sinkhorn(0.1)}, "sign": {}}}, "methods"),
    ],
)
def test_a_checkpoint_of_other_settings_is_refused_and_kept(saved, change, named):
    content = saved.read_bytes()
    with pytest.raises(ValueError, match=rf"different settings \({named}"):
        run(checkpoint=saved, **change)
    assert saved.read_bytes() == content


def test_a_checkpoint_notices_a_changed_function(tmp_path):
    path = tmp_path / "study.npz"
    run(methods={"mine": first_rows}, replications=4, checkpoint=path)
    assert len(run(methods={"mine": first_rows}, checkpoint=path).status["mine"]) == 10
    with pytest.raises(ValueError, match="other estimates"):
        run(methods={"mine": lambda x: 2 * first_rows(x)}, checkpoint=path)


def test_foreign_damaged_and_newer_files_are_refused_and_kept(saved, tmp_path):
    path, content = tmp_path / "other.npz", saved.read_bytes()
    np.save(tmp_path / "array.npy", np.zeros(3))
    for other in (b"", b"a,b\n1,2\n", content[:-200], (tmp_path / "array.npy").read_bytes()):
        path.write_bytes(other)
        with pytest.raises(ValueError, match="damaged"):
            run(checkpoint=path)
        assert path.read_bytes() == other
    np.savez(path, header=json.dumps({"format": "jaxvarma-study", "version": 2}))
    with pytest.raises(ValueError, match="version 2"):
        run(checkpoint=path)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"model": jv.Varma([np.eye(2)])}, "unit root"),
        ({"model": jv.Varma(None, [2 * np.eye(2)])}, "not invertible"),
        ({"methods": ["qmle", "vwd"]}, "Unknown method 'vwd'"),
        ({"methods": ["qmle", "qmle"]}, "twice"),
        ({"methods": {"vdw": {"iteration": 3}}}, "Unknown key 'iteration'"),
        ({"methods": {"vdw": {"start": "later"}}}, "cannot start"),
        ({"methods": "rmlts", "order": (1, 1)}, "MA part"),
        ({"innovations": Law.preset("normal", 3)}, "model's dimension"),
        ({"replications": 0}, "at least 1"),
    ],
)
def test_bad_settings_are_refused(change, message):
    with pytest.raises(ValueError, match=message):
        run(**change)
