# The paper's methods. Its keys are at the top level: see `--help`.
_target_: harness.solvers.BCD
