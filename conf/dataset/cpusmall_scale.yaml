# Regression (Delve). From LIBSVM Data.
defaults:
  - /dataset_schema@_here_: named
  - _self_

name: cpusmall_scale
url: https://www.csie.ntu.edu.tw/~cjlin/libsvmtools/datasets/regression/cpusmall_scale
shape: [8192, 12]
sha256: 6ac0a79423de80705e0f6709eae7865bf89f792ae4f9d29d476e44b47c315404
