# Regression (UCI Auto MPG). From LIBSVM Data.
defaults:
  - /dataset_schema@_here_: named
  - _self_

name: mpg_scale
url: https://www.csie.ntu.edu.tw/~cjlin/libsvmtools/datasets/regression/mpg_scale
shape: [392, 7]
