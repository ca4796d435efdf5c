import contextlib
import json
import os
import warnings
from pathlib import Path

import jax
import numpy as np
import pandas as pd
import pytest

import jaxvarma as jv

jax.config.update("jax_enable_x64", True)
# Compilation is most of the suite's time, and these programs are too small to repay optimising.
# XLA reads this at the first computation, also in the processes that tests start.
os.environ.setdefault(
    "XLA_FLAGS", "--xla_backend_optimization_level=0 --xla_cpu_use_fusion_emitters=false"
)

DATA = Path(__file__).parent / "fixtures"
ROOT = Path(__file__).parents[1]


@pytest.fixture(scope="session")
def reference_case():
    """Load a series and, where there are any, the values that the authors' script gives on it."""

    def load(name):
        values = DATA / f"{name}.json"
        series = np.loadtxt(DATA / f"{name}.csv", delimiter=",", skiprows=1)
        return series, json.loads(values.read_text()) if values.exists() else None

    return load


@pytest.fixture(scope="session")
def gdp():
    """Real GDP of three countries in levels, 126 quarters."""
    table = pd.read_csv(ROOT / "tests/fixtures/q-gdp-ukcaus.txt", sep=r"\s+")
    dates = pd.date_range("1980-01-01", periods=len(table), freq="QS", name="date")
    return table[["uk", "ca", "us"]].astype(float).set_axis(dates)


@pytest.fixture(scope="session")
def growth(gdp):
    return 100 * np.log(gdp).diff().iloc[1:]


@pytest.fixture(scope="session")
def regressors(growth):
    rng = np.random.default_rng(0)
    columns = {"oil": rng.normal(size=len(growth)), "trend": np.arange(len(growth), dtype=float)}
    return pd.DataFrame(columns, index=growth.index)


@pytest.fixture(scope="session")
def var(growth):
    return jv.fit(growth, 2, "qmle")


@pytest.fixture(scope="session")
def rank_var(growth):
    return jv.fit(growth, 2)


@pytest.fixture(scope="session")
def reference(growth):
    from statsmodels.tsa.api import VAR

    return VAR(growth).fit(2)


@pytest.fixture(scope="session")
def housing():
    return jv.read(ROOT / "examples/data/housing.csv")


@pytest.fixture(scope="session")
def quiet_fit():
    def fit(*arguments, **options):
        with warnings.catch_warnings(action="ignore"):
            return jv.fit(*arguments, **options)

    return fit


@pytest.fixture(scope="session")
def housing_fit(housing, quiet_fit):
    return quiet_fit(housing, (3, 1), diff=True)


@pytest.fixture(scope="session")
def compilations():
    """A context that yields the list of programs lowered inside it."""

    @contextlib.contextmanager
    def watch():
        seen = []

        def listener(event, duration, **details):
            if event.endswith("jaxpr_to_mlir_module_duration"):
                seen.append(details)

        jax.monitoring.register_event_duration_secs_listener(listener)
        try:
            yield seen
        finally:
            jax.monitoring.unregister_event_duration_listener(listener)

    return watch
