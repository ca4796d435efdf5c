"""The examples, and the Python in the README and the manual, run as a user would run them."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]


def code_of(page):
    return "\n".join(re.findall(r"^```python\n(.*?)^```", page.read_text(), re.M | re.S))


def run(folder, *arguments, optimise=False):
    shutil.copytree(ROOT / "examples", folder / "examples")
    environment = {**os.environ, "MPLBACKEND": "agg"}
    if optimise:  # One run under the compiler settings that users have.
        del environment["XLA_FLAGS"]
    command = [sys.executable, *arguments]
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.parametrize("page", [page for page in PAGES if code_of(page)], ids=lambda p: p.name)
@pytest.mark.slow
def test_a_page_runs(page, tmp_path):
    is_readme = page.name == "README.md"
    printed = run(tmp_path, "-c", code_of(page), optimise=is_readme)
    assert printed.strip()
    assert not (is_readme and "Warning" in printed), "The first example must fit cleanly."


@pytest.mark.parametrize("script", sorted(ROOT.glob("examples/*.py")), ids=lambda p: p.name)
@pytest.mark.slow
def test_an_example_draws_its_result(script, tmp_path, request):
    quick = ["--quick"] * ("--quick" in script.read_text())
    names = ["HOUST.csv", "MORTG.csv"] * (script.name == "housing.py")
    files = [request.getfixturevalue("shared_data") / name for name in names]
    run(tmp_path, f"examples/{script.name}", *files, "--out", "drawn", *quick)
    assert any(path.stat().st_size > 10_000 for path in tmp_path.glob("drawn/*.png"))


@pytest.mark.parametrize("page", PAGES, ids=lambda p: p.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []
