# Two separable classes, labelled 1 and 2 (UCI). From LIBSVM Data.
defaults:
  - /dataset_schema@_here_: named
  - _self_

name: mushrooms
url: https://www.csie.ntu.edu.tw/~cjlin/libsvmtools/datasets/binary/mushrooms
shape: [8124, 112]
sha256: f39a4eb628dc61a7d43760815b061c9e497aa728ce1ad8bde57a09ef6043b538
