# Two classes, sparse and ill-conditioned (J. Platt). From LIBSVM Data.
defaults:
  - /dataset_schema@_here_: named
  - _self_

name: w8a
url: https://www.csie.ntu.edu.tw/~cjlin/libsvmtools/datasets/binary/w8a
shape: [49749, 300]
sha256: 6a9fa8fd5f524303240a5db07d4b3d4a51e8b7b4b20a914105d8e3e8c81640f2
