"""A user's solver that misbehaves on request, and notes each run that it starts."""

import ctypes
import itertools
import os
import signal
import subprocess
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from harness import Solver


@dataclass
class Probe(Solver):
    fault: str = "none"
    faulty_seed: int = 0
    pause: float = 0.0
    notes: str = ""
    seed: int = 0

    def warm_up(self, problem):
        pass

    def iterate(self, problem):
        fault = self.fault if self.seed == self.faulty_seed else "none"
        if self.notes:
            with (Path(self.notes) / "started").open("a") as file:
                file.write(f"{self.seed}\n")
            if fault.endswith("_once"):
                marker = Path(self.notes) / "struck"
                fault = "none" if marker.exists() else fault.removesuffix("_once")
                marker.touch()
        while fault == "held" and (Path(self.notes) / "hold").exists():
            time.sleep(0.05)
        if fault == "raise":
            raise RuntimeError("[bold]boom[/bold]")
        if fault == "crash":
            os.kill(os.getpid(), signal.SIGKILL)
        if fault == "slow" and os.environ.get("NUMBA_NUM_THREADS") == "1":  # on a worker of ours
            subprocess.Popen(["sleep", "150"])
        generator = np.random.default_rng(self.seed)
        x = np.zeros(problem.A.shape[1])
        if fault == "head_start":
            x += 1
        for epoch in itertools.count():
            if epoch == 2 and fault == "hang":  # in C, and with the GIL
                ctypes.PyDLL(None).sleep(1000)
            yield x[:3] if fault == "shape" else x
            time.sleep(0.3 if fault == "slow" else self.pause)
            x = np.full_like(x, np.inf) if fault == "diverge" else generator.normal(size=len(x))
