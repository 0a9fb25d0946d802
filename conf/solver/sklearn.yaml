# A peer, compared in time only.
_target_: harness.solvers.peers.Sklearn
