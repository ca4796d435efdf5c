import contextlib
import json
import os
import warnings
from pathlib import Path

import jax
import jaxlib
import numpy as np
import pandas as pd
import pytest
import scipy.linalg  # noqa: F401 (loads the second BLAS)
import threadpoolctl

import jaxvarma as jv

jax.config.update("jax_enable_x64", True)
# Compilation is most of the suite's time, and these programs are too small to repay optimising.
# XLA reads this at the first computation, also in the processes that tests start.
# A flag that it does not know ends the process, and later releases lack the older code generator.
OLDER = " --xla_cpu_use_fusion_emitters=false" * jaxlib.__version__.startswith("0.10.")
os.environ.setdefault("XLA_FLAGS", "--xla_backend_optimization_level=0" + OLDER)
# The workers share the cores, and idle BLAS threads spin.
threadpoolctl.threadpool_limits(1)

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
def shared_data():
    """The folder of other people's data sets, which tests/fixtures/SOURCES.md lists."""
    if not (folder := os.environ.get("JAXVARMA_DATA")):
        pytest.skip("JAXVARMA_DATA names no folder of published data")
    assert Path(folder).is_dir(), f"JAXVARMA_DATA is {folder}, which is not a folder"
    return Path(folder).resolve()


@pytest.fixture(scope="session")
def macro():
    """US gdp, consumption, investment, cpi and rate in levels, 203 quarters."""
    return pd.read_csv(ROOT / "examples/data/macro.csv", index_col=0, parse_dates=True).asfreq("QS")


@pytest.fixture(scope="session")
def gdp():
    """Levels for 126 quarters, simulated from Tsay's VAR(2) of GDP growth in three countries."""
    first = [[0.39, 0.10, 0.05], [0.35, 0.34, 0.47], [0.49, 0.24, 0.24]]
    second = [[0.06, 0.11, 0.02], [-0.19, -0.17, -0.01], [-0.31, -0.13, 0.09]]
    sigma = [[0.28, 0.03, 0.07], [0.03, 0.29, 0.14], [0.07, 0.14, 0.36]]
    shocks = np.random.default_rng(0).standard_t(8, (226, 3)) * np.sqrt(6 / 8)
    x = [0.13, 0.12, 0.29] + shocks @ np.linalg.cholesky(sigma).T
    for t in range(2, len(x)):
        x[t] += first @ x[t - 1] + second @ x[t - 2]
    dates = pd.date_range("1980-01-01", periods=126, freq="QS", name="date")
    return pd.DataFrame(1e5 * np.exp(x[100:].cumsum(axis=0) / 100), dates, ["uk", "ca", "us"])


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
def housing(shared_data):
    """The paper's series: US housing starts in millions and the mortgage rate, 325 months."""
    starts = pd.read_csv(shared_data / "HOUST.csv", index_col="DATE", parse_dates=True)["HOUST"]
    rate = pd.read_csv(shared_data / "MORTG.csv", index_col="date", parse_dates=True)["value"]
    dates = pd.date_range("1989-01", "2016-01", freq="MS", name="date")
    return pd.DataFrame({"starts": starts / 1000, "mortgage": rate}, dates)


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
