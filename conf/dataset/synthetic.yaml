# Seeded random data with a planted group-sparse solution. Options: n_rows, n_features, density,
# correlation, spread, group_size, support, noise, outliers, task, n_outputs, seed.
defaults:
  - /dataset_schema@_here_: synthetic
  - _self_
