"""`fit` pads its rows to share programs between lengths. The core, which does not, is the check."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxvarma as jv
from jaxvarma._fitting.problem import padding_for

MODEL = jv.Varma([[[0.5, 0.2], [-0.1, 0.4]]], [[[0.3, 0.0], [0.2, 0.4]]])
MASK = np.array([[[1, 1], [1, 1]], [[1, 0], [1, 1]]], bool)


@pytest.fixture(scope="module")
def series():
    """Rounded, so that the coupling has ties to break, and far from zero, unlike the padding."""
    rng = np.random.default_rng(0)
    u = rng.normal(5, size=(384, 1))
    return np.round(np.asarray(jv.simulate(MODEL, rng.exponential(size=(384, 2)) + u)), 1), u


def assert_same(results, core):
    assert core.ok
    assert results.converged
    assert_allclose(results.ar, core.model.ar, atol=1e-8)
    assert_allclose(results.ma, core.model.ma, atol=1e-8)
    assert_allclose(results.intercept, core.intercept, atol=1e-7)
    assert_allclose(results.resid, core.residuals, atol=1e-7)
    assert_allclose(results._fit.cov, core.joint_cov, rtol=1e-6, atol=1e-10)


@pytest.mark.parametrize("method", ["qmle", "vdw", "adaptive"])
def test_padding_changes_no_estimate(series, method):
    # 129 residuals earn a shorter long autoregression than the 192 that they are padded to.
    x, u = (array[:130] for array in series)
    shared = {"exog": u, "mask": MASK, "intercept": True}
    core = jv.qmle(x, (1, 1), conditional=True, **shared)
    if method != "qmle":
        shared["cov"] = "robust" if method == "vdw" else "iid"
        core = jv.r_estimate(x, (1, 1), method, start=core, conditional=True, **shared)
    results = jv.fit(x, (1, 1), method, **shared)
    assert_same(results, core)
    assert results._fit.procedure.iterations == core.iterations


def test_padding_changes_no_tie(series):
    x = np.round(series[0][:70, :1] / 3)
    with pytest.warns(jv.FitWarning, match="heavy ties"):
        results = jv.fit(x, 1, cov="iid")
    assert_same(results, jv.r_estimate(x, 1, intercept=True, conditional=True))


def test_expanding_windows_compile_once(series, compilations):
    x = series[0]
    first = jv.fit(x[:350], 1)
    with compilations() as seen:
        later = [jv.fit(x[:end], 1) for end in range(351, 371)]
    assert not seen
    assert [fit.nobs for fit in later] == list(range(first.nobs + 1, first.nobs + 21))


def test_padding_is_at_most_a_quarter():
    rows = np.arange(256, 16_385)
    padding = np.array([padding_for(int(n)) for n in rows])
    assert (padding <= rows / 4).all()
    assert len(set(rows + padding)) == 25
    assert padding_for(16_385) is None
