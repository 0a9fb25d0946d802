# @package _global_
# Does the variable metric keep its lead with many classes? A block is one feature's coefficients
# for all the classes. Nothing is downloaded.
loss: multinomial
penalty: group
C_ratio: 100
tol: 1e-4
max_epochs: 3000
max_seconds: 300
grid:
  data:
    - {dataset: digits}
    - {dataset: synthetic, dataset.task: multiclass, dataset.n_outputs: 10}
  methods:
    - {metric: [variable, fixed, scalar]}
    - {solver: fista}
  seeds:
    - {seed: range(5)}
