# A benchopt solver file, compared in time only. solver.NAME sets one of its parameters.
_target_: harness.solvers.peers.Benchopt
path: null
python: null  # another interpreter to run it in
benchmark: null  # the one that it is written for, if that cannot be told
