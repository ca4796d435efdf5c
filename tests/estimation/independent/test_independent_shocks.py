import jax
import numpy as np
import pytest

import jaxvarma as jv
from jaxvarma._estimation.independent import marginal_score
from jaxvarma._estimation.independent.rotation import arrangement

IMPACT = np.array([[1, 0.4], [-0.5, 1]])
unmix = jax.jit(jax.vmap(jv.independent_shocks))


@pytest.fixture(scope="module")
def samples():
    return (np.random.default_rng(0).gamma(4, size=(40, 400, 2)) - 4) / 2 @ IMPACT.T


@pytest.fixture(scope="module")
def found(samples):
    batches = jax.device_get([unmix(batch) for batch in np.split(samples, 5)])
    return jax.tree.map(lambda *parts: np.concatenate(parts), *batches)


def test_the_impact_is_recovered_and_its_errors_are_of_the_right_size(samples, found):
    assert (found.status == jv.Status.OK).all()
    np.testing.assert_allclose(found.impact.mean(axis=0), IMPACT, atol=0.03)
    # 160 ratios that should be standard normal: their spread has an error of about 0.06.
    assert 0.8 < ((found.impact - IMPACT) / found.stderr).std() < 1.2
    centred = samples - samples.mean(axis=1, keepdims=True)
    np.testing.assert_allclose(found.shocks @ found.impact.mT, centred, atol=1e-10)
    np.testing.assert_allclose(found.shocks.std(axis=1), 1)


def test_units_signs_and_order_of_the_series_do_not_matter(samples, found):
    units = np.array([-1e6, 1e-3])
    moved = unmix((samples[:8] * units + 7)[..., ::-1]).impact[:, ::-1, ::-1]
    gaps = np.abs(moved / units[:, None] * np.sign(units) - found.impact[:8]) / found.stderr[:8]
    assert gaps.max() < 0.01


def test_a_bad_lane_has_a_status_and_spares_the_others(samples, found):
    spoiled = samples[:8].copy()
    spoiled[0, 3, 1], spoiled[1, :, 1] = np.nan, 2 * spoiled[1, :, 0]
    again = unmix(spoiled)
    assert list(again.status[:3]) == [jv.Status.NON_FINITE, jv.Status.SINGULAR, jv.Status.OK]
    assert np.isnan(again.impact[:2]).all()
    np.testing.assert_allclose(again.impact[2:], found.impact[2:8], atol=1e-9)


def test_precision_follows_the_input_and_short_samples_are_refused():
    shapes = jax.eval_shape(jv.independent_shocks, np.zeros((50, 2), np.float32))
    assert shapes.impact.dtype == shapes.cov.dtype == np.float32
    with pytest.raises(ValueError, match="at least 30 rows"):
        jv.independent_shocks(np.zeros((20, 2)))


def test_leaving_a_point_out_is_exact(monkeypatch):
    ridge = marginal_score._RIDGES[-1]
    monkeypatch.setattr(marginal_score, "_RIDGES", ridge[None])
    e = np.random.default_rng(0).standard_t(5, 60)
    learned = marginal_score.learn_score(e)
    basis, slopes, _ = marginal_score._basis(e)
    weights = np.linalg.solve(basis[1:].T @ basis[1:] + np.diag(ridge), slopes[1:].sum(axis=0))
    assert learned.left_out_value[0] == pytest.approx(basis[0] @ weights, rel=1e-6)
    assert learned.left_out_slope[0] == pytest.approx(slopes[0] @ weights, rel=1e-6)


def test_the_largest_share_is_paired_first():
    impact = np.array([[1, 0, 0], [0.8, 0.6, 0], [0.7, 0.1, 0.5]]) * [[1], [100], [0.01]]
    shuffled = impact[:, [2, 0, 1]] * [-1, -1, 1]
    np.testing.assert_allclose(shuffled @ jax.jit(arrangement)(shuffled), impact)
