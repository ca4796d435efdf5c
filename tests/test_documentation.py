"""The examples, and the Python in the README and the manual, run as a user would run them."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import jax
import pytest

ROOT = Path(__file__).parents[1]
README, MANUAL = ROOT / "README.md", sorted(ROOT.glob("docs/**/*.md"))


def code_of(page):
    return "\n".join(re.findall(r"^```python\n(.*?)^```", page.read_text(), re.M | re.S))


def name_of(page):
    return page.relative_to(ROOT).as_posix()


def run(folder, *arguments, optimise=False):
    shutil.copytree(ROOT / "examples", folder / "examples")
    environment = {**os.environ, "MPLBACKEND": "agg"}
    if optimise:  # One run under the compiler settings that users have.
        del environment["XLA_FLAGS"]
    command = [sys.executable, *arguments]
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.slow
def test_the_readme_runs_cleanly(tmp_path):
    printed = run(tmp_path, "-W", "error::UserWarning", "-c", code_of(README), optimise=True)
    assert printed.strip()


@pytest.mark.parametrize("page", [page for page in MANUAL if code_of(page)], ids=name_of)
@pytest.mark.filterwarnings("ignore::jaxvarma.FitWarning")
@pytest.mark.slow
def test_a_page_runs(page, tmp_path, monkeypatch, capsys):
    """In this process, which saves the imports, but in JAX's default precision."""
    if "sktime" in (code := code_of(page)):
        pytest.importorskip("sktime")
    from matplotlib import pyplot

    pyplot.switch_backend("agg")
    shutil.copytree(ROOT / "examples/data", tmp_path / "examples/data")
    monkeypatch.chdir(tmp_path)
    jax.config.update("jax_enable_x64", False)
    try:
        exec(compile(code, name_of(page), "exec"), {"__name__": "__main__"})
    finally:
        jax.config.update("jax_enable_x64", True)
        pyplot.close("all")
    assert capsys.readouterr().out.strip()


@pytest.mark.parametrize("page", sorted(ROOT.glob("docs/tasks/*.md")), ids=name_of)
def test_a_task_opens_with_a_question(page):
    assert re.match(r"# .+\n\n\*[^*]+\?\*\n", page.read_text())


@pytest.mark.parametrize("script", sorted(ROOT.glob("examples/*.py")), ids=lambda p: p.name)
@pytest.mark.slow
def test_an_example_draws_its_result(script, tmp_path, request):
    quick = ["--quick"] * ("--quick" in script.read_text())
    names = ["HOUST.csv", "MORTG.csv"] * (script.name == "housing.py")
    files = [request.getfixturevalue("shared_data") / name for name in names]
    run(tmp_path, f"examples/{script.name}", *files, "--out", "drawn", *quick)
    assert any(path.stat().st_size > 10_000 for path in tmp_path.glob("drawn/*.png"))


@pytest.mark.parametrize("page", [README, *MANUAL], ids=name_of)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []
