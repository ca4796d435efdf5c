import json
import os
from pathlib import Path

import jax
import numpy as np
import pytest

jax.config.update("jax_enable_x64", True)
# Compilation is most of the suite's time, and these programs are too small to repay optimising.
# XLA reads this at the first computation, also in the processes that tests start.
os.environ.setdefault(
    "XLA_FLAGS", "--xla_backend_optimization_level=0 --xla_cpu_use_fusion_emitters=false"
)

DATA = Path(__file__).parent / "data"


@pytest.fixture(scope="session")
def reference_case():
    """Load a series and, where there are any, the values that the authors' script gives on it."""

    def load(name):
        values = DATA / f"{name}.json"
        series = np.loadtxt(DATA / f"{name}.csv", delimiter=",", skiprows=1)
        return series, json.loads(values.read_text()) if values.exists() else None

    return load
