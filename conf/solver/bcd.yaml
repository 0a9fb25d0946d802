# The paper's methods. Keys: metric, t, sampling, sampling_power, seed, beta, gamma, damping.
_target_: harness.solvers.BCD
