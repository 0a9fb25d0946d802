# 1,797 x 64 images of digits (UCI, from scikit-learn), scaled to [0, 1]; 5-9 against 0-4.
defaults:
  - /dataset_schema@_here_: bundled
  - _self_

loader: digits
