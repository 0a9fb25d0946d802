# @package _global_
# Does any sampling beat uniform in time, on a lasso on which Lipschitz sampling loses?
loss: squared
penalty: l1
metric: scalar
C: 0.1
max_epochs: 3000
max_seconds: 300
grid:
  data:
    - {dataset: [w8a, a1a, mushrooms]}
  methods:
    - {sampling: [uniform, lipschitz, cost_aware, adaptive, greedy, permutation, cyclic]}
  seeds:
    - {seed: range(5)}
