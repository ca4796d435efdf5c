import numpy as np
import pytest

import jaxvarma as jv


@pytest.fixture(scope="session")
def var1():
    return jv.Varma([[[0.2, 0.3], [-0.6, 1.1]]])


@pytest.fixture(scope="session")
def varma11():
    return jv.Varma([[[0.5, 0.2], [-0.1, 0.4]]], [[[0.3, 0.0], [0.2, 0.4]]])


@pytest.fixture(scope="session")
def skewed():
    """Centred gamma shocks of any shape."""
    return lambda *shape, seed=0: np.random.default_rng(seed).gamma(3, size=shape) - 3


@pytest.fixture(scope="session")
def demeaned_housing(housing):
    changes = np.diff(housing.to_numpy(), axis=0)
    return changes - changes.mean(axis=0)
