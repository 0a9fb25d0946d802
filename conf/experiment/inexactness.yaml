# @package _global_
# How inexact may the subproblem be? A fixed number of inner iterations against the eta criterion,
# on the problem of Lee and Wright's Figure 2.
loss: squared_hinge
penalty: group
max_epochs: 3000
max_seconds: 300
grid:
  data:
    - {dataset: [w8a, a1a, mushrooms]}
  methods:
    - {t: [1, 2, 5, 10, 20]}
    - {eta: [0.9, 0.5, 0.1, 0.001]}
  seeds:
    - {seed: range(5)}
