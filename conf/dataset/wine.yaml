# 178 x 13 (UCI, from scikit-learn); cultivar 1 against the other two.
defaults:
  - /dataset_schema@_here_: bundled
  - _self_

loader: wine
