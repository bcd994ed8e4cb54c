"""Notebooks run in a real kernel, and the examples in the manual run."""

import re

import nbformat
import numpy as np
import pytest
from nbclient import NotebookClient
from scipy.integrate import solve_ivp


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


def test_a_notebook_goes_from_a_frame_to_a_posterior(root, tmp_path):
    notebook = nbformat.read(root / "docs/fitting.ipynb", as_version=4)
    notebook.cells.append(nbformat.v4.new_code_cell('np.savez("found", draws=draws, in_bed=data["I"])'))
    shown = [outputs[-1].get("data", {}) for _, outputs in execute(notebook, tmp_path) if outputs]
    assert "1.66923" in shown[0]["text/html"] and "image/png" in shown[-1]

    # The same posterior on a grid, by SciPy. A flat prior on the deviation leaves the sum of squares to the power −13/2.
    found = np.load(tmp_path / "found.npz")
    beta, gamma = (axis.ravel() for axis in np.meshgrid(np.linspace(1.5, 1.85, 40), np.linspace(0.35, 0.55, 40)))

    def drift(_, state):
        s, i = state.reshape(2, -1)
        return np.concatenate([-beta * s * i / 763, beta * s * i / 763 - gamma * i])

    infected = solve_ivp(drift, (0, 14), np.repeat([762.0, 1], beta.size), t_eval=range(1, 15), rtol=1e-8).y[
        beta.size :
    ]
    weights = ((infected - found["in_bed"]) ** 2).sum(axis=1) ** -6.5
    for draws, values in zip(found["draws"].T, [beta, gamma]):
        mean = np.average(values, weights=weights)
        sd = np.average((values - mean) ** 2, weights=weights) ** 0.5
        # The chains are worth about 200 independent draws.
        assert draws.mean() == pytest.approx(mean, abs=0.3 * sd) and draws.std() == pytest.approx(sd, rel=0.25)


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
    monkeypatch.setenv("MPLBACKEND", "agg")
    for page in ("README.md", "docs/python.md"):
        blocks, names = re.findall(r"```python\n(.*?)```", (root / page).read_text(), re.DOTALL), {}
        assert blocks
        for block in blocks:
            if "Client(" not in block and not block.startswith("%%"):
                exec(block, names)  # noqa: S102
