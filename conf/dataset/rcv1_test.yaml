# Two classes, sparse text (the test part of Reuters' RCV1). From LIBSVM Data.
defaults:
  - /dataset_schema@_here_: named
  - _self_

name: rcv1_test
url: https://www.csie.ntu.edu.tw/~cjlin/libsvmtools/datasets/binary/rcv1_test.binary.bz2
shape: [677399, 47236]
