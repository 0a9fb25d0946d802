# @package _global_
# Sun and Ye's worst case: the epochs that cyclic order needs grow as n^2, and those of a random
# order do not grow.
loss: squared
penalty: none
block_size: 1
metric: scalar
max_epochs: 100000
grid:
  data:
    - {dataset: equicorrelated, dataset.n_features: [10, 20, 40, 80, 160]}
  methods:
    - {sampling: [cyclic, uniform, permutation]}
  seeds:
    - {seed: range(5)}
