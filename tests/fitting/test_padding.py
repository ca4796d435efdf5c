"""A batch pads its samples to one length with dead rows, which must change no estimate."""

import dataclasses

import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxvarma as jv
from jaxvarma._data.observations import observe
from jaxvarma._fitting.fit_once import estimate
from jaxvarma._fitting.problem import pose
from jaxvarma._fitting.request import Request

MODEL = jv.Varma([[[0.5, 0.2], [-0.1, 0.4]]], [[[0.3, 0.0], [0.2, 0.4]]])
MASK = np.array([[[1, 1], [1, 1]], [[1, 0], [1, 1]]], bool)


@pytest.fixture(scope="module")
def series():
    """Rounded, so that the coupling has ties to break, and far from zero, unlike the padding."""
    rng = np.random.default_rng(0)
    u = rng.normal(5, size=(384, 1))
    return np.round(np.asarray(jv.simulate(MODEL, rng.exponential(size=(384, 2)) + u)), 1), u


def padded_and_plain(x, order, method, length, mask=None, exog=None):
    problem = pose(observe(x, exog), order, True, mask)
    padded = dataclasses.replace(problem, length=length)
    return [estimate(each, Request(method, {}), False) for each in (padded, problem)]


def assert_same(padded, plain):
    assert padded.procedure == plain.procedure
    assert_allclose(padded.beta, plain.beta, atol=1e-8)
    assert_allclose(padded.residuals, plain.residuals, atol=1e-7)
    assert_allclose(padded.cov, plain.cov, rtol=1e-6, atol=1e-10)


@pytest.mark.parametrize("method", ["qmle", "vdw", "adaptive", "auto"])
def test_padding_changes_no_estimate(series, method):
    # 129 residuals earn a shorter long autoregression than the 192 that they are padded to.
    x, u = (array[:130] for array in series)
    assert_same(*padded_and_plain(x, (1, 1), method, 192, MASK, u))


def test_padding_changes_no_tie(series):
    assert_same(*padded_and_plain(np.round(series[0][:70, :1] / 3), 1, "vdw", 128))
