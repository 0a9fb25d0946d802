# Two classes, labelled 1 and 2 (UCI Covertype). From LIBSVM Data.
defaults:
  - /dataset_schema@_here_: named
  - _self_

name: covtype
url: https://www.csie.ntu.edu.tw/~cjlin/libsvmtools/datasets/binary/covtype.libsvm.binary.scale.bz2
shape: [581012, 54]
