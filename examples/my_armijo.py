"""A step rule of your own: a twin of step_rule=armijo."""

from dataclasses import dataclass

from harness import Line, StepRule


@dataclass
class MyArmijo(StepRule):
    beta: float = 0.5
    gamma: float = 1e-4

    def step_size(self, line: Line) -> float:  # compiled
        alpha = 1.0
        while line.rejects(alpha, alpha * self.gamma * line.delta):
            alpha *= self.beta
        return alpha
