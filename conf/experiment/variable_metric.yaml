# @package _global_
# Figure 2 of Lee and Wright: variable against fixed metrics on the squared hinge, in groups of five.
loss: squared_hinge
penalty: group
C: 1.0
max_epochs: 3000
max_seconds: 300
grid:
  data:
    - {dataset: [w8a, real_sim, news20, rcv1_test]}
  methods:
    - {metric: variable, t: [5, 10, 20]}
    - {metric: fixed, t: 10, sampling: [uniform, lipschitz]}
    - {metric: scalar, sampling: [uniform, lipschitz]}
    - {solver: fista}
  seeds:
    - {seed: range(5)}
