# Two classes (UCI Adult); the last 4 of its nominal 123 columns never occur. From LIBSVM Data.
defaults:
  - /dataset_schema@_here_: named
  - _self_

name: a1a
url: https://www.csie.ntu.edu.tw/~cjlin/libsvmtools/datasets/binary/a1a
shape: [1605, 119]
sha256: eb54c45f1bdb51286f803dd092eb8202b44637a858fc6c4e533a2d64a0d94b4e
