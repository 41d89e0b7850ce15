"""The example notebook runs in a real kernel, and shows what its text says."""

from pathlib import Path

import nbformat
from nbclient import NotebookClient

NOTEBOOK = Path(__file__).parents[1] / "docs" / "example.ipynb"


def test_the_example_notebook_runs_and_shows_the_study_the_plan_and_a_chart(tmp_path):
    notebook = nbformat.read(NOTEBOOK, as_version=4)
    NotebookClient(notebook, timeout=300, resources={"metadata": {"path": tmp_path}}).execute()
    shown = {
        cell.source.splitlines()[-1]: cell.outputs[-1].data
        for cell in notebook.cells
        if cell.get("outputs")
    }
    assert "mill_capacity" in shown["study"]["text/html"]
    assert "NPV" in shown["plan"]["text/html"]
    assert "application/vnd.plotly.v1+json" in shown['plan.plot("section")']
    verdict = list(shown.values())[-1]["text/plain"]
    assert "violations=()" in verdict
    assert "same_inputs=True" in verdict
