"""The NumPy engine's recursions and algebra, against plain loops."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from jaxvarma._engine import numpy_linear
from jaxvarma._process.recursion import recurse, spectral_radius


@settings(derandomize=True, deadline=None, max_examples=60)
@given(st.integers(1, 4), st.integers(1, 3), st.integers(1, 50), st.booleans(), st.booleans())
def test_the_banded_solve_is_the_recursion(lags, d, n, reverse, in_blocks):
    random = np.random.default_rng(n)
    feedback, inputs = 0.3 * random.normal(size=(lags, d, d)), random.normal(size=(n, d, 2))
    expected = inputs[:: -1 if reverse else 1].copy()
    for t in range(n):
        expected[t] += sum(feedback[j] @ expected[t - 1 - j] for j in range(min(lags, t)))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(numpy_linear, "_BAND_ENTRIES", 1 if in_blocks else 10**6)
        found = recurse(feedback, inputs, reverse=reverse)
    np.testing.assert_allclose(found, expected[:: -1 if reverse else 1], rtol=1e-9, atol=1e-12)


@pytest.mark.parametrize("entries", [30, 10**6])
def test_coefficients_may_change_with_each_row(monkeypatch, entries):
    monkeypatch.setattr(numpy_linear, "_BAND_ENTRIES", entries)
    random = np.random.default_rng(0)
    feedback, inputs = 0.4 * random.normal(size=(20, 3, 3)), random.normal(size=(20, 3, 2))
    expected = inputs.copy()
    for t in range(1, 20):
        expected[t] += feedback[t] @ expected[t - 1]
    np.testing.assert_allclose(numpy_linear.recurse_varying(feedback, inputs), expected)


def test_where_lapack_would_raise_the_result_is_nan():
    singular = np.ones((3, 3))
    assert np.isnan(numpy_linear.inverse(singular)).all()
    assert np.isnan(numpy_linear.inverse_root(-singular)).all()
    assert np.isnan(numpy_linear.solve_positive(-singular, np.ones(3))).all()
    assert np.isnan(spectral_radius(np.inf * singular[None]))
