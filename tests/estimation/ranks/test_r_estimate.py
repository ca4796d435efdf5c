import jax
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import jaxvarma as jv

N = 300


def z_scores(estimate, model):
    return (estimate.model.theta - model.theta) / np.sqrt(np.diag(estimate.cov))


@pytest.mark.parametrize("score", ["vdw", "adaptive"])
@settings(derandomize=True, deadline=None, max_examples=8)
@given(st.tuples(*[st.floats(-8, 8)] * 2), st.tuples(*[st.floats(-1e3, 1e3)] * 2))
def test_units_and_shifts_change_nothing(varma11, skewed, score, powers, shift):
    x, units = np.asarray(jv.simulate(varma11, skewed(N, 2))), 10.0 ** np.array(powers)
    plain, changed = (
        jv.r_estimate(data, (1, 1), score, intercept=True, conditional=True)
        for data in (x, (x + shift) * units)
    )
    assert plain.ok
    assert changed.ok
    factors = np.tile(np.outer(1 / units, units).ravel(), 2)
    np.testing.assert_allclose(changed.model.theta / factors, plain.model.theta, atol=1e-6)
    np.testing.assert_allclose(changed.cov / np.outer(factors, factors), plain.cov, atol=1e-6)
    np.testing.assert_allclose(changed.residuals / units, plain.residuals, atol=1e-6)


def test_vmap_equals_a_loop_and_a_bad_lane_spoils_no_other(var1, skewed):
    x = np.array(jax.vmap(jv.simulate, (None, 0))(var1, skewed(5, N, 2)))
    x[3, 10, 1] = np.nan
    x[4, :, 1] = x[4, :, 0]
    batch = jax.jit(jax.vmap(lambda x: jv.r_estimate(x, 1)))(x)
    assert list(batch.status) == [0, 0, 0, jv.Status.NON_FINITE, jv.Status.SINGULAR]
    assert np.isnan(batch.model.theta[3:]).all()
    for lane in range(3):
        single = jv.r_estimate(x[lane], 1)
        np.testing.assert_allclose(batch.model.theta[lane], single.model.theta, atol=1e-10)
        np.testing.assert_allclose(batch.cov[lane], single.cov, atol=1e-10)


@pytest.mark.parametrize("x64", [False, True])
@pytest.mark.parametrize("options", [{}, {"score": "adaptive"}, {"recipe": "paper"}])
def test_float32_agrees_with_float64(var1, skewed, options, x64):
    x = np.asarray(jv.simulate(var1, skewed(N, 2)))
    double = jv.r_estimate(x, 1, **options)
    with jax.enable_x64(x64):
        single = jv.r_estimate(x.astype(np.float32), 1, **options)
    assert single.ok
    assert single.model.ar.dtype == single.cov.dtype == single.sigma.dtype == np.float32
    assert np.abs(z_scores(single, double.model)).max() < 0.3


@pytest.mark.parametrize(("score", "gain"), [("vdw", 1.8), ("adaptive", 4)])
def test_ranks_beat_the_qmle_under_a_mixture_with_honest_errors(var1, score, gain):
    study = jv.monte_carlo(jax.random.key(0), var1, "mixture", N, 400, ("qmle", score))
    assert study.summary().mse_ratio[score] > gain
    z = (study.estimates[score] - var1.theta) / study.standard_errors[score]
    # The Monte Carlo error is about 0.02. Under this law vdw's errors are a little too wide.
    assert 0.85 < np.sqrt((z**2).mean()) < 1.08


@pytest.mark.parametrize(
    "model",
    [
        jv.Varma(None, [[[0.5]], [[0.3]]]),
        jv.Varma([0.5 * np.eye(3)]),
        jv.Varma(np.zeros((0, 2, 2))),
    ],
    ids=["MA(2) in one series", "VAR(1) in three", "white noise"],
)
@pytest.mark.parametrize("score", ["spearman", "adaptive"])
def test_any_order_and_dimension(skewed, model, score):
    x = jv.simulate(model, skewed(N, model.ar.shape[-1])) + 7
    found = jv.r_estimate(x, model.order, score, intercept=True)
    assert found.ok
    assert (np.abs(z_scores(found, model)) < 3.5).all()
    mean = np.linalg.solve(np.eye(x.shape[1]) - found.model.ar.sum(axis=0), found.intercept)
    np.testing.assert_allclose(mean, x.mean(axis=0), atol=0.05)


def test_masks_and_exogenous_regressors(skewed):
    model, mask = jv.Varma([[[0.5, 0.0], [0.3, 0.4]]]), np.array([[[1, 0], [1, 1]]], bool)
    exog, effect = np.random.default_rng(1).normal(size=(N, 1)), np.array([2.0, -1.0])
    x = jv.simulate(model, skewed(N, 2) + exog * effect + 1)
    found = jv.r_estimate(x, 1, intercept=True, conditional=True, exog=exog, mask=mask)
    errors = np.sqrt(np.diag(found.joint_cov))
    beta = np.r_[found.model.theta, found.exog_coef[:, 0], found.intercept]
    assert found.ok
    assert beta[2] == errors[2] == 0
    assert (np.abs(beta - np.r_[model.theta, effect, 1, 1]) <= 3 * errors).all()
    assert (errors[4:6] < np.sqrt(3 / N)).all()  # Below those of least squares.
    expected = x[1:] - x[:-1] @ found.model.ar[0].T - exog[1:] @ found.exog_coef.T - found.intercept
    np.testing.assert_allclose(found.residuals, expected, atol=1e-10)
    np.testing.assert_allclose(expected.mean(axis=0), 0, atol=1e-10)


def test_user_written_scores_equal_the_named_ones(var1, skewed):
    x = jv.simulate(var1, skewed(N, 2))
    own = jv.r_estimate(x, 1, (stats.chi(2).ppf, stats.chi(2).ppf))
    np.testing.assert_allclose(own.model.theta, jv.r_estimate(x, 1).model.theta, atol=1e-10)


def test_a_far_start_needs_steps_and_says_so(var1, skewed):
    x = jv.simulate(var1, skewed(N, 2))
    assert jv.r_estimate(x, 1, start=np.zeros(4), iterations=0).status == jv.Status.NOT_CONVERGED
    found = jv.r_estimate(x, 1, start=0.8 * var1.theta)
    assert found.ok
    assert np.abs(z_scores(found, jv.r_estimate(x, 1).model)).max() < 0.5


def test_rounded_white_noise_shows_no_dependence():
    x = np.random.default_rng(0).integers(3, size=(N, 2)).astype(float)
    delta = jv.central_sequence(jv.Varma(np.zeros((1, 2, 2))), x)
    assert delta @ delta < stats.chi2(4).ppf(0.999)


@pytest.mark.parametrize("options", [{}, {"score": "adaptive"}, {"recipe": "paper"}])
def test_every_solver_gives_the_same_estimate(var1, skewed, options):
    x = jv.simulate(var1, skewed(N, 2))
    exact, annealed, smooth = (
        jv.r_estimate(x, 1, solver=solver, **options)
        for solver in (jv.Exact(), jv.Annealed(), jv.Sinkhorn())
    )
    assert annealed.ok
    assert smooth.ok
    np.testing.assert_allclose(annealed.model.theta, exact.model.theta, atol=1e-10)
    assert np.abs(z_scores(smooth, exact.model)).max() < 1


def test_a_coupling_that_fails_is_a_status(var1, skewed):
    solver = jv.Sinkhorn(max_iterations=2)
    found = jv.r_estimate(jv.simulate(var1, skewed(N, 2)), 1, solver=solver)
    assert found.status == jv.Status.COUPLING_FAILED
    assert np.isnan(found.model.theta).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"score": "wilcoxon"}, "Unknown score"),
        ({"score": "adaptive", "recipe": "paper"}, "default recipe"),
        ({"score": (lambda u: u[:2], lambda u: u)}, "one number per rank"),
        ({"recipe": "best"}, "Unknown recipe"),
        ({"truncation": 5}, "recipe='paper'"),
        ({"recipe": "paper", "exog": np.ones((50, 1))}, "no exogenous"),
        ({"grid": jv.make_grid(49, 2)}, r"make_grid\(50, 2\)"),
        ({"start": jv.Varma(np.zeros((2, 2, 2)))}, "order"),
        ({"solver": jv.Exact}, r"Exact\(\)"),
    ],
)
def test_bad_options_name_the_remedy(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        jv.r_estimate(np.ones((50, 2)), 1, **options)


@pytest.mark.parametrize("seed", [579, 938])
def test_a_step_whose_instruments_overflow_is_no_root(seed, quiet_fit):
    walks = np.random.default_rng(seed).standard_t(3, (200, 2)).cumsum(axis=0)
    np.testing.assert_allclose(quiet_fit(walks, 1, "vdw").ar[0], np.eye(2), atol=0.2)
