# Two separable classes, labelled 1 and 2 (UCI). From LIBSVM Data.
defaults:
  - /dataset_schema@_here_: named
  - _self_

name: mushrooms
url: https://www.csie.ntu.edu.tw/~cjlin/libsvmtools/datasets/binary/mushrooms
shape: [8124, 112]
# The indicator columns of its 21 attributes, for groups=dataset.
group_sizes: [6, 4, 10, 2, 9, 2, 2, 2, 12, 2, 4, 4, 9, 9, 1, 4, 3, 5, 9, 6, 7]
sha256: f39a4eb628dc61a7d43760815b061c9e497aa728ce1ad8bde57a09ef6043b538
