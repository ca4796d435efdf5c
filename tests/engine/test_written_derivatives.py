"""The derivatives that NumPy needs written out, each against autodiff."""

import dataclasses

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxvarma as jv
from jaxvarma._estimation.independent.marginal_score import learn_score, score_changes
from jaxvarma._estimation.rows import Rows
from jaxvarma._estimation.volatility.fit_scale import as_garch, first_guess, misfit_gradient
from jaxvarma._inference.delta_method import Dynamics
from jaxvarma._inference.responses import Measure


@pytest.mark.parametrize("gaps", [False, True])
def test_the_gradient_of_the_scale(gaps):
    random, scatter = np.random.default_rng(0), np.array([[1, 0.3, 0], [0.3, 2, 0], [0, 0, 1.0]])
    rows = Rows(random.random(80) > 0.2 if gaps else None)
    z = rows.keep(random.standard_t(2, (80, 3)) * 2)
    at = first_guess(3) + 0.5 * random.normal(size=10)

    def misfit(at):
        scales, df = as_garch(at).scales(z, rows), jnp.exp(at[3])
        eta = z / scales * jnp.exp(rows.mean(jnp.log(scales)))
        distances = (eta @ np.linalg.inv(scatter) * eta).sum(axis=1)
        constant = jax.lax.lgamma(df / 2) - jax.lax.lgamma((df + 3) / 2) + 1.5 * jnp.log(df)
        return (df + 3) / 2 * rows.mean(jnp.log1p(distances / df)) + constant

    expected = jax.jit(jax.grad(misfit))(at)
    assert_allclose(misfit_gradient(at, z, rows, scatter)[0], expected, rtol=1e-9)


def test_the_change_of_a_learned_score():
    e, move = np.random.default_rng(0).standard_t(5, (2, 70))
    expected = jax.jit(lambda e: jax.jvp(lambda e: learn_score(e).value, (e,), (move,))[1])(e)
    assert_allclose(score_changes(e, move[None])[0], expected, atol=1e-8)


def test_the_derivative_of_residuals_over_gaps(growth, regressors, quiet_fit):
    gapped = growth[["uk", "us"]].copy()
    gapped.iloc[[30, 31, 60], 0] = np.nan
    fit = quiet_fit(gapped, (1, 1), "qmle", missing="drop", exog=regressors[["oil"]])._fit
    design = dataclasses.replace(fit.design, scales=np.linspace([1, 2], [2, 1], len(fit.live)))
    expected = -jax.jit(jax.jacfwd(design.residuals))(fit.beta)
    found = design.full_slopes(fit.beta, design.residuals(fit.beta))
    assert_allclose(found, expected, atol=1e-10)


def test_the_changes_of_responses_and_shares(gdp, quiet_fit):
    fit = quiet_fit(gdp[["uk", "us"]], (2, 1), "qmle", log=True, diff=True)._fit
    random = np.random.default_rng(0)
    of_theta, of_sigma = random.normal(size=12), random.normal(size=3) * fit.sigma[0, 0]

    def measures(theta, sigma):
        plain = jv.impulse_responses(jv.Varma.from_theta(theta, (2, 1), 2), 5).cumsum(axis=0)
        return [measure.of(plain, jnp.linalg.cholesky(sigma)) for measure in Measure]

    moves = of_theta, of_sigma[np.array([[0, 1], [1, 2]])]
    _, expected = jax.jit(lambda *at: jax.jvp(measures, at, moves))(fit.beta[:12], fit.sigma)
    for measure, change in zip(Measure, expected, strict=True):
        dynamics = Dynamics(fit, "orthogonal", measure, True, 6)
        found = dynamics.along_theta(of_theta[None]) + dynamics.along_sigma(of_sigma[None])
        assert_allclose(found[:, 0], change, rtol=1e-8, atol=1e-12)
