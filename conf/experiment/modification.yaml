# @package _global_
# Which change to an indefinite Hessian block is best? The problem of Lee and Wright's Figure 4,
# with the metrics that need no such change.
loss: biweight
penalty: group
max_epochs: 3000
max_seconds: 300
grid:
  data:
    - {dataset: [w8a, a1a, mushrooms]}
  methods:
    - {modification: [shift, clip, absolute, gauss_newton]}
    - {metric: [fixed, quasi_newton]}
  seeds:
    - {seed: range(5)}
