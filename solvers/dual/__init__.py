"""The Lagrange dual, posed as an ordinary problem for the same solvers."""
