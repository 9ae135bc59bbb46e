"""The manual's notebook, in a real kernel with a Ray of its own."""

import json
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

NOTEBOOK = Path(__file__).parents[2] / "docs" / "notebook.ipynb"

FIGURES = """
import json
true = sum(costs(busier.solution))
print(json.dumps([busier.objective, true, result.objective, result.data["present"]["objective"]]))
"""


def test_the_notebook_runs_and_shows_progress_and_plots(tmp_path, monkeypatch):
    for name in ("IPYTHONDIR", "JUPYTER_RUNTIME_DIR"):
        monkeypatch.setenv(name, str(tmp_path / name))
    notebook = nbformat.read(NOTEBOOK, as_version=4)
    notebook.cells.append(nbformat.v4.new_code_cell(FIGURES))
    NotebookClient(
        notebook, startup_timeout=300, resources={"metadata": {"path": tmp_path}}
    ).execute()

    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    shown = [output.get("data", {}) for output in outputs]
    assert sum('<progress value="1.000">' in each.get("text/html", "") for each in shown) == 3
    assert sum("image/png" in each for each in shown) == 2
    assert [each.text for each in outputs if each.get("name") == "stderr"] == []
    printed = "".join(output.text for output in notebook.cells[-1].outputs)
    reported, true, best, today = json.loads(printed)
    assert reported == pytest.approx(true) and best < today
