import ipaddress
import os
import socket
import subprocess
import sys

import jax
import numpy as np
import pytest

import jaxvarma as jv

AR = [[[0.2, 0.3], [-0.6, 1.1]]]
SETTINGS = {"n": 60, "burn_in": 20, "replications": 10, "methods": ("qmle", "vdw", "sign")}
SCRIPT = f"""
import sys, jax, numpy, jaxvarma as jv
out, devices, *cluster = sys.argv[1:]
jax.config.update("jax_enable_x64", True)
jax.config.update("jax_num_cpu_devices", int(devices))
if cluster:
    address, rank = cluster
    jax.distributed.initialize(address, 2, int(rank), coordinator_bind_address=address,
        cluster_detection_method="deactivate", initialization_timeout=120)
call = dict({SETTINGS}, chunk_size=4, checkpoint="checkpoint.npz")
jv.monte_carlo(jax.random.key(0), jv.Varma({AR}), **call | dict(replications=5))
study = jv.monte_carlo(jax.random.key(0), jv.Varma({AR}), **call)
numpy.savez(out, devices=jax.device_count(), **study.estimates)
"""


@pytest.fixture(scope="module")
def on_one_device():
    return jv.monte_carlo(jax.random.key(0), jv.Varma(AR), chunk_size=4, **SETTINGS).estimates


def results_of(folder, *commands):
    environment = {k: v for k, v in os.environ.items() if not k.lower().endswith("_proxy")}
    environment["JAX_PLATFORMS"] = "cpu"
    processes = [
        subprocess.Popen([sys.executable, "-c", SCRIPT, *words], cwd=folder, env=environment)
        for words in commands
    ]
    try:
        assert [process.wait(timeout=400) for process in processes] == [0] * len(commands)
    finally:
        for process in processes:
            process.kill()
    return [dict(np.load(folder / words[0])) for words in commands]


def assert_same(result, devices, expected):
    assert result["devices"] == devices
    for label, theta in expected.items():
        np.testing.assert_allclose(result[label], theta, rtol=1e-9)


@pytest.mark.slow
def test_four_devices_give_the_same_estimates(on_one_device, tmp_path):
    assert_same(*results_of(tmp_path, ["four.npz", "4"]), 4, on_one_device)


@pytest.mark.slow
def test_two_processes_each_get_the_same_estimates(on_one_device, tmp_path):
    # The collectives listen wherever the host name resolves.
    try:
        addresses = [found[4][0] for found in socket.getaddrinfo(socket.gethostname(), None)]
    except OSError:
        addresses = []
    if not addresses or not all(ipaddress.ip_address(a).is_loopback for a in addresses):
        pytest.skip("the host name does not resolve to loopback")
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{probe.getsockname()[1]}"
    commands = ([f"{rank}.npz", "1", address, rank] for rank in "01")
    for result in results_of(tmp_path, *commands):
        assert_same(result, 2, on_one_device)
