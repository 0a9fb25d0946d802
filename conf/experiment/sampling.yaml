# @package _global_
# Figure 1 of Lee and Wright: uniform against Lipschitz sampling on the lasso, for Algorithm 2
# (scalar) and Algorithm 3 (short_step).
loss: squared
penalty: l1
max_epochs: 3000
max_seconds: 300
grid:
  data:
    - {dataset: cpusmall_scale, C: 0.001}
    - {dataset: covtype, C: 0.001}
    - {dataset: epsilon, C: 0.2}
  methods:
    - {metric: [scalar, short_step], sampling: [uniform, lipschitz]}
  seeds:
    - {seed: range(5)}
