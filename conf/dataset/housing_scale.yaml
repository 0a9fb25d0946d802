# Regression (Boston housing, UCI). From LIBSVM Data.
defaults:
  - /dataset_schema@_here_: named
  - _self_

name: housing_scale
url: https://www.csie.ntu.edu.tw/~cjlin/libsvmtools/datasets/regression/housing_scale
shape: [506, 13]
