import re

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

import jaxvarma as jv

N = 100


@pytest.fixture(scope="module")
def x(varma11, skewed):
    return jv.simulate(varma11, skewed(N, 2))


def check_derivatives(function, *arguments):
    """Compare both modes with central differences, along a random direction in each argument."""
    rng, step = np.random.default_rng(0), 1e-5
    forward = jax.jit(lambda at, moves: jax.jvp(function, at, moves))
    weights = rng.normal(size=jax.eval_shape(function, *arguments).shape)
    total = jax.grad(lambda at: (weights * function(*at)).sum())
    gradients = jax.jit(total)(arguments)
    for position, argument in enumerate(arguments):
        moves = [np.zeros(np.shape(other)) for other in arguments]
        moves[position] = rng.normal(size=np.shape(argument))
        ahead, behind = (
            forward(tuple(a + h * m for a, m in zip(arguments, moves, strict=True)), tuple(moves))[
                0
            ]
            for h in (step, -step)
        )
        expected = (ahead - behind) / (2 * step)
        tangent = forward(tuple(np.asarray(a) for a in arguments), tuple(moves))[1]
        assert np.linalg.norm(tangent - expected) < 1e-4 * np.linalg.norm(expected)
        reverse = (gradients[position] * moves[position]).sum()
        assert reverse == pytest.approx(float((weights * expected).sum()), rel=1e-4)


def check_gradient(function, *arguments, tolerance=1e-4):
    """Reverse mode alone, which compiles one program."""
    rng, step = np.random.default_rng(0), 1e-6

    def total(at):
        found = function(*at).ravel()
        return found @ np.cos(np.arange(len(found)))

    evaluate, arguments = jax.jit(jax.value_and_grad(total)), list(map(np.asarray, arguments))
    for position, gradient in enumerate(evaluate(arguments)[1]):
        move = rng.normal(size=gradient.shape)
        ahead, behind = (
            evaluate(
                [np.asarray(a + h * move) if i == position else a for i, a in enumerate(arguments)]
            )[0]
            for h in (step, -step)
        )
        expected = float(ahead - behind) / (2 * step)
        assert float((gradient * move).sum()) == pytest.approx(expected, rel=tolerance)


@pytest.mark.parametrize("order", [(1, 0), (1, 1)])
def test_qmle(x, order):
    def estimate(x):
        found = jv.qmle(x, order, intercept=True)
        return jnp.concatenate([found.model.theta, found.intercept, jnp.diag(found.cov)])

    check_derivatives(estimate, x)


@pytest.mark.slow
def test_central_sequence(x, varma11):
    def delta(x, theta, epsilon, df):
        model = jv.Varma.from_theta(theta, (1, 1), 2)
        return jv.central_sequence(
            model, x, None, jv.Score.student(df), solver=jv.Sinkhorn(epsilon)
        )

    check_derivatives(delta, x, varma11.theta, 0.1, 4.0)


@pytest.mark.slow
def test_smooth_r_estimate(varma11, skewed):
    def estimate(x, epsilon, power):
        score = jv.Score(lambda u: u**power)
        return jv.r_estimate(x, (0, 1), score, jv.Sinkhorn(epsilon), intercept=True).model.theta

    check_derivatives(estimate, jv.simulate(jv.Varma(None, varma11.ma), skewed(N, 2)), 0.1, 0.8)


@pytest.mark.slow
def test_smooth_adaptive_estimate(x):
    check_derivatives(lambda x: jv.r_estimate(x, 1, "adaptive", jv.Sinkhorn(0.1)).model.theta, x)


@pytest.mark.slow
def test_auto_with_exact_ranks_in_the_data_and_the_tightness():
    random = np.random.default_rng(0)
    shocks = (random.exponential(size=(200, 2)) - 1) * np.repeat([3, 1], 100)[:, None]

    def estimate(x, tightness):
        found = jv.r_estimate(x, 1, "auto", intercept=True, shrink=tightness)
        learned = (found._details.choice == 0) & (found.iterations > 0)
        return jnp.where(learned, jv.predict(found, x, 1)[0] + found.model.ar[0, 0], jnp.nan)

    check_gradient(estimate, jv.simulate(jv.Varma([0.5 * np.eye(2)]), shocks), 0.3)


@pytest.mark.slow
def test_a_shrunk_varma_with_smooth_ranks(x):
    def estimate(x, tightness):
        return jv.r_estimate(x, (1, 1), solver=jv.Sinkhorn(0.1), shrink=tightness).model.theta

    check_gradient(estimate, x, 0.3)


@pytest.mark.slow
def test_independent_shocks(skewed):
    z = skewed(200, 2) @ np.array([[1, 0.5], [-0.3, 1]])
    # Its search ends a thousandth of a standard error from the root that is differentiated.
    check_gradient(lambda z: jv.independent_shocks(z).impact, z, tolerance=1e-2)


@pytest.mark.slow
def test_batched_gradients_are_finite_with_duplicates_and_an_origin(skewed):
    batch = skewed(2, 61, 2)
    batch[1, 30:40] = batch[1, 10:20]
    assert jv.make_grid(61, 2).n_origin
    gradient = jax.grad(lambda x: jv.r_estimate(x, 1, "sign", jv.Sinkhorn()).model.theta[0])
    found = jax.jit(jax.vmap(gradient))(batch)
    assert np.isfinite(found).all()
    # Rescaling a series leaves its own lag's coefficient alone.
    np.testing.assert_allclose((found * batch).sum(axis=1), 0, atol=1e-6)
    assert (np.abs(found).max(axis=(1, 2)) > 1e-3).all()


@pytest.mark.slow
def test_hessian_vector_product_of_the_loss(x):
    direction = np.random.default_rng(0).normal(size=x.shape)
    loss = jax.value_and_grad(lambda z: jv.rank_loss(z, 2, solver=jv.Sinkhorn(0.1)))
    evaluate = jax.jit(lambda z: jax.jvp(loss, (z,), (direction,)))
    (_, gradient), (_, product) = evaluate(x)
    ahead, behind = (evaluate(x + step * direction)[0] for step in (1e-5, -1e-5))
    assert (gradient * direction).sum() == pytest.approx(
        float(ahead[0] - behind[0]) / 2e-5, rel=1e-4
    )
    expected = (ahead[1] - behind[1]) / 2e-5
    assert np.linalg.norm(product - expected) < 1e-4 * np.linalg.norm(expected)


def test_the_loss_is_chi_square_for_white_noise_and_sees_dependence(x, skewed):
    def statistic(z, instruments):
        return N * jv.rank_loss(z, 2, solver=jv.Exact(), instruments=instruments)

    z, unrelated = skewed(300, N, 2), skewed(300, N, 1, seed=1)
    white = jax.jit(jax.vmap(statistic))(z, unrelated)
    assert white.mean() == pytest.approx(10, abs=3 * np.sqrt(20 / 300))
    assert statistic(x, unrelated[0]) > stats.chi2(10).ppf(0.999)
    assert statistic(z[0], z[0, :, :1]) > stats.chi2(10).ppf(0.999)


@pytest.mark.parametrize("solver", [jv.Exact(), jv.Annealed()])
def test_exact_solvers_refuse_to_be_differentiated(x, varma11, solver):
    for function in (
        lambda x: jv.r_estimate(x, 1, solver=solver).model.theta[0],
        lambda x: jv.central_sequence(varma11, x, solver=solver)[0],
        lambda x: jv.rank_loss(x, solver=solver),
    ):
        with pytest.raises(TypeError, match="Sinkhorn"):
            jax.grad(function)(x)
    with pytest.raises(TypeError, match="Sinkhorn"):
        jax.jacfwd(lambda p: jv.r_estimate(x, 1, jv.Score(lambda u: u**p), solver).cov)(1.0)


def test_float32_is_finite_or_says_that_it_failed(x):
    with jax.enable_x64(False):
        clean = np.asarray(x, np.float32)
        estimate = jax.jit(lambda x, epsilon: jv.r_estimate(x, 1, solver=jv.Sinkhorn(epsilon)))
        assert estimate(clean, 0.03).ok
        for outlier, epsilon in [(0, 1e-5), (1e4, 0.03), (1e12, 0.03), (1e37, 0.03)]:
            spoilt = clean.copy()
            spoilt[20, 0] += outlier
            found = estimate(spoilt, epsilon)
            assert not found.ok or all(np.isfinite(leaf).all() for leaf in jax.tree.leaves(found))


@pytest.mark.parametrize(
    "function",
    [
        lambda x: jv.r_estimate(x, (1, 1), intercept=True).cov,
        lambda x: jv.r_estimate(x, 1, recipe="paper").cov,
        lambda x: jv.r_estimate(x, 1, "adaptive", jv.Annealed()).cov,
        jax.value_and_grad(lambda x: jv.r_estimate(x, (1, 1), solver=jv.Sinkhorn()).model.theta[0]),
        lambda x: (jv.t_qmle(x, (1, 1)).cov, jv.rmlts(x, 1).cov),
    ],
    ids=["exact", "paper", "annealed", "smooth gradient", "competitors"],
)
@pytest.mark.slow
def test_batches_export_for_cuda(function):
    with jax.enable_x64(False):
        export = jax.export.export(jax.jit(jax.vmap(function)), platforms=["cuda"])
        text = export(jax.ShapeDtypeStruct((3, N, 2), np.float32)).mlir_module()
    calls = set(re.findall(r"custom_call @(\w+)", text))
    assert "stablehlo.while" in text
    assert all(name.startswith("cu") and "hybrid" not in name for name in calls), calls
