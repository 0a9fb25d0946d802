# The fastest way to the optimum; it also computes F*.
_target_: harness.solvers.working_set.WorkingSet
