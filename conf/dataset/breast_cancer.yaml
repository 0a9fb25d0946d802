# 569 x 30, two classes (UCI, from scikit-learn). The columns differ widely in scale.
defaults:
  - /dataset_schema@_here_: bundled
  - _self_

loader: breast_cancer
