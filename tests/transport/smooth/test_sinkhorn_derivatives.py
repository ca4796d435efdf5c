"""Implicit derivatives of smooth ranks, against central differences."""

import re

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxvarma as jv

N = 43
GRID = jv.make_grid(N, 2, n_radii=5)
RNG = np.random.default_rng(0)
Z, TABLE, WEIGHTS, Z_DOT, TABLE_DOT = RNG.normal(size=(5, N, 2))
CLOUDS = {
    "normal": Z,
    "duplicated": Z[RNG.integers(15, size=N)],
    "outliers": np.vstack([50 * Z[:3], Z[3:]]),
    "centred on a point": np.vstack([Z[:21], -Z[:21], [[0, 0]]]),
}
STEP = 1e-5


def loss(z, epsilon, table, **options):
    found = jv.couple(z, GRID, jv.Sinkhorn(epsilon, **options), table=table)
    return jnp.sum(WEIGHTS * (found.scores**2 + found.signs)) + WEIGHTS[:, 0] @ found.ranks


@jax.jit
def derivatives(point, direction):
    """The loss and its gradient, and the derivatives of both along a direction."""
    return jax.jvp(jax.value_and_grad(loss, argnums=(0, 1, 2)), point, direction)


def value_and_gradient(*point):
    return derivatives(point, point)[0]


@pytest.mark.parametrize("epsilon", [0.1, 0.003])
@pytest.mark.parametrize("name", list(CLOUDS))
@pytest.mark.parametrize("argument", [0, 1, 2], ids=["points", "epsilon", "table"])
def test_first_and_second_derivatives_match_central_differences(name, epsilon, argument):
    point = (CLOUDS[name], epsilon, TABLE)
    direction = tuple(x * (i == argument) for i, x in enumerate((Z_DOT, epsilon, TABLE_DOT)))
    ahead, behind = (
        value_and_gradient(*(x + step * dx for x, dx in zip(point, direction, strict=True)))
        for step in (STEP, -STEP)
    )
    slope, curvature = jax.tree.map(lambda a, b: (a - b) / (2 * STEP), ahead, behind)
    forward, hessian_product = derivatives(point, direction)[1]
    reverse = np.sum(value_and_gradient(*point)[1][argument] * direction[argument])
    np.testing.assert_allclose([forward, reverse], slope, rtol=1e-4)
    for found, expected in zip(hessian_product, curvature, strict=True):
        assert np.linalg.norm(found - expected) <= 1e-4 * np.linalg.norm(expected)


@pytest.mark.parametrize("epsilon", [1e-4, 1e-5])
def test_gradient_of_a_nearly_exact_plan(epsilon):
    ahead, behind = (value_and_gradient(Z + h * Z_DOT, epsilon, TABLE)[0] for h in (1e-7, -1e-7))
    found = np.sum(value_and_gradient(Z, epsilon, TABLE)[1][0] * Z_DOT)
    # The difference is uncertain by the solver's tolerance over the step.
    np.testing.assert_allclose(found, (ahead - behind) / 2e-7, rtol=1e-4, atol=1e-11 / 1e-7)


def test_gradient_ignores_the_size_of_duplicated_outliers():
    near, far = (np.vstack([size * Z[[0, 0]], Z[2:]]) for size in (1e4, 1e6))
    expected, found = (value_and_gradient(z, 0.1, TABLE)[1] for z in (near, far))
    np.testing.assert_allclose(found[0][2:], expected[0][2:], atol=1e-2)
    np.testing.assert_allclose(found[1], expected[1], rtol=1e-3)


def test_gradient_is_finite_when_all_points_are_identical():
    _, gradients = value_and_gradient(np.ones((N, 2)), 0.1, TABLE)
    assert all(np.isfinite(gradient).all() for gradient in gradients)


@pytest.mark.slow
def test_blockwise_float32_gradient_mapped_over_points_and_epsilon():
    batch = np.stack([Z, CLOUDS["outliers"], np.nan * Z]).astype(np.float32)
    epsilons = [0.03, 0.1, 0.1]
    gradient = jax.grad(lambda z, epsilon: loss(z, epsilon, TABLE, block_size=16))
    found = jax.jit(jax.vmap(gradient))(batch, np.array(epsilons))
    assert found.dtype == np.float32
    for lane in (0, 1):
        expected = value_and_gradient(batch[lane].astype(float), epsilons[lane], TABLE)[1][0]
        assert np.linalg.norm(found[lane] - expected) < 1e-3 * np.linalg.norm(expected)
    assert np.isnan(found[2]).all()


def test_large_gradient_holds_no_array_of_all_pairs():
    n = 20_000
    grid = jv.make_grid(n, 2)
    gradient = jax.jit(jax.grad(lambda z: jnp.sum(jv.couple(z, grid, jv.Sinkhorn()).ranks ** 2)))
    program = gradient.lower(jax.ShapeDtypeStruct((n, 2), float)).as_text()
    shapes = set(re.findall(r"tensor<((?:\d+x)+)", program))
    assert (
        n < max(np.prod([int(k) for k in shape.split("x")[:-1]]) for shape in shapes) < n * n / 100
    )


def test_batched_gradient_exports_for_cuda_at_full_precision():
    def total(z):
        return jnp.sum(jv.couple(z, GRID, jv.Sinkhorn()).ranks ** 2)

    batched = jax.jit(jax.vmap(jax.value_and_grad(total)))
    exported = jax.export.export(batched, platforms=["cuda"])(np.ones((2, N, 2), np.float32))
    program = exported.mlir_module()
    calls = re.findall(r"custom_call @(\w+)", program)
    assert all(call.startswith("cu") for call in calls), calls
    products = re.findall(r"stablehlo.dot_general.*", program)
    assert products
    assert all("HIGHEST" in product for product in products)
