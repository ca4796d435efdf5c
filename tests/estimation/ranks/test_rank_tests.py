import dataclasses
import itertools

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

import jaxvarma as jv
from jaxvarma._estimation.design import as_sample
from jaxvarma._estimation.ranks import score_tests
from jaxvarma._estimation.ranks.set_up import set_up_ranks

N, REPLICATIONS = 200, 200


def options(n, d):
    return set_up_ranks(as_sample(np.zeros((n, d)), 0))


@jax.jit
@jax.vmap
def checks_of_a_var1(x):
    fit = jv.qmle(x, 1, intercept=True)
    longer = dataclasses.replace(
        fit, model=jv.Varma(jnp.pad(fit.model.ar, [(0, 1), (0, 0), (0, 0)]))
    )
    second_lag = np.arange(8).reshape(2, 2, 2) >= 4
    return (
        score_tests.rank_portmanteau(as_sample(x, 1, True), fit, options(N, 2), 5),
        score_tests.rank_restriction_test(as_sample(x, 2, True), longer, second_lag, options(N, 2)),
    )


def simulate(model, shocks):
    return jax.vmap(jv.simulate, (None, 0))(model, shocks)


def test_p_values_are_uniform_under_the_true_order(var1, skewed):
    portmanteau, order = checks_of_a_var1(simulate(var1, skewed(REPLICATIONS, N, 2)))
    assert (portmanteau.df[0], order.df[0]) == (16, 4)
    for found in (portmanteau, order):
        np.testing.assert_allclose(found.pvalue, stats.chi2.sf(found.statistic, found.df))
        assert stats.kstest(found.pvalue, "uniform").pvalue > 0.001


def test_a_missing_lag_is_found(skewed):
    model = jv.Varma([0.4 * np.eye(2), 0.35 * np.eye(2)])
    for found in checks_of_a_var1(simulate(model, skewed(REPLICATIONS, N, 2))):
        assert (found.pvalue < 0.05).mean() > 0.9


def test_the_permutation_p_value_agrees_with_full_enumeration():
    x = np.array([0.3, 1.2, 2.0, 0.9, -0.5, -1.1])[:, None]
    a = np.asarray(options(6, 1).table[:, 0])[jv.couple(x, jv.make_grid(6, 1)).index]
    sizes = np.array([np.dot(p[1:], p[:-1]) ** 2 for p in itertools.permutations(a)])
    found = score_tests.rank_white_noise_test(x, options(6, 1), 1, 9999, jax.random.key(0))
    assert found.pvalue == pytest.approx((sizes >= sizes[0] - 1e-12).mean(), abs=0.015)
