"""A user's solver that can start anywhere, and a user's measure."""

from dataclasses import dataclass, replace
from pathlib import Path

from harness import Solver


@dataclass
class Descent(Solver):
    """Proximal gradient. It notes each C that it starts on, and raises at the one in a file."""

    warm_starts = True
    notes: str = ""

    def warm_up(self, problem):
        Solver.warm_up(replace(self, notes=""), problem)

    def iterate(self, problem):
        if self.notes:
            with (Path(self.notes) / "started").open("a") as file:
                file.write(f"{problem.C!r}\n")
            refused = Path(self.notes) / "refused"
            if refused.exists() and float(refused.read_text()) == problem.C:
                raise RuntimeError("not this one")
        x, step = problem.start(), 1 / problem.lipschitz()
        while True:
            yield x
            x = problem.prox(x - step * problem.gradient(x), step)


def largest(problem, x):
    return abs(problem.split(x)[0]).max()
