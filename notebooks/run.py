"""Run the notebooks and store their outputs: `python notebooks/run.py [NOTEBOOK ...]`."""

import os
import re
import sys
import tempfile
from pathlib import Path

import nbformat
from nbclient import NotebookClient

# A warning starts with the file that it came from, which means nothing on another machine.
_SOURCE_OF_WARNING = re.compile(r"^\S+\.py:\d+: (\w*Warning: .*\n)(  .*\n)?", re.MULTILINE)


def execute(notebook: nbformat.NotebookNode) -> None:
    """Run every cell in a new kernel and an empty folder, and tidy the outputs."""
    # Under another backend the kernel would show no charts.
    env = {name: value for name, value in os.environ.items() if name != "MPLBACKEND"}
    with tempfile.TemporaryDirectory() as folder:
        NotebookClient(notebook, timeout=1800, record_timing=False).execute(cwd=folder, env=env)
    notebook.metadata.pop("widgets", None)
    notebook.metadata.language_info = {"name": "python"}
    for cell in notebook.cells:
        if cell.cell_type == "code":
            # A finished progress bar leaves an empty display.
            cell.outputs = [x for x in cell.outputs if x.get("data") != {"text/plain": ""}]
            for stream in (x for x in cell.outputs if x.output_type == "stream"):
                stream.text = _SOURCE_OF_WARNING.sub(r"\1", stream.text)


def main() -> None:
    for path in sys.argv[1:] or sorted(Path(__file__).parent.glob("*.ipynb")):
        print(Path(path).name, flush=True)
        notebook = nbformat.read(path, as_version=4)
        execute(notebook)
        nbformat.write(notebook, path)


if __name__ == "__main__":
    main()
