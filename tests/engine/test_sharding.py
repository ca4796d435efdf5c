"""A batch that is sharded over two devices, in a process of its own."""

import os
import subprocess
import sys

import pytest

SCRIPT = """
import jax, numpy as np, jaxvarma as jv
from jax.sharding import AxisType, NamedSharding, PartitionSpec
from jaxvarma._transport.exact import kernel

jax.config.update("jax_num_cpu_devices", 2)
jax.config.update("jax_enable_x64", True)
model = jv.Varma([[[0.5, 0.1], [0.0, 0.3]]])
shocks = np.random.default_rng(29).standard_t(5, size=(4, 60, 2))
# Its 14 coefficients go to LAPACK, and its couplings to the kernel.
fit = lambda z: jv.r_estimate(jv.simulate(model, z), 3, intercept=True, conditional=True).model.ar
expected = [jv.fit(np.asarray(jv.simulate(model, z)), 3).ar for z in shocks]
for kind in (AxisType.Explicit, AxisType.Auto):
    mesh = jax.make_mesh((2,), ("b",), axis_types=(kind,))
    with jax.set_mesh(mesh):
        spread = jax.device_put(shocks, NamedSharding(mesh, PartitionSpec("b")))
        program = jax.jit(jax.vmap(fit)).lower(spread).compile()
        np.testing.assert_allclose(program(spread), expected, atol=1e-8)
    text = program.as_text()
    assert "all-gather" not in text
    calls = [line for line in text.splitlines() if 'target="jaxvarma_assign' in line]
    assert bool(calls) == kernel.available() and all("= (s32[2,57]" in call for call in calls)
"""


@pytest.mark.slow
def test_each_device_solves_only_its_own_lanes():
    environment = os.environ | {"JAX_PLATFORMS": "cpu"}
    done = subprocess.run([sys.executable, "-c", SCRIPT], env=environment, capture_output=True)
    assert done.returncode == 0, done.stderr.decode()
