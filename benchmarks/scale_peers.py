"""The least that stock Hydra and benchopt can be given to do for each run."""

import shutil
from pathlib import Path

from omegaconf import OmegaConf

from harness.config.schema import config_schema

_HYDRA_PROGRAM = """
import hydra

@hydra.main(config_path=".", config_name="no_op", version_base="1.3")
def main(config):
    pass

main()
"""

_OBJECTIVE = """
from benchopt import BaseObjective

class Objective(BaseObjective):
    name = "nothing"
    def set_data(self): pass
    def get_objective(self): return {}
    def get_one_result(self): return {"x": 0}
    def evaluate_result(self, x): return 1 / (1 + x)
"""

_DATASET = """
from benchopt import BaseDataset

class Dataset(BaseDataset):
    name = "simulated"
    def get_data(self): return {}
"""

_SOLVER = """
from benchopt import BaseSolver

class Solver(BaseSolver):
    name = "count"
    sampling_strategy = "callback"
    parameters = {"draw": list(range(RUNS))}
    def set_objective(self): pass
    def get_next(self, stop_val): return stop_val + 1
    def get_result(self): return {"x": self.x}
    def run(self, callback):
        self.x = 0
        while callback():
            self.x += 1
"""


def write_hydra_program(folder: Path) -> Path:
    """A job that does nothing, under a flat config with our keys."""
    OmegaConf.save(OmegaConf.structured(config_schema()), folder / "no_op.yaml")
    program = folder / "no_op.py"
    program.write_text(_HYDRA_PROGRAM)
    return program


def write_benchopt_benchmark(folder: Path, runs: int) -> Path:
    """Runs whose ten iterations only count."""
    benchmark = folder / "benchopt_no_op"
    shutil.rmtree(benchmark, ignore_errors=True)
    sources = {
        "objective.py": _OBJECTIVE,
        "datasets/simulated.py": _DATASET,
        "solvers/count.py": _SOLVER.replace("RUNS", str(runs)),
    }
    for name, source in sources.items():
        (benchmark / name).parent.mkdir(parents=True, exist_ok=True)
        (benchmark / name).write_text(source)
    return benchmark
