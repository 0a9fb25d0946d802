# @package _global_
# How many blocks should an update take? From one block to proximal Newton, beside mini-batches of
# RCD and proximal quasi-Newton, on the problem of Lee and Wright's Figure 2.
loss: squared_hinge
penalty: group
tol: 1e-3
max_epochs: 3000
max_seconds: 300
grid:
  data:
    - {dataset: [w8a, a1a, mushrooms]}
  methods:
    - {metric: variable, blocks_per_update: [1, 2, 4, 16, all]}
    - {metric: scalar, blocks_per_update: [1, 4]}
    - {metric: lbfgs, blocks_per_update: all}
  seeds:
    - {seed: range(5)}
