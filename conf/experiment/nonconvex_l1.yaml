# @package _global_
# Figure 3 of Lee and Wright: uniform against Lipschitz sampling on the biweight loss with l1.
# The paper does not restate C here; these are the values that its lasso table gives for these sets.
# On cpusmall_scale x = 0 is stationary for every C below 0.19, so C = 1 is run as well.
loss: biweight
penalty: l1
max_epochs: 3000
max_seconds: 300
grid:
  data:
    - {dataset: cpusmall_scale, C: [0.001, 1.0]}
    - {dataset: covtype, C: 0.001}
  methods:
    - {metric: scalar, sampling: [uniform, lipschitz]}
  seeds:
    - {seed: range(5)}
