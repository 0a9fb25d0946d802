# A peer, compared in time only.
_target_: harness.solvers.peers.Blitz
python: null  # another interpreter to run it in
method: null  # by default, one that suits the data
