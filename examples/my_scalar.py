"""A metric of your own: H = factor * L_i * I. With factor 1, it is a twin of metric=scalar."""

from dataclasses import dataclass

from harness import Block, Metric, Problem


@dataclass
class MyScalar(Metric):
    factor: float = 1.0

    line_search = False  # H bounds the Hessian block, so the unit step descends

    def setup(self, problem: Problem) -> None:  # plain Python, once for each run
        self.constants = self.factor * problem.block_lipschitz()

    def scalar(self, block: Block) -> float:  # compiled
        return float(self.constants[block.i])
