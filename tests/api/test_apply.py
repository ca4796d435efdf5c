"""The estimates of a fit, on other rows."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from statsmodels.tsa.api import VAR

import jaxvarma as jv


def test_new_rows_get_residuals_and_forecasts_from_the_old_estimates(growth):
    old, reference = jv.fit(growth[:100], 2, "qmle"), VAR(growth[:100]).fit(2)
    new, x = old.apply(growth[["us", "uk", "ca"]]), growth.to_numpy()
    assert_array_equal(new.params, old.params)
    assert_allclose(new.resid[:98], reference.resid, atol=1e-10)
    assert_allclose(new.resid.iloc[-1], x[-1] - reference.forecast(x[:-1], 1)[0])
    assert_allclose(new.forecast(3).values, reference.forecast(x, 3))
    assert new.forecast(3).index[0] > growth.index[-1]


def test_volatility_is_brought_up_to_date_and_widens_the_intervals(growth, quiet_fit, tmp_path):
    calm = growth * np.exp(np.sin(np.arange(125) / 8))[:, None]
    old, stormy = quiet_fit(calm[:120], 2, "qmle", volatility="garch"), calm.copy()
    stormy.iloc[120:] *= 20
    new = old.apply(stormy)
    assert_allclose(new._fit.scales[:118], old._fit.scales)
    assert new.volatility.index[-1] == growth.index[-1]
    widths = [(f := r.forecast()).upper - f.lower for r in (new, old.apply(calm))]
    assert (widths[0] > 3 * widths[1]).all()
    new.save(tmp_path / "fit.json")
    assert_allclose(jv.load(tmp_path / "fit.json").forecast(2).upper, new.forecast(2).upper)


def test_other_series_and_too_few_rows_are_refused(var, growth):
    with pytest.raises(ValueError, match="series are uk, ca, us"):
        var.apply(growth[["uk", "ca"]])
    for rows in (4, 12):
        with pytest.raises(ValueError, match="earlier rows together"):
            var.apply(growth[-rows:])
