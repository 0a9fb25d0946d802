"""Gauss-Southwell over a random subset: of a few blocks, take the one that promises most."""

from dataclasses import dataclass

from harness import Oracle, Problem, Random, Sampling


@dataclass
class SubsetGreedy(Sampling):
    size: int = 4

    def __post_init__(self) -> None:
        if not (isinstance(self.size, int) and self.size >= 1):
            raise ValueError(f"size must be a whole number from 1; got {self.size}")

    def setup(self, problem: Problem) -> None:  # plain Python, once for each run
        self.constants = problem.block_lipschitz()

    def choose(self, k: int, random: Random, oracle: Oracle) -> int:  # compiled
        best, most = 0, -1.0
        for _ in range(self.size):
            i = random.integer(oracle.n_blocks)
            decrease = oracle.decrease(i, self.constants[i])  # its reads are counted in `work`
            if decrease > most and not oracle.is_drawn(i):
                best, most = i, decrease
        return best if most >= 0.0 else i
