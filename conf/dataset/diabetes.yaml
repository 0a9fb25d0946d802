# 442 x 10, regression (Efron et al. 2004, from scikit-learn). Use it with loss=squared.
defaults:
  - /dataset_schema@_here_: bundled
  - _self_

loader: diabetes
