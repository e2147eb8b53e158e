"""Run the notebooks that are named, or else all of them, and save each with its new outputs."""

import sys
from pathlib import Path

import nbformat
from nbclient import NotebookClient

if __name__ == "__main__":
    for path in map(Path, sys.argv[1:] or sorted(Path(__file__).parent.glob("*.ipynb"))):
        print(path.name, flush=True)
        notebook = nbformat.read(path, as_version=4)
        # Without timings, a cell whose output is the same leaves no difference in the file.
        client = NotebookClient(notebook, timeout=900, record_timing=False, coalesce_streams=True)
        client.execute(cwd=path.parent)
        nbformat.write(notebook, path)
