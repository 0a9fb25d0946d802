# Two classes, sparse text (20 Newsgroups, K. Lang). From LIBSVM Data.
defaults:
  - /dataset_schema@_here_: named
  - _self_

name: news20
url: https://www.csie.ntu.edu.tw/~cjlin/libsvmtools/datasets/binary/news20.binary.bz2
shape: [19996, 1355191]
