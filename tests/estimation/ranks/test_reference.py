"""Agreement with the authors' R script, and with the paper's real-data fit."""

import numpy as np
import pytest

import jaxvarma as jv

SCORES = ["vdw", "spearman", "sign"]


def papers_grid(n, n_radii=15):
    return jv.make_grid(n, 2, n_radii=n_radii, twist=False)


@pytest.mark.parametrize("score", SCORES)
@pytest.mark.parametrize("name", ["mixture-300", "skew-t3-1000"])
def test_central_sequence(reference_case, var1, name, score):
    x, values = reference_case(name)
    delta = jv.central_sequence(var1, x, papers_grid(len(x), values["n_radii"]), score)
    np.testing.assert_allclose(delta, values[score]["delta_at_theta"], atol=1e-8, rtol=0)


@pytest.mark.parametrize("score", SCORES)
def test_iterates_of_the_papers_recipe(reference_case, score):
    x, values = reference_case("mixture-300")
    iterates = [values["least_squares"], *values[score]["iterates"]]
    for steps in (0, 1, 2, 10):
        found = jv.r_estimate(x, 1, score, grid=papers_grid(300), recipe="paper", iterations=steps)
        np.testing.assert_allclose(found.model.theta, iterates[steps], atol=1e-8, rtol=0)
    assert found.ok


def test_the_papers_covariance(reference_case):
    x, values = reference_case("mixture-300")
    found = jv.r_estimate(x, 1, "sign", grid=papers_grid(300), recipe="paper", iterations=10)
    inverse = np.linalg.inv(np.reshape(values["sign"]["upsilon_at_least_squares"], (4, 4)).T)
    powers = [np.linalg.matrix_power(found.model.ar[0], i) for i in range(299)]
    weights = np.kron(sum(power @ power.T for power in powers), np.eye(2))
    np.testing.assert_allclose(found.cov, inverse @ weights @ inverse.T / 4 / 300, rtol=1e-7)


@pytest.mark.parametrize("name", ["runaway-mixture", "runaway-correlated"])
def test_where_the_papers_recipe_runs_away_the_default_converges(reference_case, var1, name):
    x, _ = reference_case(name)
    paper = jv.r_estimate(x, 1, grid=papers_grid(300), recipe="paper", iterations=10)
    assert paper.status == jv.Status.RUNAWAY
    default = jv.r_estimate(x, 1)
    assert default.ok
    assert (np.abs(default.model.theta - var1.theta) < 2 * np.sqrt(np.diag(default.cov))).all()


def test_housing(demeaned_housing):
    gaussian = jv.qmle(demeaned_housing, (3, 1))
    z = jv.residuals(gaussian.model, demeaned_housing)
    assert gaussian.ok
    assert np.linalg.slogdet(z.T @ z / len(z))[1] <= -8.4852
    published = jv.Varma(
        [
            [[0.137, 0.487], [0.596, 0.974]],
            [[-0.154, -0.199], [0.030, -0.400]],
            [[0.032, 0.056], [0.070, 0.110]],
        ],
        [[[-0.703, -0.490], [-0.152, -0.636]]],
    )
    ranked = jv.r_estimate(demeaned_housing, (3, 1))
    assert ranked.ok
    np.testing.assert_allclose(
        jv.impulse_responses(ranked.model, 12), jv.impulse_responses(published, 12), atol=0.15
    )
