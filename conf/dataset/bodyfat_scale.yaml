# Regression (StatLib). From LIBSVM Data.
defaults:
  - /dataset_schema@_here_: named
  - _self_

name: bodyfat_scale
url: https://www.csie.ntu.edu.tw/~cjlin/libsvmtools/datasets/regression/bodyfat_scale
shape: [252, 14]
sha256: 0407ae0c51cde1680850bf912ab701cd68826059738f3637d5d97ece49799912
