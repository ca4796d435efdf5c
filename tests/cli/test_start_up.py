"""The command as a process of its own: what it imports, and its caches."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from jaxvarma._cli.cache import private_folder

MACRO = Path(__file__).parents[2] / "examples/data/macro.csv"
FIT = ("fit", MACRO, "--columns", "gdp,consumption", "--log", "--diff", "--order", "1", "--json")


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


def test_a_repeated_command_traces_nothing_and_replaces_a_damaged_program(tmp_path):
    def run():
        done = command(*FIT, XDG_CACHE_HOME=tmp_path, JAX_LOG_COMPILES=1)
        assert done.returncode == 0, done.stderr
        return done.stdout, "Compiling jit(program" in done.stderr

    printed, traced = run()
    cache = tmp_path / "jaxvarma"
    assert traced
    assert cache.stat().st_mode & 0o777 == 0o700
    assert not list(cache.glob("jit_program*"))
    assert run() == (printed, False)
    for program in cache.rglob("*.program"):
        program.write_bytes(program.read_bytes()[:-100])
    assert run() == (printed, True)
    assert run() == (printed, False)


def test_a_damaged_entry_of_jaxs_cache_is_replaced(tmp_path):
    words = ("study", "normal", "--n", 30, "--replications", 2, "--methods", "qmle", "--quiet")
    first = command(*words, XDG_CACHE_HOME=tmp_path)
    entries = list(tmp_path.glob("jaxvarma/*-cache"))
    for entry in entries:
        entry.write_bytes(entry.read_bytes()[:100])
    second = command(*words, XDG_CACHE_HOME=tmp_path)
    assert (second.stdout, second.stderr) == (first.stdout, "")
    assert min(entry.stat().st_size for entry in entries) > 100


@pytest.mark.parametrize("variable", ["XDG_CACHE_HOME", "JAX_COMPILATION_CACHE_DIR"])
def test_an_unusable_cache_is_harmless(variable):
    done = command(*FIT, "--method", "qmle", **{variable: MACRO / "cache"})
    assert done.returncode == 0
    assert "cache" not in done.stderr


def test_a_folder_that_others_can_write_to_is_not_trusted(tmp_path):
    assert private_folder(tmp_path) == tmp_path
    tmp_path.chmod(0o777)
    assert private_folder(tmp_path) is None
