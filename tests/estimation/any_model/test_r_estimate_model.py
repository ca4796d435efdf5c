import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize

import jaxvarma as jv
from jaxvarma._estimation.any_model.function import Functions, fit_model
from jaxvarma._estimation.ranks.set_up import ranks_for
from jaxvarma._estimation.rows import EVERY_ROW
from jaxvarma._estimation.treatment import treat
from jaxvarma._fitting.runtime.blas import on_numpy


def bimodal(random, *shape):
    return 0.55 * random.normal(size=shape) - 0.6 + 2.4 * (random.random(shape) < 0.25)


def regress(x, y, score, **options):
    """The estimator for any model, on NumPy."""
    slopes = np.kron(x[:, None], np.eye(2))
    functions = Functions(lambda theta, _: y - slopes @ theta, lambda *_: slopes)
    ranks = score and ranks_for(np.ones(len(y), bool), 2, np.float64, score, jv.Exact())
    treatment = treat(**options, cautious=score == "auto")
    with on_numpy():
        return fit_model(functions, None, np.zeros(slopes.shape[2]), EVERY_ROW, ranks, treatment)


@pytest.mark.parametrize(
    ("score", "options"),
    [
        ("adaptive", {"cov": "iid"}),
        ("adaptive", {"cov": "robust", "volatility": "garch"}),
        ("auto", {}),
        (None, {"cov": "robust"}),
    ],
)
def test_a_vars_residuals_give_the_vars_estimate(score, options):
    x = bimodal(np.random.default_rng(0), 300, 2)
    for t in range(1, 300):
        x[t] += np.array([[0.5, 0.1], [-0.2, 0.4]]) @ x[t - 1] + 1
    found = regress(np.c_[x[:-1], np.ones(299)], x[1:], score, **options)
    expected = jv.fit(x, 1, score or "qmle", **options)._fit
    assert found.status == jv.Status.OK
    assert np.abs((found.theta - expected.beta) / expected.standard_errors).max() < 0.1
    assert_allclose(np.diag(found.cov) ** 0.5, expected.standard_errors, rtol=0.02)


@pytest.mark.parametrize("score", ["vdw", "adaptive"])
def test_errors_are_honest_where_a_slope_also_moves_the_mean(score):
    random, z = np.random.default_rng(0), []
    for _ in range(60):
        x = 2 + random.normal(size=(150, 1))
        found = regress(x, x * [1, -1] + bimodal(random, 150, 2), score)
        z.append((found.theta - [1, -1]) / np.diag(found.cov) ** 0.5)
    # The root mean square of 120 standard normals is within 0.2 of 1, but for 1 time in 500.
    assert np.mean(np.square(z)) ** 0.5 == pytest.approx(1, abs=0.2)


def curve(params, data):
    x, y = data["x"], data["y"]
    return y - params["height"] * params["shape"](params["rate"] * x) - params["shift"]


@pytest.fixture(scope="module")
def data():
    random = np.random.default_rng(0)
    x = random.normal(size=(150, 1))
    return {"x": x, "y": [3, -2] * np.tanh(1.5 * x) + 40 + bimodal(random, 150, 2), "name": "text"}


START = {"height": np.ones(2), "rate": 1.0, "shift": np.zeros(2), "shape": jnp.tanh, "lags": 3}


@pytest.mark.slow
def test_a_pytree_from_a_distant_start_in_a_batch_with_failures(data):
    def fit(y, rate):
        return jv.r_estimate_model(curve, START | {"rate": rate}, data | {"y": y}, "auto")

    spoilt = np.where(np.arange(150)[:, None] == 5, np.nan, data["y"])
    ys, rates = np.stack([data["y"], spoilt, data["y"], data["y"]]), np.array([1, 1, np.nan, 1e9])
    with jax.enable_x64(False):
        found = jax.jit(jax.vmap(fit))(ys, rates)
    names = [jv.Status(int(code)).name for code in found.status]
    assert names == ["OK", "NON_FINITE", "NON_FINITE", "SINGULAR"]
    assert found.cov.dtype == np.float32
    assert np.isnan(found.params["height"][1:]).all()
    assert (found.params["shape"], found.params["lags"]) == (jnp.tanh, 3)

    def misfit(t):
        return (data["y"] - t[:2] * np.tanh(t[2] * data["x"]) - t[3:]).ravel()

    plain = optimize.least_squares(misfit, [3, -2, 1.5, 40, 40])
    ours, errors = (
        np.r_[p["height"][0], p["rate"][0], p["shift"][0]] for p in (found.params, found.stderr)
    )
    plain_errors = np.diag(np.linalg.inv(plain.jac.T @ plain.jac) * plain.fun.var()) ** 0.5
    ours[:3] *= np.sign(ours[2])  # The curve is the same with both signs flipped.
    assert (np.abs(ours - [3, -2, 1.5, 40, 40]) < 3 * errors).all()
    assert (errors[:3] < plain_errors[:3]).all()


@pytest.mark.slow
def test_the_derivative_in_what_the_function_closes_over(data):
    def rate(y):
        start = START | {"shift": np.full(2, 40.0)}
        found = jv.r_estimate_model(lambda p, _: curve(p, data | {"y": y}), start, None, "adaptive")
        return found.params["rate"]

    evaluate, move = (
        jax.jit(jax.value_and_grad(rate)),
        np.random.default_rng(1).normal(size=(150, 2)),
    )
    ahead, behind = (evaluate(data["y"] + step * move)[0] for step in (1e-6, -1e-6))
    assert_allclose((evaluate(data["y"])[1] * move).sum(), (ahead - behind) / 2e-6, rtol=1e-4)


def test_parameters_that_are_not_identified_are_a_status():
    random = np.random.default_rng(0)
    x = random.normal(size=(100, 1)) * [1, 2]
    found = regress(x, random.normal(size=(100, 2)), "vdw")
    assert found.status == jv.Status.SINGULAR
    assert np.isnan(found.theta).all()


@pytest.mark.parametrize(
    ("fn", "start", "error", "words"),
    [
        (lambda p, x: x[:, 0] - p, 0.0, ValueError, r"shape \(n, d\)"),
        (lambda p, x: (x, x), 0.0, TypeError, "one array"),
        (lambda p, x: x - p, 0, ValueError, "no float"),
        (lambda p, x: x - p.sum(), np.zeros(60), ValueError, "support at most 47.*rank_loss"),
        (lambda p, x: x - p.sum(), np.zeros(4000), ValueError, "limit is 3,200.*rank_loss"),
    ],
)
def test_bad_models_are_refused(fn, start, error, words):
    with pytest.raises(error, match=words):
        jv.r_estimate_model(fn, start, np.ones((50, 2)))


def test_exact_ranks_refuse_a_derivative(data):
    with pytest.raises(TypeError, match="Sinkhorn"):
        jax.grad(lambda y: jv.r_estimate_model(lambda p, y: y - p, 0.0, y).params)(data["y"])
