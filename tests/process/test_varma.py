import jax
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal
from statsmodels.tsa.statespace.varmax import VARMAX

import jaxvarma as jv
from jaxvarma._process.recursion import spectral_radius

SHAPES = st.sampled_from([(0, 0, 2), (2, 0, 1), (0, 2, 3), (2, 1, 2)])
SEEDS = st.integers(0, 2**31)
seeded = settings(derandomize=True, deadline=None, max_examples=25)


def random_model(rng, p, q, d):
    return jv.Varma(*(rng.uniform(-0.4, 0.4, (lags, d, d)) / d for lags in (p, q)))


@seeded
@given(SHAPES, SEEDS)
def test_filters_follow_the_recursion_and_invert_each_other(shape, seed):
    rng = np.random.default_rng(seed)
    model, shocks = random_model(rng, *shape), rng.normal(size=(12, shape[2]))
    expected = shocks.copy()
    for t in range(12):
        for matrices, past in ((model.ar, expected), (model.ma, shocks)):
            for lag, matrix in enumerate(np.asarray(matrices)[:t], 1):
                expected[t] += matrix @ past[t - lag]
    np.testing.assert_allclose(jv.simulate(model, shocks), expected, atol=1e-12)
    np.testing.assert_allclose(jv.residuals(model, expected), shocks, atol=1e-12)


@seeded
@given(SHAPES, SEEDS)
def test_theta_stacks_columns_and_round_trips(shape, seed):
    model = random_model(np.random.default_rng(seed), *shape)
    columns = [np.asarray(m).ravel(order="F") for m in (*model.ar, *model.ma)]
    np.testing.assert_array_equal(model.theta, np.concatenate([[], *columns]))
    again = jv.Varma.from_theta(model.theta, shape[:2], shape[2])
    np.testing.assert_array_equal(again.ar, model.ar)
    np.testing.assert_array_equal(again.ma, model.ma)


@seeded
@given(SEEDS)
def test_spectral_radius_is_the_largest_root(seed):
    model = jv.Varma(np.random.default_rng(seed).normal(size=(2, 2, 2)) / 2)
    largest = np.abs(model.roots().ar).max()
    np.testing.assert_allclose(spectral_radius(model.ar), largest, rtol=1e-6)
    assert model.is_stable() == (largest < 1)


def test_spectral_radius_of_defective_and_nilpotent_matrices():
    assert spectral_radius(np.array([[[0.9, 50], [0, 0.9]]])) == pytest.approx(0.9, abs=1e-6)
    assert spectral_radius(np.array([[[0.0, 1], [0, 0]]])) < 1e-6


def test_one_series_agrees_with_scipy():
    model = jv.Varma([[[0.5]], [[-0.3]]], [[[1.4]], [[0.2]]])
    shocks = np.random.default_rng(0).normal(size=(12, 1))
    expected = signal.lfilter([1, 1.4, 0.2], [1, -0.5, 0.3], shocks, axis=0)
    np.testing.assert_allclose(jv.simulate(model, shocks), expected)
    np.testing.assert_allclose(np.sort(model.roots().ma), np.sort(np.roots([1, 1.4, 0.2])))
    assert not model.is_invertible()


@pytest.mark.filterwarnings("ignore:Estimation of VARMA")
def test_impulse_responses_agree_with_statsmodels():
    model = random_model(np.random.default_rng(1), 2, 1, 2)
    peer = VARMAX(np.zeros((10, 2)), order=(2, 1), trend="n")
    params = np.r_[np.hstack(model.ar).ravel(), np.hstack(model.ma).ravel(), 1, 0, 1]
    expected = np.stack([peer.impulse_responses(params, 6, impulse=j) for j in range(2)], axis=2)
    np.testing.assert_allclose(jv.impulse_responses(model, 6), expected, atol=1e-12)


def test_a_model_is_a_pytree_that_follows_the_data_type():
    batch = jax.vmap(lambda a: jv.Varma(None, a))(np.full((3, 1, 2, 2), 0.1))
    assert batch.theta.shape == (3, 4)
    x = jax.vmap(jv.simulate, (0, None))(batch, np.ones((5, 2), np.float32))
    assert (x.shape, x.dtype) == ((3, 5, 2), np.float32)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: jv.Varma(np.eye(2)), "wrap the matrix"),
        (lambda: jv.Varma([np.eye(2)], [np.eye(3)]), "one size"),
        (lambda: jv.Varma(None), "White noise"),
        (lambda: jv.Varma.from_theta(np.zeros(3), 1, 2), "4 parameters"),
        (lambda: jv.residuals(jv.Varma([np.eye(2)]), np.zeros((2, 9))), "transpose"),
        (lambda: jv.residuals(jv.Varma([np.eye(1)]), np.zeros(9)), "one series"),
    ],
)
def test_bad_shapes_name_the_remedy(call, message):
    with pytest.raises(ValueError, match=message):
        call()
