"""`fit` runs on NumPy and the core through XLA. bench/engines.py tries every pair of options."""

import numpy as np
import pytest

import jaxvarma as jv

GIVEN = {"intercept": True, "conditional": True}


@pytest.fixture(scope="module")
def x():
    random = np.random.default_rng(0)
    shocks = (random.exponential(size=(161, 2)) - 1) * np.repeat([3, 1], [60, 101])[:, None]
    x = shocks[1:] + 0.5 * shocks[:-1]
    for t in range(1, len(x)):
        x[t] += 0.4 * x[t - 1]
    return x


@pytest.mark.parametrize(
    ("method", "order", "options", "core"),
    [
        ("qmle", 2, {"cov": "robust", "shrink": True}, jv.qmle),
        ("vdw", 1, {"cov": "auto"}, jv.r_estimate),
        pytest.param("t", (1, 1), {}, jv.t_qmle, marks=pytest.mark.slow),
        pytest.param("rmlts", 1, {}, jv.rmlts, marks=pytest.mark.slow),
        pytest.param("auto", (1, 1), {"shrink": True}, jv.r_estimate, marks=pytest.mark.slow),
    ],
)
def test_the_engines_agree(x, quiet_fit, method, order, options, core):
    score = [method] * (core is jv.r_estimate)
    ours, compiled = (
        quiet_fit(x, order, method, **options)._fit,
        core(x, order, *score, **GIVEN, **options),
    )
    beta = np.r_[compiled.model.theta, compiled.intercept]
    assert compiled.ok
    assert np.abs((ours.beta - beta) / ours.standard_errors).max() < 1e-6
    np.testing.assert_allclose(ours.standard_errors, np.diag(compiled.joint_cov) ** 0.5, rtol=1e-6)
