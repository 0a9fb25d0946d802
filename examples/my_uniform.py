"""A sampling rule of your own: a twin of sampling=uniform."""

from harness import Problem, Random, Sampling


class MyUniform(Sampling):
    def setup(self, problem: Problem) -> None:  # plain Python, once for each run
        self.n_blocks = problem.n_blocks

    def draw(self, k: int, random: Random) -> int:  # compiled
        return random.integer(self.n_blocks)
