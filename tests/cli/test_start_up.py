"""The command as a process of its own: what it imports and starts."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

MACRO = Path(__file__).parents[2] / "examples/data/macro.csv"


def command(*words, flags=(), **variables):
    inherited = {key: value for key, value in os.environ.items() if "_CACHE_" not in key}
    return subprocess.run(
        [sys.executable, *flags, "-m", "jaxvarma", *map(str, words)],
        env=inherited | {key: str(value) for key, value in variables.items()},
        capture_output=True,
        text=True,
        timeout=600,
    )


@pytest.mark.parametrize(
    ("words", "status"),
    [
        (["--help"], 0),
        (["fit", "--help"], 0),
        (["fit", MACRO, "--order", "x"], 2),
        (["fit", MACRO, "--order", "999"], 2),
        (["fit", "absent.csv"], 2),
    ],
)
def test_help_and_bad_arguments_import_no_jax(tmp_path, words, status):
    done = command(*words, flags=["-X", "importtime"], XDG_CACHE_HOME=tmp_path)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert done.returncode == status
    assert "argparse" in imported
    assert not imported & {"jax", "matplotlib", "Traceback (most recent call last):"}


def test_the_readmes_command_starts_no_device_and_leaves_no_file(tmp_path):
    words = ("fit", MACRO, "--columns", "gdp,consumption,investment", "--log", "--diff")
    more = ("--method", "auto", "--tests", "--irf", 4, "--forecast", 2, "--identify", "independent")
    # JAX would refuse this platform as soon as it started a device.
    done = command(*words, *more, "--draws", 20, HOME=tmp_path, JAX_PLATFORMS="absent")
    assert done.returncode == 0, done.stderr
    assert "Forecasts" in done.stdout
    assert not list(tmp_path.iterdir())
