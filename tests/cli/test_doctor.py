"""`jaxvarma doctor`, with the CPU standing in for a second device."""

import argparse
import contextlib
import os
import subprocess
import sys

import jax
import numpy as np
import pytest

import jaxvarma as jv
from jaxvarma._cli import doctor
from jaxvarma._transport.exact import cuda


def test_a_second_device_is_compared_with_the_first(capsys, monkeypatch):
    monkeypatch.setattr(jax, "local_devices", lambda: jax.devices()[:1] * 2)
    examine, rows = doctor._examine, np.arange(300)[:, None]

    def with_a_fault(device, shocks, expected):
        if expected:
            expected["Filters"] = expected["Filters"] + 1e-6 * (rows == 7)
        return examine(device, shocks, expected)

    monkeypatch.setattr(doctor, "_examine", with_a_fault)
    assert doctor.run(argparse.Namespace(batch=2)) == 1
    _, first, second, verdict = capsys.readouterr().out.split("\n\n")
    assert jv.Exact()._describe() in first and "agree with SciPy" in first and "FAILED" not in first
    assert second.count("agree with the CPU") == 2 and "FAILED, off by 1e-06" in second
    assert "Some checks FAILED" in verdict


class Card:
    """What JAX reports of a GPU."""

    platform, device_kind = "gpu", "A card"


def test_a_gpu_alone_is_checked_against_numpy_and_fails_without_the_kernel(capsys, monkeypatch):
    def local_devices(backend=None):  # As under JAX_PLATFORMS=cuda.
        if backend:
            raise RuntimeError(f"Unknown backend {backend}")
        return [Card()]

    class DefaultDevice(contextlib.nullcontext):
        value = None

    monkeypatch.setattr(jax, "local_devices", local_devices)
    monkeypatch.setattr(jax, "default_device", DefaultDevice)
    monkeypatch.setattr(cuda, "is_cuda", lambda device: isinstance(device, Card))
    assert doctor.run(argparse.Namespace(batch=2)) == 1
    _, report, verdict = capsys.readouterr().out.split("\n\n")
    for reference in ("SciPy", "NumPy", "the true model"):
        assert f"agree with {reference}" in report
    assert report.count("FAILED") == 1 and "without the CUDA kernel" in report
    assert "Some checks FAILED" in verdict


def test_a_platform_that_does_not_start_is_reported():
    environment = os.environ | {"JAX_PLATFORMS": "cuda", "CUDA_VISIBLE_DEVICES": ""}
    command = [sys.executable, "-m", "jaxvarma", "doctor"]
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert done.returncode == 1 and "Traceback" not in done.stderr
    assert "cannot start with JAX_PLATFORMS=cuda" in done.stdout


def test_an_empty_batch_is_refused():
    with pytest.raises(ValueError, match="--batch must be at least 1"):
        doctor.run(argparse.Namespace(batch=0))
