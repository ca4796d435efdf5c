from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import jaxvarma as jv


@pytest.fixture(scope="session")
def denmark():
    path = Path(__file__).parents[2] / "examples/data/denmark.csv"
    return jv.read(path, columns=["lrm", "lry", "ibo", "ide"])


@pytest.fixture(scope="session")
def canada(shared_data):
    return jv.read(shared_data / "canada.csv", columns=["rw", "prod", "e", "U"])


@pytest.fixture(scope="session")
def money(denmark):
    """Johansen and Juselius's model."""
    return jv.fit(denmark, 2, "qmle", cointegration=1, intercept="restricted", seasonal=True)


@pytest.fixture(scope="session")
def simulate():
    """Three series with β = (1, -1, 0) and α = (-c, c / 2, 0), from shocks or with t₃ ones."""

    def make(c=0.2, n=300, seed=0, shocks=None):
        if shocks is None:
            random = np.random.default_rng(seed)
            shocks = random.normal(size=(n, 3)) / np.sqrt(random.chisquare(3, (n, 1)) / 3)
        x = shocks.copy()
        for t in range(1, len(x)):
            x[t] += x[t - 1] + (x[t - 1, 0] - x[t - 1, 1]) * np.array([-c, c / 2, 0])
        dates = pd.date_range("1990-01-01", periods=len(x), freq="MS")
        return pd.DataFrame(x, dates, ["a", "b", "c"])

    return make
