# @package _global_
# The paper's story in small, with no download: sampling on two lasso problems,
# variable metrics on the squared hinge, and the nonconvex biweight loss.
max_epochs: 3000
max_seconds: 3
grid:
  studies:
    - dataset: synthetic
      dataset.task: regression
      dataset.spread: 10
      dataset.correlation: 0.7
      loss: squared
      penalty: l1
      C: 0.1
      metric: [scalar, short_step]
      sampling: [uniform, lipschitz]
    - {loss: squared, penalty: l1, metric: [scalar, short_step], sampling: [uniform, lipschitz]}
    - {loss: [squared_hinge, biweight], metric: variable, t: 10}
    - {loss: [squared_hinge, biweight], metric: fixed, sampling: [uniform, lipschitz]}
    - {loss: squared_hinge, metric: scalar, sampling: [uniform, lipschitz]}
    - {loss: squared_hinge, solver: fista}
  seeds:
    - {seed: range(5)}
