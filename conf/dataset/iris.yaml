# 150 x 4 (Fisher, from scikit-learn); virginica (2) against the other two species.
defaults:
  - /dataset_schema@_here_: bundled
  - _self_

loader: iris
