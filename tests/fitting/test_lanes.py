import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jaxvarma._fitting.runtime import lanes


def solve(matrix, lane, power):
    return {"x": jnp.linalg.solve(matrix, lane["right"]) ** power, "number": lane["number"]}


@pytest.mark.parametrize("cpu", [True, False])
@pytest.mark.parametrize("count", [1, 21])
def test_lanes_come_back_in_order_and_in_float64(monkeypatch, cpu, count):
    monkeypatch.setattr(lanes, "on_cpu", lambda: cpu)
    rng = np.random.default_rng(0)
    matrix, rights = rng.normal(size=(3, 3)), rng.normal(size=(count, 3))

    def make(numbers):
        return {"right": rights[numbers], "number": numbers}

    found = lanes.map_lanes("Solving", solve, matrix, make, count, lane_bytes=2**28, power=2)
    np.testing.assert_array_equal(found["number"], np.arange(count))
    np.testing.assert_allclose(found["x"], np.linalg.solve(matrix, rights.T).T ** 2, rtol=1e-10)


@pytest.mark.parametrize(
    ("function", "shape", "blocks"),
    [
        (jnp.linalg.cholesky, (4, 4), False),
        (jnp.linalg.cholesky, (5, 4, 4), True),
        (jnp.fft.rfft, (4, 4), True),
    ],
)
def test_programs_that_could_deadlock_are_told_apart(function, shape, blocks):
    assert lanes._may_block(jax.jit(function).lower(np.ones(shape)).compile()) == blocks
