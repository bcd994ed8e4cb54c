"""Notebooks run in a real kernel, and the examples in the manual run."""

import re

import nbformat
from nbclient import NotebookClient


def execute(notebook, folder, **options):
    NotebookClient(notebook, timeout=300, resources={"metadata": {"path": folder}}, **options).execute()
    return [(cell.source, cell.outputs) for cell in notebook.cells if cell.cell_type == "code"]


def test_the_tutorial_runs_and_shows_mathematics_and_figures(root, tmp_path):
    cells = execute(nbformat.read(root / "docs/tutorial.ipynb", as_version=4), tmp_path)
    shown = {source: outputs[-1].get("data", {}) for source, outputs in cells if outputs}

    def display_of(ending):
        return next(data for source, data in shown.items() if source.endswith(ending))

    scheme = next(source for source in shown if source.startswith("%%scheme"))
    assert scheme.partition("\n")[2] + "\n" == (root / "schemes/two-prey-predator.scheme").read_text()
    for data in (shown[scheme], display_of("\nderivation"), display_of("\nfound")):
        assert "<math" in data["text/html"] and data["text/latex"].startswith(r"\begin{align*}")
    assert 'data-name="X1"' in display_of("\nrun")["image/svg+xml"]


def test_a_cell_shows_its_caret_and_a_long_run_its_progress(tmp_path):
    interrupted = (
        "import os, signal, threading\n"
        "threading.Timer(1.5, os.kill, [os.getpid(), signal.SIGINT]).start()\n"
        "onestep.example('lotka-volterra').simulate(paths=1e9, dt=0.001, seed=1)"
    )
    sources = ["import onestep", "%%scheme binding\nA + B <-> C : k", interrupted]
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(source) for source in sources])
    _, (_, [error]), (_, [bar, stop]) = execute(notebook, tmp_path, allow_errors=True)
    assert "binding:2:" in error.traceback[0] and "^" in error.traceback[0]
    assert (bar.data["text/html"], stop.ename) == ("", "KeyboardInterrupt")


def test_the_examples_in_the_manual_run(root, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "schemes").symlink_to(root / "schemes")
    for page in ("README.md", "docs/python.md"):
        blocks, names = re.findall(r"```python\n(.*?)```", (root / page).read_text(), re.DOTALL), {}
        assert blocks
        for block in blocks:
            if "Client(" not in block and not block.startswith("%%"):
                exec(block, names)  # noqa: S102
