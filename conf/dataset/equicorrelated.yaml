# Least squares whose Hessian has 1 on the diagonal and one correlation elsewhere: the bad case for
# cyclic order. Use it with loss=squared penalty=none. Options: n_features, correlation.
defaults:
  - /dataset_schema@_here_: equicorrelated
  - _self_
