# Two classes, dense: 6.4 GB once converted. From LIBSVM Data.
defaults:
  - /dataset_schema@_here_: named
  - _self_

name: epsilon
url: https://www.csie.ntu.edu.tw/~cjlin/libsvmtools/datasets/binary/epsilon_normalized.bz2
shape: [400000, 2000]
