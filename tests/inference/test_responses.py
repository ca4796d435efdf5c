"""Impulse responses and decompositions, against statsmodels and finite differences."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from statsmodels.tsa.api import VAR

import jaxvarma as jv


@pytest.mark.parametrize("cumulative", [False, True])
@pytest.mark.parametrize("orthogonal", [False, True])
def test_responses_and_errors_match_statsmodels(var, reference, orthogonal, cumulative):
    theirs = reference.irf(8)
    values = theirs.orth_irfs if orthogonal else theirs.irfs
    errors = (theirs.cum_effect_stderr if cumulative else theirs.stderr)(orth=orthogonal)
    # statsmodels divides its covariance by the degrees of freedom, and sigma divides by N.
    factor = np.sqrt(reference.df_resid / reference.nobs) if orthogonal else 1
    ours = var.irf(8, orthogonal, cumulative=cumulative, alpha=0.1, gaussian=True)
    assert_allclose(ours.values, factor * (values.cumsum(0) if cumulative else values), atol=1e-10)
    assert_allclose(ours.stderr, factor * errors, atol=1e-10)
    assert_allclose(ours.upper - ours.values, 1.6448536270 * ours.stderr, atol=1e-10)


def test_impact_is_a_root_of_sigma(rank_var):
    impact = rank_var.irf(0, orthogonal=True).values[0]
    assert rank_var.sigma[2, 1] > 0.1
    assert_allclose(impact @ impact.T, rank_var.sigma)


def test_error_of_the_impact_follows_the_fourth_moment(var):
    squares = var.resid["uk"] ** 2
    expected = squares.sem() / (2 * np.sqrt(squares.mean()))
    assert var.irf(1, orthogonal=True).stderr[0, 0, 0] == pytest.approx(expected)


def test_heavy_tails_widen_only_the_bands_that_depend_on_sigma(quiet_fit):
    rng = np.random.default_rng(0)
    light, heavy = (quiet_fit(rng.standard_t(df, (125, 3)), 2, "qmle") for df in (100, 2))

    def critical_value(results, horizon, orthogonal):
        band = results.irf(1, orthogonal, alpha=0.1)
        return (band.upper - band.values)[horizon, 0, 0] / band.stderr[horizon, 0, 0]

    assert critical_value(heavy, 0, True) > critical_value(light, 0, True) > 1.644
    assert critical_value(heavy, 1, False) == pytest.approx(1.6448536)


def test_decomposition_matches_statsmodels(var, reference):
    shares = var.fevd(6)
    assert_allclose(shares.values, reference.fevd(6).decomp.transpose(1, 0, 2), atol=1e-10)
    assert list(shares.horizons) == [1, 2, 3, 4, 5, 6]
    assert (
        np.diff([0 * shares.values, shares.lower, shares.values, shares.upper], axis=0) >= 0
    ).all()
    assert shares.upper.max() <= 1


def test_error_of_a_share_matches_the_closed_form(var):
    # At one step the first shock's share in the second series is a squared correlation.
    rho = var.sigma[0, 1] / np.sqrt(var.sigma[0, 0] * var.sigma[1, 1])
    expected = 2 * rho * (1 - rho**2) / np.sqrt(var.nobs)
    assert var.fevd(1, gaussian=True).stderr[0, 1, 0] == pytest.approx(expected)


def test_varma_responses_and_errors(housing_fit):
    ours, (first, second, _) = housing_fit.irf(12), housing_fit.ar
    one = first + housing_fit.ma[0]
    assert_allclose(ours.values[:3], [np.eye(2), one, first @ one + second], atol=1e-12)
    pair = [("L1.mortgage", "starts"), ("L1.e(mortgage)", "starts")]
    variance = housing_fit.cov_params().loc[pair, pair].sum(axis=None)
    assert ours.stderr[1, 0, 1] == pytest.approx(np.sqrt(variance))
    assert ours.to_frame().loc[(1, "starts", "mortgage"), "value"] == pytest.approx(one[0, 1])


def test_responses_follow_the_units(growth, var):
    units = np.array([1e-9, 1, 1e9])
    scaled, plain = jv.fit(growth * units, 2, "qmle").irf(4, True), var.irf(4, True)
    assert_allclose(scaled.upper / units[:, None], plain.upper, atol=1e-9)


def test_regressors_do_not_disturb_the_responses(growth, regressors):
    ours, theirs = jv.fit(growth, 2, "qmle", exog=regressors), VAR(growth, regressors).fit(2)
    assert_allclose(ours.irf(5).stderr, theirs.irf(5).stderr(), atol=1e-10)
