"""`harness.sweep` in a real kernel, and from a script."""

import json
import os
import subprocess
import sys

import nbformat
from nbclient import NotebookClient

from tests.harness.processes import ROOT, environment, stored

HELPER = "import numpy as np\nSHRINK = 1.0\ndef step(problem): return SHRINK / problem.lipschitz()"
SOLVER = """from dataclasses import dataclass
import harness

@dataclass
class Plain(harness.Solver):
    fails: bool = False

    def iterate(self, problem):
        x, size = problem.start(), step(problem)
        while True:
            yield x
            assert not self.fails, "<i>on purpose</i>"
            x = problem.prox(x - size * problem.gradient(x), size)

def largest(problem, x):
    return abs(x).max()

A = np.random.default_rng(0).standard_normal((30, 10))
def race(**keys):
    data = {"<b>mine</b>": (A, A[:, 0] > 0)}
    return harness.sweep(CLUSTER, dataset=data, measures=[largest], max_epochs=5000, **keys)
"""
CHECKS = """import pickle, xarray as xr
assert isinstance(first, xr.Dataset) and (first.status == "converged").all()
xr.testing.assert_identical(pickle.loads(pickle.dumps(first)), first)
assert (first.final_largest > 0).all() and first.solver.values.tolist() == ["Plain"] * 2
assert (halved.epochs.values > 1.5 * first.epochs.values[0]).all()
"""


def shown(cell, kind="text/html"):
    return "".join(output.get("data", {}).get(kind, "") for output in cell.outputs)


def printed(cell):
    return "".join(output.get("text", "") for output in cell.outputs)


def test_a_notebook_sweeps_its_own_cells_and_arrays(shared_cluster, tmp_path, monkeypatch):
    setting = f"CLUSTER = {shared_cluster.overrides}"
    sources = {
        "setting": setting,
        "helper": HELPER,
        "solver": SOLVER,
        "assigned": "first = race(solver=Plain, C=[1, 2])",
        "result": "first",
        "derived": "first[['epochs']]",
        "solver again": SOLVER + "# no edit",
        "last line": "race(solver=Plain(), C=1)",
        "edited": "SHRINK = 0.5\nhalved = race(solver=Plain, C=1)",
        "checks": CHECKS,
        "failing": "race(solver=Plain(fails=True), store='failing.zarr');",
    }
    cells = {name: nbformat.v4.new_code_cell(source) for name, source in sources.items()}
    notebook = nbformat.v4.new_notebook(cells=list(cells.values()))
    monkeypatch.setenv("PYTHONPATH", str(ROOT), prepend=os.pathsep)
    NotebookClient(notebook, timeout=300, resources={"metadata": {"path": tmp_path}}).execute()
    nbformat.write(notebook, tmp_path / "executed.ipynb")
    cells = dict(zip(sources, notebook.cells, strict=True))

    outputs = [output for cell in notebook.cells for output in cell.outputs]
    assert not [output for output in outputs if output.get("name") == "stderr"]
    assert shown(cells["assigned"]).count('<progress value="2" max="2">') == 1
    for name in "assigned", "result", "last line":
        assert shown(cells[name]).count("Medians over seeds") == 1
        assert shown(cells[name], "text/plain").count("Medians over seeds") == 1
        assert ("Data variables" in shown(cells[name])) == (name != "assigned")
        assert "&lt;b&gt;mine" in shown(cells[name]) and "<b>mine" not in shown(cells[name])
    assert "Medians" not in shown(cells["derived"]) and "Data variables" in shown(cells["derived"])
    assert "1 already in the store, 0 to compute" in printed(cells["last line"])
    assert "on purpose</i> (In[7], line 12)" in printed(cells["failing"])
    assert 'File "In[7]", line 12, in iterate' in printed(cells["failing"])

    def python(*words, **variables):
        done = subprocess.run(
            [sys.executable, *words],
            cwd=tmp_path,
            env=environment(**variables),
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0, done.stderr
        return done.stdout + done.stderr

    commands = json.loads(stored(tmp_path / "results/sweep.zarr").attrs["commands"])
    assert commands and all(command.startswith("Only from Python: ") for command in commands)
    script = "\n".join([setting, HELPER, SOLVER, "race(solver=Plain, C=[1, 2])"])
    (tmp_path / "script.py").write_text(script)
    assert "2 already in the store, 0 to compute" in python("script.py")
    store = "-m", "harness.store"
    assert "Wrote 2 sweeps" in python(*store, "export", "results/sweep.zarr", "-o", "study.zip")
    again = python(*store, "rerun", "study.zip", *shared_cluster.overrides)
    assert "3 of the bundle's 3 runs were made again" in again
