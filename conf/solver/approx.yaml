# Accelerated proximal block-coordinate descent. Keys: seed, restart.
_target_: harness.solvers.APPROX
