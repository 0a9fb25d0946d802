# The accelerated proximal gradient baseline. Keys: restart, backtracking.
_target_: harness.solvers.FISTA
