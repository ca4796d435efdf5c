"""`jaxvarma doctor`, with the CPU standing in for a second device."""

import argparse

import jax
import numpy as np
import pytest

import jaxvarma as jv
from jaxvarma._cli import doctor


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


def test_an_empty_batch_is_refused():
    with pytest.raises(ValueError, match="--batch must be at least 1"):
        doctor.run(argparse.Namespace(batch=0))
