# @package _global_
# Which inner solver is best? On the problem of Lee and Wright's Figure 2, with subproblems of one
# block, of several, and of all. The tolerance is one that every data set reaches.
loss: squared_hinge
penalty: group
tol: 1e-3
max_epochs: 3000
max_seconds: 300
grid:
  data:
    - {dataset: [w8a, a1a, mushrooms]}
  methods:
    - {inner: [sparsa, gradient, accelerated, coordinate], t: [3, 10], blocks_per_update: [1, 8]}
    - {inner: [sparsa, gradient, accelerated, coordinate], t: [10, 100], blocks_per_update: all}
  seeds:
    - {seed: range(5)}
