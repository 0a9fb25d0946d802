"""An update's subproblem, and the solvers that iterate on it."""
