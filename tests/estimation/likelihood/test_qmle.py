import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import optimize

import jaxvarma as jv
from jaxvarma._estimation.design import as_sample, make_design
from jaxvarma._estimation.likelihood.log_det import evaluate

MASK = np.array([[[1, 0], [1, 1]], [[1, 1], [0, 1]]], bool)


def test_a_masked_varmax_agrees_with_a_general_optimiser(varma11, skewed):
    exog = np.random.default_rng(1).normal(3, 10, size=(200, 1))
    x = np.asarray(jv.simulate(varma11, skewed(200, 2)) + 5 + 0.1 * exog)
    free = np.r_[MASK.mT.ravel(), np.ones(4, bool)]

    def log_det(values):
        beta = jnp.zeros(12).at[np.flatnonzero(free)].set(values)
        model = jv.Varma.from_theta(beta[:8], (1, 1), 2)
        moving = x[1:] - x[:-1] @ model.ar[0].T - exog[1:] * beta[8:10] - beta[10:]
        z = jv.residuals(jv.Varma(None, model.ma), moving)
        return jnp.linalg.slogdet(z.T @ z)[1]

    gradient = jax.jit(jax.value_and_grad(log_det))
    expected = optimize.minimize(gradient, np.zeros(10), jac=True, tol=1e-10).x
    found = jv.qmle(x, (1, 1), intercept=True, conditional=True, exog=exog, mask=MASK)
    beta = np.r_[found.model.theta, found.exog_coef[:, 0], found.intercept]
    assert found.ok
    np.testing.assert_allclose(beta[free], expected, atol=1e-5)
    assert not beta[~free].any()
    assert not np.asarray(found.joint_cov)[~free].any()


def test_the_hand_written_derivatives_agree_with_autodiff(skewed):
    design = make_design(as_sample(skewed(40, 2), (1, 2), intercept=True))
    beta = 0.1 * np.random.default_rng(0).normal(size=14)
    point = jax.jit(evaluate)(design, beta)
    precision = np.linalg.inv(point.z.T @ point.z / 40)

    def at_fixed_covariance(beta):
        z = design.residuals(beta)
        return (z @ precision * z).sum() / 2

    np.testing.assert_allclose(point.score, -jax.jit(jax.grad(at_fixed_covariance))(beta))
    hessian = jax.jit(jax.hessian(at_fixed_covariance))(beta)
    np.testing.assert_allclose(point.hessian, hessian, atol=1e-9)


def test_a_moving_average_has_its_textbook_variance():
    x = jv.simulate(jv.Varma(None, [[[0.6]]]), np.random.default_rng(0).normal(size=(4000, 1)))
    found = jv.qmle(x, (0, 1))
    assert 4000 * found.cov[0, 0] == pytest.approx(1 - float(found.model.theta[0]) ** 2, rel=0.05)


def test_an_optimum_outside_the_invertible_region_is_reported_on_its_boundary():
    shocks = np.random.default_rng(0).normal(size=(4000, 1))
    shocks[-40:] *= 1e-3
    found = jv.qmle(jv.simulate(jv.Varma(None, [[[-1.0]]]), shocks), (0, 1))
    assert found.status == jv.Status.BOUNDARY
    assert -1 < found.model.theta[0] < -0.999


@pytest.mark.parametrize("order", [(1, 0), (1, 1)])
def test_bad_lanes_get_a_status_and_nan(skewed, order):
    x = skewed(4, 60, 2)
    x[1, 7, 0] = np.inf
    x[2, :, 1] = 3 * x[2, :, 0]
    x[3, :, 1] = 0
    found = jax.vmap(lambda x: jv.qmle(x, order))(x)
    assert list(found.status[1:]) == [jv.Status.NON_FINITE, jv.Status.SINGULAR, jv.Status.SINGULAR]
    assert np.isnan(found.model.theta[1:]).all()
    assert np.isfinite(found.model.theta[0]).all()


@pytest.mark.parametrize(
    ("x", "options", "message"),
    [
        (np.ones((2, 50)), {"order": 1}, "transposed"),
        (np.ones((8, 2)), {"order": (2, 1)}, "at least 9"),
        (np.ones((50, 2)), {"order": (1, -1)}, "negative"),
        (np.ones((50, 2)), {"order": 1, "mask": np.ones((2, 2))}, r"\(1, 2, 2\)"),
        (np.ones((50, 2)), {"order": 1, "exog": np.ones((49, 1))}, "49 rows"),
    ],
)
def test_bad_arguments_raise_while_tracing(x, options, message):
    with pytest.raises(ValueError, match=message):
        jv.qmle(x, **options)
