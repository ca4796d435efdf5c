import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxvarma as jv


def test_a_varmas_means_follow_the_textbook_recursion(varma11, skewed):
    shocks = np.vstack([skewed(80, 2), np.zeros((4, 2))])
    x = jv.simulate(varma11, shocks)
    assert_allclose(jax.jit(jv.predict, static_argnums=2)(varma11, x[:80], 4), x[80:], atol=1e-10)


def test_they_are_the_forecasts_of_a_fit_with_regressors(growth, regressors):
    x, u = growth.to_numpy()[:-3], regressors.to_numpy()
    estimate = jv.qmle(x, 2, intercept=True, conditional=True, exog=u[:-3])
    expected = jv.fit(x, 2, "qmle", exog=u[:-3]).forecast(3, exog=u[-3:]).values
    assert_allclose(jv.predict(estimate, x, 3, exog=u), expected, rtol=1e-8)
    with pytest.raises(ValueError, match=r"exog must have shape \(125, 2\)"):
        jv.predict(estimate, x, 3)
    with pytest.raises(ValueError, match="starts from 2"):
        jv.predict(estimate, x[:1], 3)
