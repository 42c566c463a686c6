"""The notebooks are committed with their outputs, and run in a real kernel with few draws."""

import re
from pathlib import Path

import nbformat
import pytest

from notebooks.run import execute

NOTEBOOKS = sorted((Path(__file__).parents[1] / "notebooks").glob("*.ipynb"))
each_notebook = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
FEW_DRAWS = """
import bayesmort

_fit, _few = bayesmort.MortalityModel.fit, {"draws": 60, "tune": 50, "chains": 2}
bayesmort.MortalityModel.fit = lambda *given, **options: _fit(*given, **options | _few)
"""


def code_cells(notebook):
    return [cell for cell in notebook.cells if cell.cell_type == "code"]


def charts(notebook):
    outputs = (output for cell in code_cells(notebook) for output in cell.outputs)
    return sum("image/png" in output.get("data", {}) for output in outputs)


@each_notebook
def test_it_is_small_and_holds_the_outputs_of_one_clean_run(path):
    notebook, text = nbformat.read(path, as_version=4), path.read_text()
    counts = [cell.execution_count for cell in code_cells(notebook)]
    assert counts == list(range(1, len(counts) + 1))
    assert charts(notebook)
    assert path.stat().st_size < 1.5e6
    assert not re.search(r"ipykernel_\d|site-packages|\.py:\d|ConvergenceWarning:", text)
    assert "bm.read(" in text  # where one's own file goes


def test_the_model_of_ones_own_is_under_40_lines():
    (path,) = [each for each in NOTEBOOKS if "your-own-model" in each.name]
    cells = code_cells(nbformat.read(path, as_version=4))
    (source,) = [cell.source for cell in cells if "(bm.MortalityModel)" in cell.source]
    assert "import " in source
    assert len(source.splitlines()) < 40


@pytest.mark.slow
# The kernel's client leaves sockets and an event loop for the collector to close.
@pytest.mark.filterwarnings("ignore::pytest.PytestUnraisableExceptionWarning")
@pytest.mark.filterwarnings("ignore::ResourceWarning")
@each_notebook
def test_it_runs_and_draws_its_charts(path, monkeypatch):
    monkeypatch.setenv("MPLBACKEND", "Agg")  # which must not cost the notebook its charts
    notebook = nbformat.read(path, as_version=4)
    expected = charts(notebook)
    notebook.cells.insert(0, nbformat.v4.new_code_cell(FEW_DRAWS))
    execute(notebook)
    assert charts(notebook) == expected
