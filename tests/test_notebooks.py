"""The notebooks run in a Jupyter kernel, and show what their text promises."""

from pathlib import Path

import pytest

jupytext, nbclient = pytest.importorskip("jupytext"), pytest.importorskip("nbclient")

FOLDER = Path(__file__).parents[1] / "examples/notebooks"


@pytest.mark.slow
@pytest.mark.parametrize("path", sorted(FOLDER.glob("*.py")), ids=lambda path: path.name)
def test_a_notebook_shows_tables_and_figures(path, monkeypatch):
    monkeypatch.delenv("MPLBACKEND", raising=False)
    notebook = jupytext.read(path)
    nbclient.execute(notebook, cwd=str(FOLDER), timeout=300, kernel_name="python3")
    shown = [out.get("data", {}) for cell in notebook.cells for out in cell.get("outputs", [])]
    assert sum("<table" in data.get("text/html", "") for data in shown) >= 2
    assert any("image/png" in data for data in shown)
