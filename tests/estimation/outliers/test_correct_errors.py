import dataclasses

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

from jaxvarma._estimation.design import Sample
from jaxvarma._estimation.outliers import claims, record, working_model
from jaxvarma._estimation.outliers.search import correct_errors
from jaxvarma._estimation.rows import Rows
from jaxvarma._fitting.runtime.blas import on_numpy

PAPER, WEAK = np.array([[0.2, 0.3], [-0.6, 1.1]]), np.array([[0.5, 0.1], [-0.2, 0.4]])


def normal(seed=0, n=300, d=2):
    return np.random.default_rng(seed).normal(size=(n, d))


def series(shocks, ar=WEAK):
    x = shocks.copy()
    for t in range(1, len(x)):
        x[t] += ar @ x[t - 1]
    return x


def spoil(x, errors):
    x = x.copy()
    for cell, amount in errors.items():
        x[cell] += amount
    return x


def sample_of(x, order=(1, 0), **fields):
    return dataclasses.replace(Sample(x, None, None, order, True, True), **fields)


def correct(x, differences=None, **fields):
    if differences:
        lost = max(differences)
        x = np.column_stack([np.diff(x[:, j], k)[lost - k :] for j, k in enumerate(differences)])
    with on_numpy():
        corrected, errors = correct_errors(sample_of(x, **fields), differences)
    return corrected.x, errors


def cells(errors):
    return set(map(tuple, np.argwhere(errors.amounts).tolist()))


def test_a_slip_is_replaced_by_its_conditional_mean():
    x = series(normal(n=20_000), PAPER)
    corrected, errors = correct(spoil(x, {(70, 1): 100}))
    z, effect = x[70:72] - x[69:71] @ PAPER.T, np.array([[0, 1], -PAPER[:, 1]])
    assert cells(errors) == {(70, 1)}
    assert corrected[70, 1] == pytest.approx(
        x[70, 1] - np.vdot(z, effect) / (effect**2).sum(), abs=0.1
    )
    assert errors.probability[70] > 0.99
    assert (corrected != x).sum() == np.count_nonzero(errors.probability) == 1


def test_a_shock_of_the_same_size_is_kept():
    x = series(spoil(normal(), {(70, 1): 100}), PAPER)
    np.testing.assert_array_equal(correct(x)[0], x)


@pytest.mark.parametrize("order", [(1, 0), (4, 0), (1, 1)])
@pytest.mark.parametrize("differences", [(0, 0), (1, 0), (1, 2), (2, 2)])
def test_a_slip_is_found_in_the_values_as_given(order, differences):
    x = series(normal(1))
    for j, count in enumerate(differences):
        for _ in range(count):
            x[:, j] = x[:, j].cumsum()
    first = max(differences) - differences[0]
    for row in (first, first + 1, first + 2, 150, 298):
        corrected, errors = correct(spoil(x, {(row, 0): 200}), differences, order=order)
        assert cells(errors) == {(row, 0)}
        assert errors.amounts[row, 0] == pytest.approx(200, abs=10)
        assert np.abs(corrected).max() < 10


def test_a_level_shift_is_no_error():
    levels = series(spoil(normal(), {(70, 0): 50})).cumsum(axis=0)
    assert not cells(correct(levels, (1, 1))[1])


def test_the_last_row_is_reported_and_kept():
    x = spoil(series(normal()), {(299, 1): 1000})
    corrected, errors = correct(x)
    np.testing.assert_array_equal(corrected, x)
    assert abs(errors.last_surprise[0]) < 4 < 500 < errors.last_surprise[1]


@pytest.mark.parametrize(
    "wrong",
    [
        {(70, 1): 60, (71, 1): 66},
        {(70, 1): 60, (71, 1): -50},
        {(70, 0): 40, (71, 1): 50},
        {(70, 0): 40, (70, 1): -50},
        {(70, 0): 40, (73, 0): 50, (76, 0): 1e4},
    ],
)
def test_errors_do_not_hide_each_other(wrong):
    assert cells(correct(spoil(series(normal(), PAPER), wrong))[1]) == set(wrong)


def test_many_moderate_errors_do_not_pass_for_heavy_tails():
    wrong = np.arange(300) % 20 == 10
    found = np.array(
        [
            correct(series(normal(seed), PAPER) + 4 * wrong[:, None])[1].probability
            for seed in range(30)
        ]
    )
    assert (found[:, wrong] > 0).mean() > 0.8
    assert (found[:, ~wrong] > 0).mean() < 0.002


def test_twelve_lags_of_six_series():
    random = np.random.default_rng(0)
    x = series(random.standard_t(5, (400, 6)), 0.5 * np.eye(6) + 0.2 * np.eye(6, k=1))
    wrong = {(row, row % 6): 20 for row in range(5, 395, 23)}
    assert not cells(correct(x, order=(12, 0))[1])
    found = cells(correct(spoil(x, wrong), order=(12, 0))[1])
    assert found >= set(wrong)
    assert len(found) < 1.25 * len(wrong)


def stormy(random):
    scales = np.ones((300, 1))
    scales[100:160] = 5
    return series(scales * random.normal(size=(300, 2)))


@pytest.mark.parametrize(
    "draw",
    [
        stormy,
        lambda random: random.standard_t(3, (300, 2)),
        lambda random: series(random.standard_t(3, (300, 2))),
        lambda random: random.exponential(size=(300, 2)) * (random.random((300, 2)) < 0.2),
        lambda random: (
            random.choice([-1.0, 1], (300, 2)) * (random.random((300, 2)) < 0.05)
        ).cumsum(0),
        lambda random: series(random.normal(size=(15, 2))),
    ],
    ids=["storm", "white t3", "t3", "zeros", "steps", "short"],
)
def test_clean_series_are_seldom_touched(draw):
    counts = [len(cells(correct(draw(np.random.default_rng(seed)))[1])) for seed in range(30)]
    assert np.mean(counts) < 0.3


def test_an_episode_is_not_smoothed_away():
    levels = series(normal()).cumsum(axis=0)
    levels[200:205, 0] -= [10, 60, 40, 20, 8]
    assert not cells(correct(levels, (1, 1))[1])


def test_regressors_explain_their_own_spikes():
    pulses = (np.arange(300) % 50 == 7)[:, None].astype(float)
    x = spoil(series(normal() + 30 * pulses * [1, 0]), {(120, 1): 40})
    assert cells(correct(x, exog=pulses)[1]) == {(120, 1)}


@pytest.mark.parametrize("order", [(2, 0), (1, 1)])
def test_placeholders_count_for_nothing(order):
    x, gaps = spoil(series(normal()), {(105, 0): 60, (200, 1): 60}), np.zeros(300, bool)
    gaps[100:105] = gaps[290:] = True
    live = ~(gaps if order[1] else gaps | np.roll(gaps, 1) | np.roll(gaps, 2))
    live[:2] = True
    fields = {"order": order, "rows": Rows(live), "gaps": gaps if order[1] else None}
    found = [correct(np.where(gaps[:, None], value, x), **fields)[1] for value in (0, 1e3)]
    assert cells(found[0]) == {(105, 0), (200, 1)}
    np.testing.assert_array_equal(found[0].amounts, found[1].amounts)


def test_units_origins_and_the_order_of_series_do_not_matter():
    x = spoil(series(normal()), {(30, 0): 15, (90, 1): -12, (200, 0): 9, (200, 1): 9})
    units = np.array([1e-6, 1e5])
    amounts, other = correct(x)[1].amounts, correct(((x + 50) * units)[:, ::-1])[1].amounts
    assert amounts.any()
    np.testing.assert_allclose(other[:, ::-1] / units, amounts, atol=1e-6)


@pytest.mark.parametrize("size", [1e6, 1e30, -1e300])
def test_a_code_for_missing_values_leaves_no_rounding_error(size):
    x = series(normal())
    corrected, errors = correct(spoil(x, {(70, 0): size}))
    assert np.abs(corrected - x).max() < 4
    assert errors.amounts[70, 0] == pytest.approx(size, rel=1e-4)


@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_a_non_finite_sample_is_left_to_fail(value):
    x = spoil(series(normal()), {(70, 0): value, (90, 1): 100})
    np.testing.assert_array_equal(correct(x)[0], x)


def test_a_cell_and_a_pair_are_generalised_least_squares():
    x, differences = (
        np.diff(spoil(normal(n=60).cumsum(0), {(30, 0): 20, (31, 1): 9}), axis=0),
        (1, 1),
    )
    kept = record.make_record(sample_of(x, (2, 0)), differences)
    model, _ = working_model.refit(kept, kept.y, working_model.first_tuning(kept, 2))
    zeros, weights = np.zeros_like(kept.y), record.difference_weights(differences, x.dtype)
    with on_numpy():
        found = claims.best_claims(claims.trace(model, weights, zeros, zeros + 1), zeros)
    root = stats.Covariance.from_precision(model.precision)

    def effect(row, column):
        change = np.diff(spoil(np.zeros((61, 2)), {(row + 1, column): 1}), axis=0)
        lags = (np.roll(change, j, axis=0) @ model.filter[..., j].T for j in range(3))
        return root.whiten(sum(lags)).ravel()

    z, effects = root.whiten(model.residuals.T).ravel(), np.c_[effect(30, 0), effect(31, 1)]
    pair = found.pair.amounts[0, 30], found.next_amounts[1, 30]
    np.testing.assert_allclose(pair, np.linalg.lstsq(effects, z)[0])
    np.testing.assert_allclose(found.cell.amounts[0, 30], np.linalg.lstsq(effects[:, :1], z)[0][0])


@pytest.mark.slow
def test_a_batch_in_single_precision_agrees_with_numpy():
    clean = series(normal())
    batch = np.stack([clean, spoil(clean, {(70, 0): 1e20, (9, 1): 15}), clean * np.nan])
    found = jax.jit(jax.vmap(lambda x: correct_errors(sample_of(x))))(jnp.asarray(batch, "float32"))
    assert {leaf.dtype for leaf in jax.tree.leaves(found)} == {np.dtype("float32")}
    np.testing.assert_allclose(found[0].x, [correct(x)[0] for x in batch], atol=0.1)
    assert np.count_nonzero(found[1].amounts, axis=(1, 2)).tolist() == [0, 2, 0]


@pytest.mark.slow
def test_a_corrected_value_has_no_derivative():
    x = spoil(series(normal()), {(70, 0): 100})
    slopes = jax.grad(lambda x: correct_errors(sample_of(x))[0].x.sum())(jnp.asarray(x))
    np.testing.assert_array_equal(slopes, spoil(np.ones_like(x), {(70, 0): -1}))
