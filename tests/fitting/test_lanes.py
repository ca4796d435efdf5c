import numpy as np
import pytest

from jaxvarma._engine import namespace
from jaxvarma._fitting.runtime import lanes


def solve(matrix, lane):
    return {
        "x": namespace(matrix).linalg.solve(matrix, lane["right"]) ** 2,
        "number": lane["number"],
    }


@pytest.mark.parametrize(("compiled", "cpu"), [(False, True), (True, True), (True, False)])
@pytest.mark.parametrize("count", [1, 21])
def test_lanes_come_back_in_order_and_in_float64(monkeypatch, compiled, cpu, count):
    monkeypatch.setattr(lanes, "on_cpu", lambda: cpu)
    rng = np.random.default_rng(0)
    matrix, rights = rng.normal(size=(3, 3)), rng.normal(size=(count, 3))

    def make(numbers):
        return {"right": rights[numbers], "number": numbers}

    found = lanes.map_lanes(
        "Solving", solve, matrix, make, count, lane_bytes=2**28, compiled=compiled
    )
    np.testing.assert_array_equal(found["number"], np.arange(count))
    np.testing.assert_allclose(found["x"], np.linalg.solve(matrix, rights.T).T ** 2, rtol=1e-10)
