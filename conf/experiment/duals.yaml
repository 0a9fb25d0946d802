# @package _global_
# When does the dual win? RCD, with and without importance sampling, and APPROX, each on the columns
# and on the rows. The dual's RCD is SDCA. With the ridge penalty both forms are smooth.
loss: squared_hinge
penalty: elastic_net
l1_ratio: 0
max_epochs: 500
max_seconds: 300
grid:
  data:
    - {dataset: [w8a, a1a, mushrooms], C: [0.01, 1]}
    - {dataset: heart_scale, C: [0.01, 1, 100]}
  methods:
    - {metric: scalar, sampling: [uniform, lipschitz], form: [primal, dual]}
    - {solver: approx, restart: true, form: [primal, dual]}
  seeds:
    - {seed: range(3)}
