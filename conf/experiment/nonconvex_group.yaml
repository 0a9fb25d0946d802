# @package _global_
# Figure 4 of Lee and Wright: variable against fixed metrics on the biweight loss, in groups of five.
# The paper does not restate C here; this is the value of its Figure 2, on the same sets.
loss: biweight
penalty: group
C: 1.0
max_epochs: 3000
max_seconds: 300
grid:
  data:
    - {dataset: [w8a, real_sim, news20]}
  methods:
    - {metric: variable, t: 10}
    - {metric: fixed, t: 10, sampling: [uniform, lipschitz]}
  seeds:
    - {seed: range(5)}
